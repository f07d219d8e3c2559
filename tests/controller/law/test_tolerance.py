import math

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from controller.law import BatteryReading, Law, Limit, Orders, Snapshot
from planner.schedule import ANY_MISS_MW as ANY
from planner.schedule import Period, Schedule, Tolerance
from tests.support.law import tick
from tests.support.plants import START_S, make_site

CURTAILABLE = {"curtailable": True}
BAND = Tolerance(1, 1, 1, 1, ANY)


def at_ten(tolerance, period_s=1800.0):
    return Schedule(period_s, (Period(START_S, 10, True, tolerance=tolerance),))


def test_storage_rests_inside_the_band_and_says_why():
    setpoints = tick(wind_mw=10.8, aim=at_ten(BAND))
    assert (setpoints.power_mw, setpoints.limit) == ((0, 0), Limit.TOLERANCE)


def test_storage_covers_only_what_lies_beyond_the_band():
    assert tick(wind_mw=5, aim=at_ten(BAND)).power_mw == (2, 2)
    assert tick(wind_mw=12, aim=at_ten(BAND)).power_mw == (0, -1)


def test_a_battery_that_is_too_dear_does_not_take_over_from_the_other():
    assert tick(wind_mw=5, aim=at_ten(Tolerance(ANY, ANY, 0, 0, ANY))).power_mw == (0, 2)
    assert tick(wind_mw=1, aim=at_ten(Tolerance(0, 0, ANY, ANY, ANY))).power_mw == (6, 0)


def test_a_surplus_that_sells_well_is_not_curtailed():
    setpoints = tick(wind_mw=30, aim=at_ten(Tolerance(farm_over_mw=ANY)), farm=CURTAILABLE)
    assert (setpoints.power_mw, setpoints.wind_limit_mw) == ((-5, -2), math.inf)


def test_the_farm_sheds_a_surplus_while_storage_waits_for_a_lower_price():
    setpoints = tick(wind_mw=15, aim=at_ten(Tolerance(ANY, ANY, ANY, ANY, 0)), farm=CURTAILABLE)
    assert (setpoints.power_mw, setpoints.wind_limit_mw) == ((0, 0), 10)


def test_the_farm_sheds_with_no_battery_in_service_but_not_once_stopped():
    given = {"wind_mw": 15, "aim": at_ten(Tolerance()), "farm": CURTAILABLE}
    assert tick(bess=None, vrb=None, **given).wind_limit_mw == 10
    assert tick(orders=Orders(stopped=True), **given).wind_limit_mw == math.inf


def test_a_cap_outranks_the_tolerance():
    aim, capped = at_ten(Tolerance(*[ANY] * 5)), Orders(export_limit_mw=12)
    assert tick(wind_mw=15, aim=aim, orders=capped).expected_export_mw == 12


def test_where_misses_net_out_the_band_is_on_the_periods_mean():
    law = Law(make_site(market={"settle_on": "energy"}, control={"soft_start_seconds": 0}))
    state, exports_mw, readings = law.initial_state(), [], (BatteryReading(0.6),) * 2
    for minute in range(30):
        snapshot = Snapshot(START_S + 60 * minute, 60, 7.0, readings, available_mw=7.0)
        state, setpoints = law.step(state, snapshot, at_ten(BAND))
        exports_mw.append(setpoints.expected_export_mw)
    assert sum(exports_mw) / 30 == approx(9)


@given(
    st.builds(Tolerance, *[st.sampled_from([0.0, 0.7, 3.0, ANY])] * 5),
    st.floats(0, 36),
    st.none() | st.floats(0.25, 0.95),
    st.none() | st.floats(0.1, 0.9),
)
def test_neither_storage_nor_curtailment_widens_a_miss(tolerance, wind_mw, bess, vrb):
    setpoints = tick(wind_mw=wind_mw, aim=at_ten(tolerance), bess=bess, vrb=vrb, farm=CURTAILABLE)
    export_mw = min(wind_mw, setpoints.wind_limit_mw) + sum(setpoints.power_mw)
    assert min(wind_mw, 10) - 1e-9 <= export_mw <= max(wind_mw, 10) + 1e-9
    assert all(power_mw * (10 - wind_mw) >= -1e-9 for power_mw in setpoints.power_mw)
    assert export_mw <= 10 + tolerance.farm_over_mw + 1e-9
