"""Planning for the strategies that commit: plan, make firm, store, and only then publish."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from config.site import Site
from controller.full_charges import FullCharges
from controller.law import Law, Snapshot
from controller.market.trading import Trading
from controller.orders.book import OrderBook
from controller.ports import Clock
from controller.scheduling.firm import FirmPeriods
from controller.scheduling.runner import LATE_AFTER_S, Ahead, StrategyRunner
from controller.store.writer import StateWriter
from planner import gate
from planner.deliverable import deliverable_mw
from planner.fallback import fallback_plan
from planner.forecast import Forecaster
from planner.full_charge_levels import ChargePeriods
from planner.schedule import Period, Schedule
from planner.strategies import revision_for, scheduler_for
from planner.strategy import Plan, Situation

# A plan starts this far before its gate closure, which leaves it at least half a tick.
LEAD_TICKS, SHORTEST_LEAD_S = 1.5, 1.0
# News is planned for at most this often, and not this near a gate closure.
# A trader waits to see a schedule taken up, and following one needs no search.
SHORTEST_REDRAFT_S, SHORTEST_FOLLOW_S = 10.0, 1.0


class _Planned(NamedTuple):
    schedule: Schedule
    ranges_mw: dict[float, tuple[float, float]]
    relaxations: tuple[str, ...]
    revised: Sequence[Period]


class Scheduling(StrategyRunner):
    def __init__(
        self,
        site: Site,
        clock: Clock,
        law: Law,
        forecaster: Forecaster,
        firm: FirmPeriods,
        store: StateWriter,
        orders: OrderBook,
        trading: Trading,
        full_charges: FullCharges,
        announce: Callable[[], None],
    ) -> None:
        super().__init__(site, clock, law, forecaster)
        self._store, self._orders, self._announce = store, orders, announce
        self._scheduler, self._revision = scheduler_for(site), revision_for(site)
        self._firm, self._trading, self._full_charges = firm, trading, full_charges
        self._draft = Schedule(site.market.period_s)
        self._drafted_s = -math.inf

    def aim(self, now_s: float) -> Schedule | None:
        """The open level, while the plan that makes it firm is under way."""
        return self._draft if self._draft.period_at(now_s) else None

    def plan_if_due(self, ahead: Ahead) -> None:
        period_s = self._site.market.period_s
        open_s = self._firm.covered_until_s(ahead.snapshot.time_s) // period_s * period_s
        if not (due := self._due(ahead.snapshot, gate.closure_s(self._site, open_s))):
            return
        now_s, revises = due
        self._drafted_s, self._is_outdated = self._clock.monotonic(), False
        # Only the orders that will still be in force may shape a period.
        snapshot = ahead.snapshot._replace(orders=self._orders.at(max(open_s, now_s)))
        plant = self._law.plant_state(snapshot)
        before = self._before(now_s)
        prices, errors_mw = self._trading.prices_at(now_s)
        situation = gate.situation_at(
            self._site,
            now_s,
            before,
            self._forecaster,
            plant,
            prices=prices,
            errors_mw=errors_mw,
            outside=self._trading.outside_at(now_s),
        )
        charge = self._full_charges.periods(situation, snapshot)
        self.task.start(self._plan(now_s, before, situation, charge, revises))

    def drafts(self, now_s: float) -> tuple[Period, ...]:
        return self._draft.since(now_s)

    def _due(self, coming: Snapshot, closure_s: float) -> tuple[float, bool] | None:
        """The time to plan for, and whether firm periods' tolerances are revised too.

        A plan is due at a gate closure, at a revision, and after news if the gate leaves time.
        """
        market, next_s, tick_s = self._site.market, coming.time_s, coming.seconds
        soon_s = next_s - tick_s + max(LEAD_TICKS * tick_s, SHORTEST_LEAD_S)
        revision_s = self._revision.take_due_s(soon_s) if self._revision else None
        if closure_s < soon_s:
            return max(closure_s, next_s), revision_s is not None
        if revision_s is not None:
            return max(revision_s, next_s), True
        age_s = self._clock.monotonic() - self._drafted_s
        # A daily gate closes too seldom to keep the open periods fresh.
        is_outdated = self._is_outdated or (market.daily_gate and age_s >= market.period_s)
        pause_s = SHORTEST_FOLLOW_S if self._trading.follows else SHORTEST_REDRAFT_S
        if is_outdated and age_s >= pause_s and closure_s - next_s > SHORTEST_REDRAFT_S:
            return next_s, False
        return None

    def _before(self, now_s: float) -> Schedule:
        """The firm periods, and the open ones of the last plan if they follow on."""
        firm = self._firm.as_schedule(now_s, self._site.market.period_s)
        if not firm.periods:
            return firm
        open_s = firm.periods[-1].start_s + firm.period_s
        drafts = self._draft.since(open_s) if self._draft.period_at(open_s) else ()
        return Schedule(firm.period_s, firm.periods + drafts)

    async def _plan(
        self,
        now_s: float,
        before: Schedule,
        situation: Situation,
        charge: ChargePeriods,
        revises: bool,
    ) -> None:
        site = self._site

        def commit(plan: Plan, revised: Sequence[Period] = ()) -> _Planned:
            schedule = gate.commit(site, now_s, before, situation, charge.applied_to(plan))
            ranges_mw = deliverable_mw(site, situation, schedule.since(now_s))
            return _Planned(schedule, ranges_mw, plan.relaxations, revised)

        def work() -> _Planned:
            revised = self._revision.periods(situation) if self._revision and revises else ()
            return commit(self._scheduler.plan(situation), revised)

        solved = await self._solve(work, LATE_AFTER_S)
        solved = solved or commit(fallback_plan(site, situation))
        schedule, self.ranges_mw, relaxations, revised = solved
        for period in revised:
            self._firm.revise(period)
        self.relaxations.update(relaxations)
        if situation.outside is not None:
            self._trading.outside.compare(situation.outside, schedule.since(now_s))
        planned = schedule.since(situation.open_starts_s[0])
        self._draft = Schedule(schedule.period_s, tuple(each for each in planned if not each.firm))
        closed = [each for each in planned if each.firm]
        fixed = [part for each in closed for part in self._firm.fix(each, schedule.period_s, now_s)]
        if fixed:
            self._store.add_firm(fixed)
            await self._store.save()
        self._announce()
