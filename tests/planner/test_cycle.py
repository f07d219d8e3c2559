from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from config.loader import load_site
from planner.cycle import Cycle, schedule_cost
from planner.cycle.outlook import STEP_HOURS, Wind
from planner.cycle.plant import Plants
from planner.forecast import Forecast
from planner.schedule import ANY_MISS_MW, Period, Tolerance
from planner.series import Series
from planner.strategy import Plan, PlantState, Situation
from studies import backtest as backtesting
from studies.results import summarise
from tests.support.plants import PLANT, START_S, gusty_wind, make_site
from tests.support.tools import shared
from windkeel.api import read_wind

HALF_FULL = PlantState(bess_soc=0.6, vrb_soc=0.5)
SLOW_RAMPS = {"ramps": [{"window_minutes": 1, "up_mw": 0.15, "down_mw": 0.15}]}


def levels(winds_mw, previous_mw=None, plant=HALF_FULL, firm_mw=(), spread_mw=0.01, **sections):
    """The plan for one wind in each half hour, the firm ones first."""
    power_mw = np.repeat(np.array(winds_mw, float), 6)
    starts_s = [START_S + 1800 * n for n in range(len(winds_mw))]
    situation = Situation(
        Forecast(START_S, power_mw, np.full(len(power_mw), spread_mw)),
        plant,
        firm=tuple(map(Period, starts_s, firm_mw)),
        previous_mw=previous_mw,
        open_starts_s=tuple(starts_s[len(firm_mw) :]),
    )
    return [period.power_mw for period in Cycle(make_site(**sections)).plan(situation).periods]


def results(wind, forecast="own", **sections):
    return summarise(backtesting.backtest(make_site(**sections), wind, forecast))


def test_steady_wind_is_one_block_at_the_level_before_to_the_watt():
    assert levels([12.345678] * 12, previous_mw=12.345678) == [12.345678] * 12


def test_a_ripple_that_the_vrb_can_carry_is_one_block():
    assert levels([11.7, 12.3] * 6, previous_mw=12) == [12] * 12


def test_a_change_that_storage_cannot_carry_is_a_step():
    plan = levels([10] * 6 + [25] * 6, previous_mw=10)
    assert (plan[0], plan[-1]) == approx((10, 25), abs=2)


@pytest.mark.parametrize("forecast", ["own", "persistence", "perfect"])
@pytest.mark.parametrize("wind_mw", [0.0, 17.3, 36.0])
def test_constant_wind_is_exported_as_it_is(forecast, wind_mw):
    done = results(Series(START_S, 300, np.full(144, wind_mw)), forecast)
    assert done.deviation_mwh == approx(0, abs=1e-3)
    assert done.mean_block_minutes == 12 * 60
    assert done.bess_throughput_mwh == approx(0, abs=1e-3)


def test_an_unsure_plan_leans_away_from_an_empty_or_a_full_bess():
    empty, full = PlantState(0.25, vrb_soc=0.1), PlantState(0.95, vrb_soc=0.9)
    assert levels([15] * 12, 15, empty, spread_mw=2)[0] < 14
    assert levels([15] * 12, 15, full, spread_mw=2)[0] > 16


def test_the_plan_starts_from_the_charge_that_the_firm_periods_will_leave():
    # 3.5 MW short for an hour drains the half-full storage.
    assert levels([15] * 12, 18.5, firm_mw=(18.5, 18.5))[0] <= 15
    assert levels([15] * 12, 11, firm_mw=(11, 11))[0] >= 15


def test_a_quarter_of_the_strings_have_less_to_empty_before_the_cap_binds():
    capped = PlantState(0.6, vrb_soc=0.9, export_limit_mw=20)
    winds_mw = [15] * 4 + [21.5] * 8
    whole, quarter = (levels(winds_mw, 15, capped._replace(bess_share=n)) for n in (1, 0.25))
    assert 0 < sum(quarter[:4]) - 60 < sum(whole[:4]) - 60 - 2


def test_with_no_storage_in_service_the_level_is_the_wind():
    winds_mw = [10, 14, 20, 20, 8, 8]
    assert levels(winds_mw, 5, PlantState(0.6, bess_share=0)) == approx(winds_mw, abs=0.1)


def test_the_bess_is_emptied_before_wind_over_the_cap_comes():
    capped = PlantState(0.9, vrb_soc=0.9, export_limit_mw=20)
    plan = levels([15] * 4 + [23] * 8, 15, capped)
    assert max(plan) == approx(20)
    assert sum(level_mw - 15 for level_mw in plan[:4]) / 2 > 5  # of the 7 MWh stored


def test_the_energy_of_the_reserve_is_not_planned_with():
    # A fifth of 20 MW for half an hour needs a SOC of 0.55.
    lull_mw = [20] + [21.5] * 11
    assert levels(lull_mw, 21.5, PlantState(0.5, vrb_soc=0.1))[0] == 21.5
    assert levels(lull_mw, 21.5, PlantState(0.5, vrb_soc=0.1, reserve_fraction=0.2))[0] < 20


def test_the_level_leaves_out_the_reserve_that_only_curtailment_can_hold():
    # Of the 18 MW to hold back, full storage holds 6 + 1.36.
    full = PlantState(0.95, vrb_soc=0.9, reserve_fraction=0.5)
    plan = levels([36] * 12, None, full, farm={"curtailable": True})
    assert plan[0] == approx(36 - 18 + 7.36, abs=0.3)


def test_a_slow_ramp_rule_splits_a_step_into_smaller_ones():
    winds_mw = [10] * 6 + [20] * 6
    free, ramped = (levels(winds_mw, 10, grid_code=rule) for rule in ({}, SLOW_RAMPS))
    assert np.diff(ramped).max() < np.diff(free).max() - 1


def test_the_climb_starts_early_where_the_largest_step_is_small():
    plan = levels([10] * 4 + [22] * 8, 10, planner={"max_step_mw": 3})
    assert plan[3] > 11
    assert np.abs(np.diff(plan)).max() <= 3.5  # later periods are drafted on rungs of 1 MW


def test_only_the_ratio_of_the_two_prices_matters():
    wind, plans = gusty_wind(12), []
    for miss, wear in ((1000, 125), (8, 1)):
        site = make_site(planner={"miss_cost_per_mwh": miss, "wear_cost_per_mwh": wear})
        plans.append(backtesting.backtest(site, wind).trace.reference_mw.tolist())
    assert plans[0] == plans[1]


def test_dearer_wear_spares_the_bess_and_misses_more():
    wind = gusty_wind(72)
    cheap, dear = (results(wind, planner={"wear_cost_per_mwh": cost}) for cost in (0, 3000))
    assert dear.bess_throughput_mwh < cheap.bess_throughput_mwh
    assert dear.deviation_mwh > cheap.deviation_mwh


def test_dearer_vrb_wear_spares_the_vrb_while_it_still_goes_first():
    wind, prices = gusty_wind(48), {"wear_cost_per_mwh": 1000}
    free, dear = (
        results(wind, "perfect", planner=prices | {"vrb_wear_cost_per_mwh": cost, "smoothness": 0})
        for cost in (0, 800)
    )
    assert dear.vrb_throughput_mwh < 0.9 * free.vrb_throughput_mwh


def test_a_vrb_at_any_price_does_not_drive_the_plan_into_misses():
    wind = gusty_wind(24)
    free, dear = (results(wind, planner={"vrb_wear_cost_per_mwh": cost}) for cost in (0, 1e6))
    assert dear.deviation_mwh < 1.2 * free.deviation_mwh


def test_more_smoothness_gives_longer_blocks():
    wind = gusty_wind(48)
    none, usual, much = (results(wind, planner={"smoothness": each}) for each in (0, 1, 5))
    assert none.mean_block_minutes < usual.mean_block_minutes < much.mean_block_minutes


def test_a_search_that_is_found_done_gives_the_plan_that_a_new_one_would():
    site, wind = make_site(), gusty_wind(24)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedule_cost, "_like_search", schedule_cost._like_search.__wrapped__)
        anew = backtesting.backtest(site, wind).trace.reference_mw
    assert backtesting.backtest(site, wind).trace.reference_mw.tolist() == anew.tolist()


def test_a_day_that_closes_at_once_is_planned_as_well_as_period_by_period():
    wind, daily = gusty_wind(60), {"site": {"timezone": "UTC"}, "market": {"daily_gate": "12:00"}}
    rolling = results(wind, "perfect")
    assert results(wind, "perfect", **daily).deviation_mwh < rolling.deviation_mwh + 1


def test_curtailed_surplus_counts_as_lost_so_the_plan_does_not_hide_under_the_wind():
    wind = gusty_wind(48)
    free, curtailed = (results(wind, farm={"curtailable": each}) for each in (False, True))
    assert curtailed.curtailed_mwh > 0
    assert curtailed.deviation_mwh + curtailed.curtailed_mwh == approx(free.deviation_mwh)


@pytest.mark.parametrize("scale", [0.5, 10])
def test_a_plant_of_another_size_gets_the_same_plan_to_scale(scale):
    sections = {
        name: {key: value * scale for key, value in keys.items() if key.endswith(("_mw", "_mwh"))}
        for name, keys in PLANT.items()
    }
    wind = gusty_wind(12)
    scaled = replace(wind, power_mw=wind.power_mw * scale)
    expected_mw = backtesting.backtest(make_site(), wind).trace.reference_mw * scale
    levels_mw = backtesting.backtest(make_site(**sections), scaled).trace.reference_mw
    assert levels_mw == approx(expected_mw, abs=1e-3 * scale)


@given(
    st.lists(st.floats(0, 20), min_size=6, max_size=6),
    st.floats(0.25, 0.95),
    st.floats(0.1, 0.9),
    st.sampled_from([0, 500]),  # the dearer VRB goes second
    st.sampled_from([None, Tolerance(1, 2, 1, 2, ANY_MISS_MW), Tolerance(ANY_MISS_MW, 0, 0, 0, 0)]),
)
def test_the_planners_picture_of_storage_is_the_control_laws(
    winds_mw, bess_soc, vrb_soc, vrb_wear, tolerance
):
    class TenMegawatts:
        def plan(self, situation):
            return Plan([Period(s, 10, tolerance=tolerance) for s in situation.open_starts_s])

    site = make_site(
        bess={"initial_soc": bess_soc},
        vrb={"initial_soc": vrb_soc},
        planner={"vrb_wear_cost_per_mwh": vrb_wear},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(backtesting, "scheduler_for", lambda _: TenMegawatts())
        run = backtesting.backtest(site, Series(START_S, 300, np.array(winds_mw)), "persistence")

    state = PlantState(bess_soc, vrb_soc=vrb_soc)
    plant, wind = Plants(site).in_state(state), Wind(np.float32(winds_mw)[:, None], STEP_HOURS)
    outcome = plant.run(
        plant.stored(state), np.float32([10]), wind, tolerance and np.float32(tolerance)
    )
    bess_mwh, vrb_mwh = (energy[0] for energy in outcome.stored)
    assert vrb_mwh == approx(run.trace.vrb_soc[-1] - 0.1, abs=0.15 if vrb_wear else 1e-5)
    # The rising floor is a straight line here.
    assert bess_mwh == approx((run.trace.bess_soc[-1] - 0.25) * 10.3, abs=0.15)
    missed_mwh = np.abs(outcome.short_mw).sum() * STEP_HOURS
    assert missed_mwh == approx(summarise(run).deviation_mwh, abs=0.15)


@pytest.mark.parametrize(
    ("gate_minutes", "baseline", "forecast", "most_deviation"),
    [
        (0, "perfect", "perfect", 0.32),
        (0, "persistence", "own", 0.26),
        (60, "persistence", "own", 0.72),
    ],
)
def test_two_measured_weeks_miss_far_less_than_hourly_with_far_fewer_switches(
    gate_minutes, baseline, forecast, most_deviation
):
    year = read_wind(shared("data/wind/woolnorth.csv"))
    wind = replace(year, power_mw=year.power_mw[: 14 * 288])

    def run(strategy, name):
        chosen = [f"planner.strategy={strategy}", f"market.gate_minutes={gate_minutes}"]
        site = load_site(shared("sites/reference.toml"), chosen)
        return summarise(backtesting.backtest(site, wind, name))

    hourly, cycle = run("hourly", baseline), run("cycle", forecast)
    assert cycle.deviation_mwh <= most_deviation * hourly.deviation_mwh
    assert cycle.switches <= 0.6 * hourly.switches
