import math

import pytest

from planner import gate
from planner.forecast import Persistence
from planner.hourly import Hourly
from planner.schedule import Period, Schedule
from planner.strategy import Plan, PlanningError, PlantState
from tests.support.plants import START_S, make_site

PLANT = PlantState(bess_soc=0.6)
EMPTY = Schedule(1800)
HOURLY = Hourly().plan


def replan(site, minute, schedule, wind_mw, plant=PLANT, strategy=HOURLY):
    forecaster, now_s = Persistence(), START_S + minute * 60
    forecaster.observe(now_s - 1, 1, wind_mw)
    situation = gate.situation_at(site, now_s, schedule, forecaster, plant)
    return gate.commit(site, now_s, schedule, situation, strategy(situation))


def firm_levels(schedule):
    return {(p.start_s - START_S) / 60: p.power_mw for p in schedule.periods if p.firm}


def test_at_a_first_start_the_periods_inside_the_gate_are_fixed_at_once():
    schedule = replan(make_site(), 7, EMPTY, wind_mw=12)
    assert firm_levels(schedule) == {0: 12, 30: 12, 60: 12}
    assert gate.next_closure_s(make_site(), schedule) == START_S + 30 * 60


def test_a_gate_that_is_no_whole_number_of_periods_closes_between_them():
    site = make_site(market={"gate_minutes": 45})
    assert gate.next_closure_s(site, replan(site, 0, EMPTY, 12)) == START_S + 15 * 60


def test_hourly_fixes_a_whole_hour_at_its_gate_closure():
    site, schedule = make_site(), EMPTY
    for minute, wind_mw in ((0, 10), (30, 20), (60, 30)):
        schedule = replan(site, minute, schedule, wind_mw)
    assert firm_levels(schedule) == {30: 10, 60: 10, 90: 10, 120: 30}


def test_after_a_long_outage_the_schedule_starts_afresh():
    site = make_site()
    schedule = replan(site, 600, replan(site, 0, EMPTY, 10), 20)
    assert firm_levels(schedule) == {600: 20, 630: 20, 660: 20}


def test_levels_keep_the_rating_the_cap_and_the_largest_step():
    site = make_site(market={"gate_minutes": 0}, planner={"max_step_mw": 4})
    assert firm_levels(replan(site, 0, EMPTY, 50)) == {0: 36}
    assert firm_levels(replan(site, 0, EMPTY, -1)) == {0: 0}
    assert firm_levels(replan(site, 0, EMPTY, 30, PLANT._replace(export_limit_mw=9))) == {0: 9}
    calm = replan(site, 30, replan(site, 0, EMPTY, 0), 0)
    assert firm_levels(replan(site, 60, calm, 30))[60] == 4


@pytest.mark.parametrize("level_mw", [math.nan, math.inf])
def test_a_plan_with_no_number_in_it_is_refused(level_mw):
    def broken(situation):
        return Plan([Period(start_s, level_mw) for start_s in situation.open_starts_s])

    with pytest.raises(PlanningError):
        replan(make_site(), 0, EMPTY, 10, strategy=broken)
