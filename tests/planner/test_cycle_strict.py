from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from planner.cycle_strict import CycleStrict
from planner.forecast import Forecast
from planner.schedule import Period
from planner.series import Series
from planner.strategy import PlantState, Situation
from studies.backtest import backtest
from tests.support.plants import START_S, gusty_wind, make_site

STEADY = np.full(72, 20.0)
GUSTY = np.tile([10.0, 20.0], 36)


def strict_site(**sections):
    planner = {"strategy": "cycle-strict"} | sections.pop("planner", {})
    return make_site(**{"market": {"gate_minutes": 0}, "planner": planner} | sections)


def situation(wind_mw, soc=0.30, previous_mw=None, firm=(), **plant):
    return Situation(
        forecast=Forecast(START_S, wind_mw, np.zeros(len(wind_mw))),
        plant=PlantState(soc, **{"vrb_soc": 0.5} | plant),
        firm=firm,
        previous_mw=previous_mw,
        open_starts_s=tuple(START_S + n * 1800 for n in range(len(firm), 12)),
    )


def plan(situation, **sections):
    return CycleStrict(strict_site(**sections)).plan(situation)


def socs(periods, soc=0.30):
    bess_mw = np.concatenate([period.bess_mw for period in periods])
    return soc - np.where(bess_mw > 0, bess_mw / 0.95, bess_mw * 0.90).cumsum() / 12 / 10.3


def test_cycle_charges_into_the_upper_range_then_discharges_into_the_lower():
    periods, relaxations = plan(situation(STEADY))
    assert relaxations == ()
    assert [len(list(block)) for _, block in groupby(p.power_mw for p in periods)] == [6, 6]
    assert socs(periods)[[35, 71]] == approx([0.85, 0.35])
    assert periods[0].bess_mw == approx([periods[0].power_mw - 20] * 6)


def test_light_wind_gets_a_shallower_swing():
    periods, relaxations = plan(situation(np.full(72, 1.0), previous_mw=0))
    assert relaxations == ("shallow_swing",)
    assert socs(periods).max() < 0.85
    assert 0.25 <= socs(periods)[-1] <= 0.35 + 1e-9


def one_lull_in_each_period():
    return np.tile([20.0, 20, 20, 20, 20, 14], 12)  # deeper than the 5 MW of charging power


def test_vrb_covers_a_lull_under_the_charging_level_while_the_bess_idles():
    periods, relaxations = plan(situation(one_lull_in_each_period()))
    assert relaxations == ("vrb_cover",)
    assert 15 <= periods[0].power_mw <= 16
    assert periods[0].bess_mw == approx([periods[0].power_mw - 20] * 5 + [0])


@pytest.mark.parametrize("vrb_soc", [None, 0.10], ids=["out of service", "empty"])
def test_vrb_with_nothing_to_give_covers_nothing(vrb_soc):
    found = plan(situation(one_lull_in_each_period(), vrb_soc=vrb_soc))
    assert found.relaxations == ("forecast_mean",)


def test_gusts_beyond_both_batteries_get_one_period_at_the_mean():
    periods, relaxations = plan(situation(GUSTY))
    assert relaxations == ("forecast_mean",)
    assert (periods[0].power_mw, periods[0].bess_mw) == (15, (5, -5) * 3)
    assert not any(period.bess_mw for period in periods[1:])


def test_each_period_that_a_first_plan_makes_firm_is_decided_and_counted():
    found = plan(replace(situation(GUSTY), closing=3))
    assert found.relaxations == ("forecast_mean",) * 3


def test_cycle_is_carried_on_whatever_the_forecast_says_next():
    first = plan(situation(STEADY)).periods
    later = replace(situation(GUSTY, firm=tuple(first[:1])), draft=tuple(first[1:]))
    assert plan(later, market={"gate_minutes": 30}) == (first[1:], ())


@pytest.mark.parametrize("change", [{"export_limit_mw": 21}, {"bess_share": 0}])
def test_cycle_ends_early_when_the_plant_cannot_hold_it(change):
    first = plan(situation(STEADY)).periods
    later = replace(situation(STEADY, firm=tuple(first[:1]), **change), draft=tuple(first[1:]))
    periods = plan(later, market={"gate_minutes": 30}).periods
    assert max(period.power_mw for period in periods) <= 21 < first[-1].power_mw


def test_cycle_starts_from_the_soc_that_the_firm_periods_leave():
    firm = (Period(START_S, 16, True, (-4.0,) * 6),)
    periods = plan(situation(STEADY, firm=firm), market={"gate_minutes": 30}).periods
    assert socs([*firm, *periods]).max() == approx(0.85)


def test_no_cycle_starts_in_a_period_that_has_begun():
    begun = replace(situation(STEADY), forecast=Forecast(START_S + 600, STEADY, STEADY * 0))
    periods, relaxations = plan(begun)
    assert (periods[0].power_mw, relaxations) == (20, ())
    assert not periods[1].bess_mw


@pytest.mark.parametrize(
    ("sections", "step_mw"),
    [
        ({}, 18),
        ({"planner": {"max_step_mw": 4}}, 4),
        ({"grid_code": {"ramps": [{"window_minutes": 1, "up_mw": 0.2}]}}, 6),
    ],
    ids=["half of rated", "the site's own", "what the ramp allows in a period"],
)
def test_level_climbs_by_the_largest_step(sections, step_mw):
    periods = plan(situation(np.full(72, 36.0), previous_mw=0), **sections).periods
    assert [period.power_mw for period in periods[:2]] == approx([step_mw, 2 * step_mw])


def test_reserve_keeps_its_power_spare_and_its_energy_stored():
    grid_code = {"reserve_hold_minutes": 60}
    found = plan(situation(STEADY, soc=0.5, reserve_fraction=0.1), grid_code=grid_code)
    assert socs(found.periods, 0.5)[-1] >= 0.25 + 2 / 0.95 / 10.3  # 2 MW for an hour
    # A reserve of 5 MW leaves 1 MW to discharge with.
    found = plan(situation(STEADY, soc=0.6, reserve_fraction=0.25))
    assert 0 < max(max(period.bess_mw, default=0) for period in found.periods) <= 1 + 1e-9


def test_level_leaves_out_the_reserve_that_only_curtailment_can_hold():
    no_storage = situation(STEADY, bess_share=0, vrb_soc=None, reserve_fraction=0.1)
    assert plan(no_storage, farm={"curtailable": True}).periods[0].power_mw == approx(18)


def test_half_the_strings_swing_half_the_energy():
    whole, half = (plan(situation(STEADY, bess_share=share)).periods[0] for share in (1, 0.5))
    assert half.bess_mw[0] == approx(whole.bess_mw[0] / 2)


@pytest.mark.parametrize("soc", [0.0, 1.0])
def test_cycle_brings_a_stray_soc_back(soc):
    periods = plan(situation(STEADY, soc=soc)).periods
    assert 0.25 <= socs(periods, soc)[-1] <= 0.5


def test_vrb_is_alone_on_the_forecast_error():
    wind = Series(START_S, 300, np.array([20.0] * 3 + [21.0] * 3 + [26.0] * 3))
    trace = backtest(strict_site(), wind, "persistence").trace
    assert trace.vrb_mw[3:6] == approx([-1] * 3, abs=1e-5)
    assert trace.bess_mw == approx([trace.bess_mw[0]] * 9, abs=1e-5)


def test_with_a_true_forecast_of_smooth_wind_the_schedule_is_met_by_the_bess_alone():
    wind = Series(START_S, 300, 18 + 4 * np.sin(np.arange(576) / 30))
    run = backtest(strict_site(market={"gate_minutes": 60}), wind, "perfect")
    assert run.relaxations == {}
    assert run.trace.export_mw == approx(run.trace.reference_mw, abs=1e-4)
    assert run.trace.vrb_mw == approx(0, abs=1e-3)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    period=st.sampled_from([5, 10, 15, 20, 30, 60]),
    gate=st.sampled_from([0, 5, 45, 60, 240]),
    soc=st.sampled_from([0.0, 0.25, 0.6, 0.95, 1.0]),
    has_vrb=st.booleans(),
    forecast=st.sampled_from(["own", "perfect"]),
    gain=st.sampled_from([0, 1, 1, 50]),
    seed=st.integers(0, 99),
)
def test_a_plan_always_comes_within_the_largest_step(
    period, gate, soc, has_vrb, forecast, gain, seed
):
    site = strict_site(
        market={"period_minutes": period, "gate_minutes": gate},
        bess={"initial_soc": soc},
        **{} if has_vrb else {"vrb": None},
    )
    wind_mw = (gusty_wind(6, seed=seed).power_mw * gain).clip(0, 36)
    wind_mw[40:50] = 0  # a full trip
    run = backtest(site, Series(START_S + 600, 300, wind_mw), forecast)
    assert run.fallbacks == 0
    assert np.abs(np.diff(run.trace.reference_mw)).max() <= 18 + 1e-5
