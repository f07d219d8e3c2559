import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.law import BatteryReading, Limit, Manual, Orders
from planner.schedule import Target
from tests.support.law import Rig, flat, tick

HOURLY = {"strategy": "hourly"}
STRICT = {"strategy": "cycle-strict"}


def test_bess_takes_the_surplus_that_the_vrb_cannot():
    setpoints = tick(level_mw=10, wind_mw=13, planner=STRICT)
    assert setpoints.power_mw == (-1, -2)
    assert setpoints.limits == (Limit.SCHEDULE, Limit.POWER)


def test_under_hourly_the_vrb_takes_only_what_the_bess_cannot():
    assert tick(level_mw=10, wind_mw=7, planner=HOURLY).power_mw == (3, 0)
    assert tick(level_mw=10, wind_mw=3, planner=HOURLY).power_mw == (6, 1)


def test_a_shortfall_beyond_both_batteries_is_put_down_to_power():
    setpoints = tick(level_mw=20, wind_mw=0)
    assert (setpoints.expected_export_mw, setpoints.limit) == (6 + 2, Limit.POWER)


def test_full_batteries_take_nothing():
    setpoints = tick(level_mw=10, wind_mw=15, bess=0.95, vrb=0.9)
    assert setpoints.power_mw == (0, 0)
    assert setpoints.limit == Limit.SOC


def test_discharge_tapers_to_the_power_whose_floor_is_the_present_soc():
    floor_at_4_mw = 0.95 - 0.70 * (4 / 2.4) ** -0.3
    setpoints = tick(level_mw=20, wind_mw=0, bess=floor_at_4_mw)
    assert setpoints.power_mw[0] == approx(4, abs=0.01)
    assert setpoints.limits[0] == Limit.SOC


def test_a_devices_own_limit_binds():
    setpoints = tick(level_mw=20, wind_mw=0, bess=BatteryReading(0.6, max_discharge_mw=1.5))
    assert (setpoints.power_mw[0], setpoints.limits[0]) == (1.5, Limit.DEVICE)


@pytest.mark.parametrize("strategy", ["cycle", "cycle-strict", "hourly"])
def test_with_one_battery_lost_the_other_carries_on(strategy):
    planner = {"strategy": strategy}
    assert tick(level_mw=10, wind_mw=9, bess=None, planner=planner).power_mw == (0, 1)
    assert tick(level_mw=10, wind_mw=9, vrb=None, planner=planner).power_mw == (1, 0)


def test_a_battery_outside_its_range_goes_first_on_the_way_back():
    assert tick(level_mw=10, wind_mw=11, bess=0.1).power_mw == (-1, 0)
    assert tick(level_mw=10, wind_mw=9, vrb=0.99, planner=HOURLY).power_mw == (0, 1)


def test_with_a_planned_bess_the_vrb_is_alone_on_the_forecast_error():
    forecast_13_mw = flat(10, bess_mw=(-3,))
    assert tick(aim=forecast_13_mw, wind_mw=14, planner=STRICT).power_mw == (-3, -1)
    assert tick(aim=forecast_13_mw, wind_mw=17, planner=STRICT).power_mw == (-3, -2)


def test_a_planned_charge_is_cut_back_rather_than_fed_from_the_vrb():
    assert tick(aim=flat(10, bess_mw=(-3,)), wind_mw=12, planner=STRICT).power_mw == (-2, 0)


def test_a_target_sets_the_bess_and_never_curtails():
    setpoints = tick(
        aim=Target(-9), wind_mw=20, planner={"strategy": "fuzzy"}, farm={"curtailable": True}
    )
    assert setpoints.power_mw == (-5, 0)
    assert setpoints.wind_limit_mw == math.inf


def test_without_a_plan_storage_rests():
    setpoints = tick(wind_mw=20)
    assert (setpoints.power_mw, setpoints.limit) == ((0, 0), Limit.NO_PLAN)


def test_a_curtailable_farm_sheds_only_the_surplus_that_storage_cannot_take():
    setpoints = tick(level_mw=10, wind_mw=30, farm={"curtailable": True})
    assert (setpoints.power_mw, setpoints.wind_limit_mw) == ((-5, -2), 10 + 5 + 2)


def test_stop_idles_storage_and_leaves_the_farm_alone():
    setpoints = tick(
        level_mw=10, wind_mw=30, orders=Orders(stopped=True), farm={"curtailable": True}
    )
    assert (setpoints.power_mw, setpoints.limit) == ((0, 0), Limit.STOPPED)
    assert setpoints.wind_limit_mw == math.inf


def test_a_battery_out_of_service_rests():
    setpoints = tick(level_mw=10, wind_mw=7, orders=Orders(out_of_service=frozenset({"bess"})))
    assert setpoints.power_mw == (0, 2)
    assert setpoints.limits[0] == Limit.OUT_OF_SERVICE


@pytest.mark.parametrize(
    ("manual", "expected_mw"),
    [(Manual(3, "bess"), (3, 0)), (Manual(-3, "vrb"), (0, -2)), (Manual(50), (6, 2))],
)
def test_a_manual_setpoint_outranks_the_schedule_but_not_protection(manual, expected_mw):
    assert tick(level_mw=10, wind_mw=10, orders=Orders(manual=manual)).power_mw == expected_mw


def test_without_either_reading_storage_rests_and_then_resumes_without_a_jump():
    rig = Rig(planner=HOURLY, vrb=None, control={"soft_start_seconds": 4})
    for _ in range(4):
        rig.tick(wind_mw=4, level_mw=10)
    assert rig.export_mw == 10
    blind = rig.tick(wind_mw=None, level_mw=10)
    assert (blind.power_mw, blind.limit) == ((0,), Limit.NO_READINGS)
    assert [rig.tick(wind_mw=4, level_mw=10).power_mw[0] for _ in range(4)] == [1.5, 3, 4.5, 6]


socs = st.floats(0, 1)
megawatts = st.floats(0, 36)


@settings(max_examples=300)
@given(
    strategy=st.sampled_from(["cycle", "cycle-strict", "hourly"]),
    seconds=st.sampled_from([0.1, 1.0, 300.0, 3600.0]),
    start=st.tuples(socs, socs, socs),
    ticks=st.lists(st.tuples(megawatts, megawatts), min_size=1, max_size=6),
    manual=st.none()
    | st.builds(Manual, st.floats(-20, 20), st.sampled_from([None, "bess", "vrb"])),
    cap_mw=st.none() | megawatts,
    reserve=st.sampled_from([0.0, 0.1, 0.6]),
)
def test_protection_always_holds_and_one_battery_never_charges_another(
    strategy, seconds, start, ticks, manual, cap_mw, reserve
):
    ramps = [{"window_minutes": 1, "up_mw": 2, "down_mw": 2}]
    rig = Rig(
        seconds,
        start,
        planner={"strategy": strategy},
        bess={"strings": 2},
        grid_code={"ramps": ramps},
    )
    orders = Orders(manual=manual, export_limit_mw=cap_mw, reserve_fraction=reserve)
    for wind_mw, level_mw in ticks:
        powers = rig.tick(wind_mw, level_mw, orders=orders).power_mw
        assert min(powers) > -1e-9 or max(powers) < 1e-9
        for battery, power_mw, soc in zip(rig.batteries, powers, rig.socs, strict=True):
            assert -battery.max_charge_mw <= power_mw <= battery.max_discharge_mw
            assert power_mw >= 0 or soc <= battery.max_soc + 1e-9
            assert power_mw <= 0 or soc >= battery.floor_at(power_mw) - 1e-9
