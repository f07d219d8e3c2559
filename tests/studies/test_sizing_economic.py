from dataclasses import astuple, replace

import numpy as np
import pytest

from config.costs import Costs
from config.errors import InputError
from planner.series import Series
from studies.report.words import number
from studies.sizing import economic, money
from studies.sizing.dispatch import solve
from studies.sizing.plants import resized
from studies.sizing.study import Study
from studies.sizing.weibull import Season, Turbine, weibull_year
from tests.support.plants import START_S, gusty_wind, make_site

# Bui et al., Table 2, for a MW or MWh.
WON = {
    "currency": "KRW",
    "converter_per_mw": 77e6,
    "battery_per_mwh": 229.9e6,
    "balance_per_mwh": 53.9e6,
    "upkeep_per_mw_year": 18.7e6,
    "interest_rate": 0.0175,
    "life_years": 10,
}
ONE_HOUR = {
    "energy_mwh": 6.0,
    "max_charge_mw": 6.0,
    "charge_efficiency": 0.895,
    "discharge_efficiency": 0.895,
}
LOSSLESS = {
    **ONE_HOUR,
    "charge_efficiency": 1.0,
    "discharge_efficiency": 1.0,
    "soc_lower_range": [0.0, 0.1],
    "soc_upper_range": [0.9, 1.0],
}
RULES = {"export_limit_mw": 25.0, "reserve_fraction": 0.1}


def hourly(*power_mw):
    return Series(START_S, 3600.0, np.array(power_mw, dtype=float))


@pytest.mark.parametrize(
    ("power_mw", "parts", "total"),
    [
        (17.5, (148.057, 442.056, 103.634, 327.25), 1020.997),
        (16.3, (137.905, 411.744, 96.533, 304.81), 950.992),
        (16.7, (141.289, 421.848, 98.902, 312.29), 974.329),
    ],
)
def test_costs_are_those_of_buis_tables_3_to_5(power_mw, parts, total):
    bess = resized(make_site(bess=ONE_HOUR).bess, power_mw)
    cost = money.bess_cost(Costs(**WON, divide_by_efficiency=False), bess)
    # The tables give millions, and Table 3's balance of plant is 0.006 under its own formula.
    assert np.array(astuple(cost)) / 1e6 == pytest.approx(parts, abs=0.007)
    assert cost.total / 1e6 == pytest.approx(total, abs=0.007)
    assert money.bess_cost(Costs(**WON), bess).battery == pytest.approx(cost.battery / 0.895)


def test_the_recovery_factor_is_buis_and_needs_no_interest():
    assert money.recovery_factor(0.0175, 10) == pytest.approx(0.109875, abs=1e-6)
    assert money.recovery_factor(0, 10) == 0.1


@pytest.mark.parametrize("mode", ["limit", "reserve", "both"])
def test_no_fixed_size_beats_the_optimum(mode):
    case = economic.case_of(make_site(grid_code=RULES), gusty_wind(200, 3600.0), mode, 0.02)
    best = solve(case)
    sizes_mwh = np.linspace(0, 30, 21)
    costs = [solve(replace(case, fixed_mwh=size_mwh)).net_cost for size_mwh in sizes_mwh]
    assert 0 < best.energy_mwh < 30
    assert best.net_cost <= min(costs) + 1e-6 * abs(best.net_cost)
    assert best.energy_mwh == pytest.approx(sizes_mwh[np.argmin(costs)], abs=1.5)  # one step


def test_storage_is_as_large_as_the_surplus_that_it_can_shift():
    site = make_site(bess=LOSSLESS, grid_code={"export_limit_mw": 25.0})
    best = solve(economic.case_of(site, hourly(*[28, 29, 10, 10] * 6), "limit", 0.0))
    assert best.energy_mwh == pytest.approx(3 + 4)
    assert best.exported_mwh == pytest.approx((28 + 29 + 10 + 10) / 4 * 8766)


@pytest.mark.parametrize(("hold_minutes", "energy_mwh"), [(30, 2), (120, 4)])
def test_storage_holds_the_reserve_by_power_and_by_energy(hold_minutes, energy_mwh):
    rules = {"reserve_fraction": 0.1, "reserve_hold_minutes": hold_minutes}
    site = make_site(bess=LOSSLESS, grid_code=rules)
    best = solve(economic.case_of(site, hourly(*[20] * 24), "reserve", 0.0))
    assert (best.energy_mwh, best.reserve_short_mwh) == pytest.approx((energy_mwh, 0), abs=1e-6)


def test_the_size_is_the_same_in_any_currency():
    case = economic.case_of(make_site(grid_code=RULES), gusty_wind(200, 3600.0), "both", 0.02)
    prices = {name: 1e5 * price for name, price in case.costs if "_per_" in name}
    dear = solve(replace(case, costs=Costs(currency="IRR", **prices)))
    assert dear.energy_mwh == pytest.approx(solve(case).energy_mwh)


def test_dollar_defaults_are_never_taken_for_another_currency():
    with pytest.raises(InputError, match=r"KRW.*also give price_per_mwh, reserve_penalty_per_mwh$"):
        economic.size(Study(make_site(costs=WON), hourly(20, 20)), "reserve")


def test_fine_rows_are_averaged_to_hours_and_gaps_left_out():
    wind = Series(START_S, 1800.0, np.array([2, 4, np.nan, np.nan, np.nan, 7, -1]))
    case = economic.case_of(make_site(), wind, "reserve", 0.0)
    assert (case.step_hours, case.available_mw.tolist()) == (1, [3, 7, 0])


def test_sensitivity_solves_each_input_again_and_the_answer_keeps_the_cap():
    site = make_site(grid_code=RULES, planner={"strategy": "hourly"})
    wind = gusty_wind(100, 1800.0)
    sizing = economic.size(Study(site, wind, "persistence"))
    by_name = {each.name: each for each in sizing.findings.sensitivity}
    assert list(by_name) == ["penalty", "price", "uncertainty", "cap", "reserve"]
    low, base, high = by_name["reserve"].energy_mwh
    assert low < base == sizing.findings.optimum.energy_mwh < high
    lower_cap = replace(economic.case_of(site, wind, "both", 0.02), limit_mw=25 - 3.6)
    assert by_name["cap"].energy_mwh[0] == pytest.approx(solve(lower_cap).energy_mwh)
    assert sizing.check.compliance["export_limit"].ticks == 0


def test_a_connection_limit_is_the_cap_and_none_is_assumed_beside_it():
    site = make_site(grid_code={"connection_limit_mw": 25.0})
    assert economic.under_rules(site, "limit").grid_code == site.grid_code
    assert economic.case_of(site, hourly(20, 30), "limit", 0.0).limit_mw == 25


def test_a_mode_never_takes_a_rule_out_of_the_site():
    site = make_site(grid_code=RULES, costs={"battery_per_mwh": 1e12})
    sizing = economic.size(Study(site, hourly(20, 30)), "reserve")
    assert sizing.findings.export_limit_mw is None
    assert sizing.site.grid_code == site.grid_code
    assert "no storage pays" in sizing.answer
    assert sizing.check is None


def test_the_sentence_with_the_saving_names_what_the_user_never_gave():
    def claim(**sections):
        site = make_site(planner={"strategy": "hourly"}, **sections)
        sizing = economic.size(Study(site, gusty_wind(30, 1800.0), "persistence"), "reserve")
        (sentence,) = (each for each in sizing.answer.split(". ") if "saves" in each)
        assert (
            f"life of 10 years where its backtest finds {number(sizing.check.life_years)}"
            in sentence
        )
        assert "scaled up to a year" in sentence
        return sentence

    assert "assumed reserve of 10" in (silent := claim())
    assert "example reserve penalty of 909 USD/MWh" in silent
    own = claim(grid_code=RULES, costs={"reserve_penalty_per_mwh": 500})
    assert "penalty" not in own
    assert "assumed reserve" not in own


def test_each_weibull_season_has_its_own_distribution():
    wind = weibull_year(36.0, [Season(2.0, 12.0), Season(4.0, 6.0)], Turbine(3.0, 12.0, 99.0))
    windy, calm = np.split(wind.power_mw, 2)
    assert np.mean(windy == 36) == pytest.approx(np.exp(-1), abs=0.1)  # over the scale
    assert np.mean(calm == 0) == pytest.approx(1 - np.exp(-((3 / 6) ** 4)), abs=0.04)
