from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from planner.fallback import fallback_plan
from planner.feedback import Feedback
from planner.forecast import Forecast, Persistence
from planner.forecaster import OwnForecaster
from planner.schedule import Period
from planner.strategy import PlantState, Situation
from studies.backtest import backtest
from tests.support.plants import START_S, gusty_wind, make_site

AT_REST = PlantState(0.6, vrb_soc=0.5)


def situation(plant=AT_REST, firm_mw=()):
    """The site's forecast says 20 MW, and the rule's own 15 MW."""
    starts_s = [START_S + 1800 * n for n in range(12)]
    forecast = Forecast(START_S, np.full(72, 20.0), np.ones(72), plain_mw=15.0)
    firm = tuple(map(Period, starts_s, firm_mw))
    return Situation(forecast, plant, firm, None, tuple(starts_s[len(firm) :]))


@pytest.mark.parametrize(
    ("plant", "firm_mw", "excess_mwh"),
    [
        (AT_REST, (), 0),
        (PlantState(0.7, vrb_soc=0.9), (), 0.1 * 10.3 + 0.4),
        (PlantState(0.4, bess_share=0.5), (), -0.2 * 10.3 / 2),
        (AT_REST, (14, 12), 0.8 * (1 + 3) / 2),
        (AT_REST, (30, 30), -0.4 * 10.3),
    ],
)
def test_the_level_is_the_wind_plus_a_share_of_the_spare_energy(plant, firm_mw, excess_mwh):
    plan = Feedback(make_site()).plan(situation(plant, firm_mw))
    assert plan.periods[0].power_mw == approx(15 + 0.85 * excess_mwh)


def test_later_periods_do_not_spend_the_same_energy_again():
    plan = Feedback(make_site()).plan(situation(PlantState(0.9)))
    assert plan.periods[-1].power_mw == approx(15, abs=0.1)


def test_a_bess_kept_under_six_tenths_is_not_charged_for_ever():
    ranges = {"soc_lower_range": [0.1, 0.2], "soc_upper_range": [0.4, 0.5], "initial_soc": 0.3}
    plan = Feedback(make_site(bess=ranges)).plan(situation(PlantState(0.5)))
    assert plan.periods[0].power_mw > 15


def test_the_fallback_is_the_same_rule_on_the_sites_forecast():
    plan = fallback_plan(make_site(), situation(firm_mw=(19, 17)))
    assert plan.periods[0].power_mw == approx(20 + 0.85 * 0.8 * (1 + 3) / 2)


def test_readings_of_a_second_count_by_their_mean_over_five_minutes():
    forecaster = OwnForecaster(36)
    forecaster.observe(START_S - 300, 300, 10)
    for second in range(299):  # the plan starts a moment before the gate closes
        forecaster.observe(START_S + second, 1, 10 if second < 240 else 20)
    assert forecaster.forecast(START_S + 300, 1).plain_mw == approx(0.9 * 12 + 0.1 * 10, abs=0.05)


@pytest.mark.parametrize("forecaster", [Persistence(), OwnForecaster(36)])
def test_a_tenth_of_the_forecast_is_the_mean_of_three_days(forecaster):
    for row in range(-1, 864):
        forecaster.observe(START_S + 300 * row, 300, 30 if row < 0 else 10)
    mean_mw = 10 + 20 / np.e
    assert forecaster.forecast(START_S + 300 * 864, 1).plain_mw == approx(9 + 0.1 * mean_mw)


def test_only_a_perfect_forecast_replaces_the_rules_own():
    site, wind = make_site(planner={"strategy": "feedback"}), gusty_wind(12)
    wind = replace(wind, forecast_mw=wind.power_mw)
    own, persistence, perfect = (
        backtest(site, wind, name).trace.reference_mw for name in ("own", "persistence", "perfect")
    )
    assert own == approx(persistence, abs=1e-4)
    assert np.abs(perfect - wind.power_mw).sum() < np.abs(own - wind.power_mw).sum() / 2
