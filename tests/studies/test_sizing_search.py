"""The search, on made-up plants whose best is known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from studies.sizing import money
from studies.sizing import study as studies
from studies.sizing.plants import Sizes, with_sizes
from studies.sizing.sample import sample_of
from studies.sizing.search import Goal, search
from studies.sizing.space import Space
from studies.sizing.study import Study
from tests.support.plants import gusty_wind, make_site

YEAR = gusty_wind(365 * 24, 3600.0)
TARGET = 5.0
# Deviation is 5 % where MWh times MW is this, so the cheapest plant spends alike on both.
NEEDED = 200.0


@pytest.fixture
def whole_runs(monkeypatch):
    """Stands in for the backtest. The sample makes every plant look 30 % better than it is."""
    (real,) = Study(make_site(), gusty_wind(1)).trials("", [studies.Run(make_site())])
    runs = []

    def trial_of(run, wind, *_):
        sizes, is_whole = Sizes.of(run.site), not np.isnan(wind.power_mw).any()
        percent = TARGET * math.sqrt(NEEDED / sizes.energy_mwh / (sizes.bess_mw + sizes.vrb_mw))
        if is_whole:
            runs.append(run)
        results = replace(
            real.results, wind_mwh=100, deviation_mwh=percent * (1 if is_whole else 0.7)
        )
        return real._replace(site=run.site, results=results)

    monkeypatch.setattr(studies, "_trial_of", trial_of)
    return runs


def cheapest(site, target=TARGET, **listed):
    goal = Goal(lambda _, trial: money.fixed_cost(trial.site), target)
    return search(Study(site, YEAR), Space.of(site, **listed), goal)


@pytest.mark.parametrize(
    ("costs", "energy", "power"),
    [
        ({}, "bess_mwh", "bess_mw"),
        (
            {"vrb_per_mwh": 150_000, "vrb_per_mw": 50_000, "converter_per_mw": 4e5},
            "vrb_mwh",
            "vrb_mw",
        ),
    ],
)
def test_a_misleading_sample_still_leads_to_the_best_plant_in_few_whole_backtests(
    costs, energy, power, whole_runs
):
    site, ones = make_site(costs=costs), Sizes(1.0, 1.0, 1.0, 1.0)
    per_mwh, per_mw = (
        money.fixed_cost(with_sizes(site, ones._replace(**{name: 2.0})))
        - money.fixed_cost(with_sizes(site, ones))
        for name in (energy, power)
    )
    best = cheapest(site).plants[0]
    assert best.trial.deviation_percent <= TARGET
    assert best.yearly_cost < 1.05 * 2 * math.sqrt(NEEDED * per_mwh * per_mw)
    assert len(whole_runs) <= 8


def test_a_site_with_no_vrb_gets_none_however_cheap(whole_runs):
    found = cheapest(make_site(vrb=None, costs={"vrb_per_mwh": 1, "vrb_per_mw": 1}))
    assert not any(each.sizes.vrb_mwh for each in (*found.plants, *found.screened))


@pytest.mark.parametrize(("target", "edge"), [(0.0, "most energy"), (1e6, "least energy")])
def test_an_answer_at_a_bound_is_named(target, edge, whole_runs):
    assert f"the BESS's {edge}" in cheapest(make_site(vrb=None), target).edges


def test_listed_sizes_of_one_battery_all_run_in_full_while_the_other_is_searched(whole_runs):
    found = cheapest(make_site(), vrb_mwh=[0.0, 1.0, 2.0])
    assert {each.sizes[2:] for each in found.plants} == {(0, 0), (1, 2), (2, 4)}
    assert found.plants[0].trial.deviation_percent == pytest.approx(TARGET, rel=0.04)


def test_the_sample_has_the_records_share_of_gusty_days_wherever_they_lie():
    power_mw = np.full(360 * 24, 10.0)
    power_mw[: 24 * 24] = np.nan
    power_mw[-42 * 24 :: 2] = 30.0  # an eighth of the rest
    sample_mw = sample_of(replace(YEAR, power_mw=power_mw)).power_mw
    assert np.isfinite(sample_mw).sum() == 24 * 24
    assert np.nanmean(sample_mw) == pytest.approx(np.nanmean(power_mw))


def test_a_short_record_is_its_own_sample():
    short = Study(make_site(), gusty_wind(30 * 24, 3600.0))
    assert short.sample is short
