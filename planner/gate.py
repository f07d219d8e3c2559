"""Gate closure: which periods a strategy may plan, and how its plan becomes the schedule."""

import math

from config.site import Site
from planner.forecast import STEP_S, Forecaster
from planner.schedule import Period, Schedule
from planner.strategy import Plan, PlanningError, PlantState, Situation

HOUR_S = 3600
WATTS_PER_MW = 1e6


def next_closure_s(site: Site, schedule: Schedule) -> float:
    """When the first open period becomes firm. A plan is due from then on."""
    firm = [period for period in schedule.periods if period.firm]
    return firm[-1].start_s + schedule.period_s - site.market.gate_s if firm else -math.inf


def situation_at(
    site: Site, now_s: float, schedule: Schedule, forecaster: Forecaster, plant: PlantState
) -> Situation:
    """What a strategy needs for the plan that is due at `now_s`."""
    period_s = site.market.period_s
    current_s, start_s = now_s // period_s * period_s, now_s // STEP_S * STEP_S
    ahead = schedule.since(now_s)
    firm = tuple(period for period in ahead if period.firm)
    open_s = firm[-1].start_s + period_s if firm else current_s
    end_s = max(start_s + site.planner.horizon_hours * HOUR_S, open_s + period_s)
    count = math.ceil((end_s - open_s) / period_s)
    # To the end of the last clock hour, whose mean `hourly` takes.
    steps = round((math.ceil(end_s / HOUR_S) * HOUR_S - start_s) / STEP_S)
    return Situation(
        forecast=forecaster.forecast(start_s, steps),
        plant=plant,
        firm=firm,
        previous_mw=schedule.level_at(open_s - period_s),
        open_starts_s=tuple(open_s + n * period_s for n in range(count)),
        draft=ahead[len(firm) :],
    )


def commit(
    site: Site, now_s: float, schedule: Schedule, situation: Situation, plan: Plan
) -> Schedule:
    """The schedule with this plan in its open periods, firm wherever the gate has closed.

    Whatever the strategy asked for, levels keep to the rating, the cap and the largest step.
    """
    if len(plan.periods) != len(situation.open_starts_s):
        raise PlanningError("the plan does not cover the open periods")
    most_mw = min(site.rated_mw, situation.plant.export_limit_mw)
    step_mw = site.planner.max_step_mw
    last_firm_s = now_s + site.market.gate_s
    # The period just ended stays, as a plan may be made a moment before its time.
    periods = [period for period in schedule.since(now_s - schedule.period_s) if period.firm]
    level_mw = situation.previous_mw
    for start_s, (_, wanted_mw, _, bess_mw) in zip(
        situation.open_starts_s, plan.periods, strict=True
    ):
        if not math.isfinite(wanted_mw):
            raise PlanningError("the plan has a level that is not a number")
        wanted_mw = round(wanted_mw * WATTS_PER_MW) / WATTS_PER_MW
        if step_mw is not None and level_mw is not None:
            wanted_mw = min(max(wanted_mw, level_mw - step_mw), level_mw + step_mw)
        level_mw = wanted_mw if 0 <= wanted_mw <= most_mw else max(0.0, min(wanted_mw, most_mw))
        periods.append(Period(start_s, level_mw, start_s <= last_firm_s, bess_mw))
    return Schedule(schedule.period_s, tuple(periods))
