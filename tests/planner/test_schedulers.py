"""What must hold for every strategy that makes a schedule."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner import gate
from planner.forecast import Forecast
from planner.forecaster import OwnForecaster
from planner.schedule import Schedule
from planner.series import Series
from planner.strategies import scheduler_for
from planner.strategy import PlantState
from studies.backtest import backtest
from tests.support.plants import START_S, gusty_wind, make_site

pytestmark = pytest.mark.parametrize("strategy", ["cycle", "cycle-strict", "hourly", "feedback"])

RATED_MW = 36
ROWS = 96  # eight hours
WINDS_MW = {
    "calm": np.zeros(ROWS),
    "standstill draw": np.full(ROWS, -0.2),
    "rated": np.full(ROWS, 36.0),
    "over rated": np.full(ROWS, 37.5),
    "full trip": np.repeat([36.0, 0.0, 0.0, 36.0], ROWS // 4),
}

seeds = st.integers(0, 1000)
winds_mw = st.sampled_from(list(WINDS_MW.values())) | seeds.map(
    lambda seed: gusty_wind(8, seed=seed).power_mw
)
markets = st.fixed_dictionaries(
    {
        "period_minutes": st.sampled_from([5, 15, 30, 60]),
        "gate_minutes": st.sampled_from([0, 5, 45, 60, 240]),
    }
)
plants = st.builds(
    PlantState,
    bess_soc=st.sampled_from([0.0, 0.25, 0.95, 1.0]) | st.floats(0, 1),
    bess_share=st.sampled_from([1.0, 0.25, 0.0]),
    vrb_soc=st.none() | st.floats(0, 1),
    export_limit_mw=st.sampled_from([np.inf, 20.0, 0.01, 0.0]),
    reserve_fraction=st.sampled_from([0.0, 0.1, 1.0]),
)


class Foretold:
    """Knows the wind, but only for so many steps."""

    def __init__(self, wind_mw, steps, spread_mw):
        self._known = Forecast(START_S, wind_mw, np.zeros(len(wind_mw)))
        self._steps, self._spread_mw = steps, spread_mw

    def forecast(self, start_s, steps):
        power_mw = self._known.between(start_s, start_s + min(steps, self._steps) * 300)
        return Forecast(start_s, power_mw, np.full(len(power_mw), self._spread_mw))


def own_forecaster(wind_mw, outside_steps):
    """After a single reading, with a short outside forecast or none."""
    forecaster = OwnForecaster(RATED_MW)
    forecaster.observe(START_S - 1, 1, wind_mw[0])
    if outside_steps:
        forecaster.receive(Series(START_S, 300, wind_mw[:outside_steps]))
    return forecaster


forecasters = st.builds(
    Foretold, winds_mw, st.sampled_from([1, 7, 1000]), st.sampled_from([0.0, 0.5, 30.0])
) | st.builds(own_forecaster, winds_mw, st.sampled_from([0, 3]))


def site_for(strategy, market, planner=None, **sections):
    return make_site(market=market, planner={"strategy": strategy, **(planner or {})}, **sections)


def closures(site, forecaster, states, first_s=START_S):
    """The situation, the plan and the schedule at one gate closure for each state."""
    scheduler, schedule, now_s = scheduler_for(site), Schedule(site.market.period_s), first_s
    for plant in states:
        situation = gate.situation_at(site, now_s, schedule, forecaster, plant)
        plan = scheduler.plan(situation)
        schedule = gate.commit(site, now_s, schedule, situation, plan)
        yield situation, plan, schedule
        now_s = gate.next_closure_s(site, schedule)


@given(markets, forecasters, plants, st.integers(0, 3599), st.booleans(), st.booleans())
def test_a_plan_always_comes(strategy, market, forecaster, plant, second, curtailable, shortest):
    least_hours = (market["gate_minutes"] + market["period_minutes"]) / 60
    planner = {"horizon_hours": least_hours} if shortest else {}
    site = site_for(strategy, market, planner, farm={"curtailable": curtailable})
    for situation, plan, schedule in closures(site, forecaster, [plant] * 2, START_S + second):
        assert [period.start_s for period in plan.periods] == list(situation.open_starts_s)
        assert np.isfinite([period.power_mw for period in plan.periods]).all()
        most_mw = min(RATED_MW, plant.export_limit_mw)
        assert all(0 <= period.power_mw <= most_mw for period in schedule.periods)


@settings(max_examples=25)
@given(markets, forecasters, st.lists(plants, min_size=5, max_size=5))
def test_a_firm_period_never_changes(strategy, market, forecaster, states):
    site, promised = site_for(strategy, market), {}
    for situation, _, schedule in closures(site, forecaster, states):
        for period in schedule.periods:
            assert period.firm == (
                period.start_s <= situation.forecast.start_s + site.market.gate_s
            )
            if period.firm:
                assert promised.setdefault(period.start_s, period) == period
    assert len(promised) >= len(states)


@settings(max_examples=25)
@given(markets, forecasters, st.floats(0, 1), st.sampled_from([0.05, 1.0, 18.0]))
def test_steps_keep_to_the_largest_step(strategy, market, forecaster, soc, step_mw):
    site = site_for(strategy, market, {"max_step_mw": step_mw})
    for _, _, schedule in closures(site, forecaster, [PlantState(soc, vrb_soc=0.5)] * 4):
        for before, after in pairwise(schedule.periods):
            assert abs(after.power_mw - before.power_mw) <= step_mw + 1e-9


@settings(max_examples=25)
@given(markets, forecasters, st.lists(plants, min_size=3, max_size=3))
def test_the_same_situation_gives_the_same_plan_whatever_came_before(
    strategy, market, forecaster, states
):
    site = site_for(strategy, market)
    *_, (situation, plan, _) = closures(site, forecaster, states)
    assert scheduler_for(site).plan(situation) == plan


@settings(max_examples=10)
@given(markets, seeds, st.integers(1, 40), st.sampled_from(["own", "persistence"]))
def test_a_plan_never_uses_wind_from_after_its_own_time(strategy, market, seed, row, forecast):
    site, wind = site_for(strategy, market), gusty_wind(8, seed=seed)
    other_mw = np.concatenate((wind.power_mw[:row], (wind.power_mw[row:] + 15) % RATED_MW))
    firm_rows = row + market["gate_minutes"] // 5 + 1
    levels_mw, other_levels_mw = (
        backtest(site, replace(wind, power_mw=power_mw[:firm_rows]), forecast).trace.reference_mw
        for power_mw in (wind.power_mw, other_mw)
    )
    assert levels_mw.tolist() == other_levels_mw.tolist()


@pytest.mark.parametrize("period_minutes", [5, 15, 30, 60])
@pytest.mark.parametrize("gate_minutes", [0, 45, 240])
def test_every_period_and_gate_gives_a_staircase_that_storage_helps_to_hold(
    strategy, period_minutes, gate_minutes
):
    site = site_for(strategy, {"period_minutes": period_minutes, "gate_minutes": gate_minutes})
    run = backtest(site, gusty_wind(6), "perfect")
    trace = run.trace
    assert run.fallbacks == 0
    assert not np.ptp(trace.reference_mw.reshape(-1, period_minutes // 5), axis=1).any()
    missed_mw = np.abs(trace.export_mw - trace.reference_mw).sum()
    assert missed_mw <= np.abs(trace.wind_mw - trace.reference_mw).sum() / 2 + 1e-3


@pytest.mark.parametrize("wind", WINDS_MW)
@pytest.mark.parametrize(("soc", "vrb"), [(0.05, None), (1.0, {})])
def test_a_backtest_of_extreme_wind_and_soc_never_falls_back(strategy, wind, soc, vrb):
    site = site_for(strategy, {}, bess={"initial_soc": soc}, vrb=vrb)
    run = backtest(site, Series(START_S, 300, WINDS_MW[wind]))
    assert (run.plans, run.fallbacks) == (16, 0)
