import numpy as np
from pytest import approx

from planner import gate
from planner.deliverable import deliverable_mw
from planner.follow import CLIPPED, GAP, Follow
from planner.forecast import Persistence
from planner.schedule import Period, Schedule
from planner.series import Series
from planner.strategy import PlantState
from tests.support.plants import LITHIUM, START_S, make_site

MID = PlantState(bess_soc=0.6)


def situation(site, plant=MID, outside=None, wind_mw=10):
    forecaster = Persistence()
    forecaster.observe(START_S - 1, 1, wind_mw)
    return gate.situation_at(site, START_S, Schedule(1800), forecaster, plant, outside=outside)


def follow(levels_mw, step_s=1800, plant=MID, **sections):
    site = make_site(**sections)
    plan = Follow(site).plan(situation(site, plant, Series(START_S, step_s, np.array(levels_mw))))
    return [period.power_mw for period in plan.periods[:3]], plan.relaxations


def test_the_traders_levels_are_held_in_any_step():
    assert follow([5, 20, 7]) == ([5, 20, 7], ())
    assert follow([4, 6, 20, 20, 0, 0], step_s=900) == ([5, 20, 0], ())
    assert follow([5, 20], step_s=3600) == ([5, 5, 20], ())


def test_a_level_beyond_a_limit_is_clipped():
    assert follow([50, -3, 7]) == ([36, 0, 7], (CLIPPED, CLIPPED))
    assert follow([5, 20, 7], plant=MID._replace(export_limit_mw=9)) == ([5, 9, 7], (CLIPPED,))
    assert follow([5, 20, 7], planner={"max_step_mw": 4}) == ([5, 9, 7], (CLIPPED,))


def test_a_gap_takes_the_fallbacks_level_and_counts_only_once_it_is_firm():
    assert follow([5, np.nan]) == ([5, 10, 10], (GAP, GAP))


def ranges(levels_mw, plant, wind_mw=10, **sections):
    site = make_site(vrb=None, bess=LITHIUM, **sections)
    periods = [Period(START_S + n * 1800, mw) for n, mw in enumerate(levels_mw)]
    found = deliverable_mw(site, situation(site, plant, wind_mw=wind_mw), periods)
    return site.bess, list(found.values())


def test_the_range_shrinks_as_the_levels_before_it_empty_the_battery():
    bess, found = ranges([36] * 6, PlantState(0.5), wind_mw=20)
    assert found[0] == approx((20 - bess.max_charge_mw, 20 + bess.max_discharge_mw))
    assert found[-1] == approx((20 - bess.max_charge_mw, 20))


def test_the_range_keeps_the_cap_and_reaches_zero_on_a_curtailable_farm():
    capped = PlantState(0.5, export_limit_mw=15)
    assert ranges([10], capped, wind_mw=30, farm={"curtailable": True})[1] == [(0, 15)]


def test_without_storage_the_range_is_the_wind():
    assert ranges([5, 5], PlantState(0.5, bess_share=0))[1] == [(10, 10)] * 2
