import math
from datetime import datetime

import pytest

from config.errors import InputError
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


def daily_site(timezone="Europe/Brussels", minutes=15):
    market = {"daily_gate": "12:00", "period_minutes": minutes}
    return make_site(site={"timezone": timezone}, market=market)


def minute_of(stamp):
    return (datetime.fromisoformat(stamp).timestamp() - START_S) / 60


@pytest.mark.parametrize(
    ("noon", "hours"),
    [
        ("2026-03-28T12:00+01:00", 23),
        ("2026-06-01T12:00+02:00", 24),
        ("2026-10-24T12:00+02:00", 25),
    ],
)
def test_a_daily_gate_fixes_all_of_the_next_local_day(noon, hours):
    site, minute = daily_site(), minute_of(noon)
    morning = replan(site, minute - 1, Schedule(900), wind_mw=10)
    assert max(firm_levels(morning)) == minute + 12 * 60 - 15
    assert sum(not period.firm for period in morning.periods) == hours * 4
    assert gate.next_closure_s(site, morning) == START_S + minute * 60

    closed = replan(site, minute, morning, wind_mw=20)
    assert list(firm_levels(closed).values()).count(20) == hours * 4
    assert gate.next_closure_s(site, closed) == START_S + (minute + hours * 60) * 60


def test_a_period_that_straddles_local_midnight_closes_with_the_day_it_starts_in():
    site, minute = daily_site("Asia/Kolkata", 60), minute_of("2026-01-05T12:00+05:30")
    schedule = replan(site, minute, Schedule(3600), wind_mw=10)
    assert max(firm_levels(schedule)) == minute_of("2026-01-06T23:30+05:30")
    assert gate.next_closure_s(site, schedule) == START_S + (minute + 24 * 60) * 60


@pytest.mark.parametrize(
    ("daily_gate", "message"),
    [("12:00", "add site.timezone"), ("24:00", "a time of day"), (12, "a time of day")],
)
def test_a_daily_gate_needs_a_time_of_day_and_a_zone(daily_gate, message):
    with pytest.raises(InputError, match=message):
        make_site(market={"daily_gate": daily_gate})
