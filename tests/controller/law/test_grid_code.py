import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from pytest import approx

from benchmarks.grid_code import CAP_MW, GUST_MW, on_lagging_devices
from controller.law import Limit, Manual, Orders
from drivers.sim.wind import Wind
from studies.backtest import backtest
from studies.results import summarise
from tests.support.law import Rig, tick
from tests.support.plants import gusty_wind, make_site

CURTAILABLE = {"curtailable": True}
RAMPS = [
    {"window_minutes": 10, "up_mw": 3, "down_mw": 3},
    {"window_minutes": 60, "up_mw": 9, "down_mw": 9},
]


def test_surplus_over_the_cap_is_stored_first_and_curtailed_second():
    capped = {"farm": CURTAILABLE, "grid_code": {"export_limit_mw": 20}}
    stored = tick(level_mw=30, wind_mw=24, **capped)
    assert (sum(stored.power_mw), stored.limit) == (-4, Limit.EXPORT_LIMIT)
    assert stored.wind_limit_mw > 24
    curtailed = tick(level_mw=30, wind_mw=36, **capped)
    assert (sum(curtailed.power_mw), curtailed.wind_limit_mw) == (-7, 27)
    assert curtailed.limit == Limit.EXPORT_LIMIT


def test_an_ordered_cap_outranks_the_site_file_the_schedule_and_the_operator():
    orders = Orders(export_limit_mw=8, manual=Manual(5))
    setpoints = tick(level_mw=15, wind_mw=10, orders=orders, grid_code={"export_limit_mw": 20})
    assert (setpoints.expected_export_mw, setpoints.limit) == (8, Limit.EXPORT_LIMIT)


@pytest.mark.parametrize("lost", [{"orders": Orders(stopped=True)}, {"wind_mw": None}])
def test_curtailment_keeps_the_cap_when_stopped_or_blind(lost):
    arguments = {"wind_mw": 30} | lost
    setpoints = tick(level_mw=15, farm=CURTAILABLE, grid_code={"export_limit_mw": 20}, **arguments)
    assert (setpoints.power_mw, setpoints.wind_limit_mw) == ((0, 0), 20)


def test_the_reserve_keeps_spare_power_in_storage_without_curtailing():
    setpoints = tick(
        level_mw=30, wind_mw=20, bess=0.9, farm=CURTAILABLE, grid_code={"reserve_fraction": 0.1}
    )
    assert (sum(setpoints.power_mw), setpoints.limit) == (6 + 2 - 2, Limit.RESERVE)
    assert setpoints.wind_limit_mw >= 20


def test_discharge_stops_with_the_reserves_energy_still_stored():
    rig = Rig(seconds=60, vrb=None, grid_code={"reserve_fraction": 0.1})
    for _ in range(120):
        rig.tick(wind_mw=20, level_mw=30)
    two_mw_for_half_an_hour = 2 * 0.5 / 0.95 / 10.3
    assert rig.socs[0] == approx(0.25 + two_mw_for_half_an_hour, abs=1e-4)


def test_curtailment_supplies_the_reserve_until_storage_has_refilled():
    rig = Rig(60, (0.25, 0.1), farm=CURTAILABLE, grid_code={"reserve_fraction": 0.1})
    assert rig.tick(wind_mw=20, level_mw=20).wind_limit_mw == approx(18)
    for _ in range(60):
        setpoints = rig.tick(wind_mw=20, level_mw=20)
        assert setpoints.reserve_held_mw >= 2 - 1e-9
    assert rig.export_mw == approx(20, abs=0.01)


def test_a_release_adds_the_reserve_to_export():
    orders = Orders(reserve_fraction=0.1, reserve_released=True)
    setpoints = tick(level_mw=20, wind_mw=20, orders=orders)
    assert (setpoints.expected_export_mw, setpoints.limit) == (22, Limit.RESERVE_RELEASE)


def test_a_step_keeps_both_ramp_windows():
    rig = Rig(seconds=300, farm=CURTAILABLE, grid_code={"ramps": RAMPS})
    rig.tick(wind_mw=0, level_mw=0)
    exports = [rig.tick(wind_mw=36, level_mw=36).expected_export_mw for _ in range(13)]
    assert exports == approx([3, 3, 6, 6, 9, 9, 9, 9, 9, 9, 9, 9, 12])


def test_a_farm_that_goes_blind_is_held_within_its_ramp():
    rig = Rig(farm=CURTAILABLE, grid_code={"ramps": RAMPS})
    assert rig.tick(wind_mw=30, level_mw=10).wind_limit_mw == 10 + 7
    assert rig.tick(wind_mw=None, level_mw=10).wind_limit_mw == 10 + 3


def test_storage_slows_a_fall():
    rig = Rig(seconds=300, grid_code={"ramps": RAMPS})
    rig.tick(wind_mw=10, level_mw=10)
    setpoints = rig.tick(wind_mw=2, level_mw=2)
    assert (setpoints.expected_export_mw, setpoints.limit) == (7, Limit.RAMP_DOWN)


def largest_rise_mw(export_mw, rows):
    windows = sliding_window_view(export_mw, rows + 1)
    return (windows[:, -1] - windows.min(axis=1)).max()


@given(
    seed=st.integers(0, 1000),
    strategy=st.sampled_from(["hourly", "cycle", "cycle-strict", "fuzzy"]),
    reserve=st.sampled_from([0.0, 0.1]),
)
def test_a_curtailable_farm_never_breaches_the_cap_or_an_upward_ramp(seed, strategy, reserve):
    grid_code = {"export_limit_mw": 25, "reserve_fraction": reserve, "ramps": RAMPS}
    site = make_site(farm=CURTAILABLE, grid_code=grid_code, planner={"strategy": strategy})
    export_mw = backtest(site, gusty_wind(8, seed=seed)).trace.export_mw
    assert export_mw.max() <= 25 + 1e-6
    assert largest_rise_mw(export_mw, rows=2) <= 3 + 1e-6
    assert largest_rise_mw(export_mw, rows=12) <= 9 + 1e-6


@pytest.mark.parametrize("fraction", [0.05, 0.3])
def test_a_curtailable_farm_always_holds_its_reserve(fraction):
    site = make_site(
        farm=CURTAILABLE,
        vrb=None,
        planner={"strategy": "hourly"},
        grid_code={"reserve_fraction": fraction},
    )
    trace = backtest(site, gusty_wind(200), "persistence").trace
    soc_before = np.concatenate(([0.6], trace.bess_soc[:-1]))
    for_half_an_hour_mw = (soc_before - 0.25) * 10.3 * 0.95 / 0.5
    held_mw = np.minimum(6 - trace.bess_mw, for_half_an_hour_mw) + trace.curtailed_mw
    assert (held_mw >= fraction * trace.wind_mw - 1e-6).all()


def test_breaches_are_counted_by_rule_where_the_farm_cannot_be_curtailed():
    site = make_site(
        planner={"strategy": "hourly"}, grid_code={"export_limit_mw": 25, "ramps": RAMPS[:1]}
    )
    run = backtest(site, gusty_wind(200), "persistence")
    export_mw, compliance = run.trace.export_mw, summarise(run).compliance
    windows = sliding_window_view(np.concatenate(([export_mw[0]] * 2, export_mw)), 3)
    assert compliance["export_limit"].ticks == (export_mw > 25.001).sum() > 0
    assert compliance["export_limit"].worst_mw == approx(export_mw.max() - 25)
    assert compliance["ramp_up"].ticks == (export_mw - windows.min(axis=1) > 3.001).sum() > 0
    falls_mw = windows.max(axis=1).clip(max=25) - export_mw
    assert compliance["ramp_down"].ticks == (falls_mw > 3.001).sum() > 0
    assert "reserve" not in compliance


def test_on_lagging_devices_a_gust_overshoots_the_cap_only_until_they_respond():
    site = make_site(farm=CURTAILABLE, grid_code={"export_limit_mw": CAP_MW})
    wind = Wind.steps(CAP_MW + 1)
    assert on_lagging_devices(site, 1200, gusts=False, wind=wind)["export_limit"].ticks == 0
    overshoot = on_lagging_devices(site, 1200, gusts=True, wind=wind)["export_limit"]
    assert overshoot.worst_mw == approx(GUST_MW, abs=0.05)
    assert overshoot.seconds <= 6


def test_on_lagging_devices_in_gusty_wind_a_rise_stays_close_to_its_ramp():
    site = make_site(farm=CURTAILABLE, grid_code={"ramps": RAMPS})
    wind = Wind(gusty_wind(2, step_s=1))
    largest_gust_mw = np.diff(gusty_wind(2, step_s=1).power_mw).max()
    assert on_lagging_devices(site, 7200, False, wind)["ramp_up"].worst_mw < 2 * largest_gust_mw
