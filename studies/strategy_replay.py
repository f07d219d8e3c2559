"""A strategy in a backtest: planned when it is due, on what was known by then."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import Counter
from dataclasses import replace

from config.site import Site
from controller.law import Law, Snapshot, State
from planner import gate
from planner.fallback import fallback_plan, fallback_target
from planner.forecast import Forecaster, forecast_from
from planner.full_charge_levels import ChargePeriods
from planner.prices import Prices
from planner.schedule import Aim, Schedule, Target
from planner.series import Series
from planner.strategies import revision_for
from planner.strategy import Moment, PlanningError, Scheduler, Situation, Smoother
from studies.foresight import MarketRecord
from studies.full_charges import FullCharges


class StrategyReplay(ABC):
    """Runs a strategy when it is due, and counts how that went."""

    def __init__(self, site: Site, forecaster: Forecaster) -> None:
        self._site, self._law, self._forecaster = site, Law(site), forecaster
        self._due_s = -math.inf
        self.relaxations: Counter[str] = Counter()
        self.plans = self.fallbacks = 0

    @abstractmethod
    def aim(self, state: State, snapshot: Snapshot, wind_mw: float, load_mw: float) -> Aim: ...


class SchedulerReplay(StrategyReplay):
    def __init__(
        self,
        site: Site,
        scheduler: Scheduler,
        forecaster: Forecaster,
        wind: Series,
        prices: Prices | None,
        outside: Series | None,
        charges: FullCharges | None,
    ) -> None:
        super().__init__(site, forecaster)
        self._charges, self._end_s = charges, wind.end_s
        self._scheduler, self._outside = scheduler, outside
        self._for_profit = site.planner.objective == "profit"
        self._market = MarketRecord(site, prices, wind) if prices and self._for_profit else None
        # Here nobody reads the open periods, so only a strategy that builds on them plans them.
        self._drafts = site.planner.strategy == "cycle-strict"
        self._schedule = Schedule(site.market.period_s)
        self._revision = revision_for(site)

    def aim(self, state: State, snapshot: Snapshot, wind_mw: float, load_mw: float) -> Schedule:
        now_s, revised = snapshot.time_s, None
        if self._revision and self._revision.take_due_s(now_s) is not None:
            revised = self._revision.periods(self._situation(now_s, snapshot))
        if self._site.market.daily_gate and now_s < self._due_s < now_s + snapshot.seconds:
            now_s = self._due_s  # by the row's end, the next day's prices may be out
        if now_s >= self._due_s:
            self._plan(now_s, snapshot)
        if revised:
            self._schedule = self._schedule.revised(revised)
        return self._schedule

    def _plan(self, now_s: float, snapshot: Snapshot) -> None:
        site = self._site
        before, situation = self._schedule, self._situation(now_s, snapshot)
        charge = self._charges.periods(situation, snapshot) if self._charges else ChargePeriods({})
        self.plans += 1
        try:
            plan = charge.applied_to(self._scheduler.plan(self._within_record(situation)))
            self._schedule = gate.commit(site, now_s, before, situation, plan)
            self.relaxations.update(plan.relaxations)
        except PlanningError:
            self.fallbacks += 1
            plan = charge.applied_to(fallback_plan(site, situation))
            self._schedule = gate.commit(site, now_s, before, situation, plan)
        if self._market:
            self._market.add_firm(
                self._schedule.since(situation.open_starts_s[0])[: situation.closing]
            )
        self._due_s = gate.next_closure_s(site, self._schedule)

    def _within_record(self, situation: Situation) -> Situation:
        """A trader's schedule that ends with the wind has no gap."""
        if self._outside is None:
            return situation
        closing = min(situation.closing, bisect_left(situation.open_starts_s, self._end_s))
        return replace(situation, closing=closing)

    def _situation(self, now_s: float, snapshot: Snapshot) -> Situation:
        prices, errors_mw = self._market.at(now_s) if self._market else (None, None)
        if self._for_profit and not self._market:
            prices = gate.flat_prices(self._site, now_s)
        return gate.situation_at(
            self._site,
            now_s,
            self._schedule,
            self._forecaster,
            self._law.plant_state(snapshot),
            prices=prices,
            errors_mw=errors_mw,
            outside=self._outside,
            drafts=self._drafts,
        )


class SmootherReplay(StrategyReplay):
    def __init__(self, site: Site, smoother: Smoother, forecaster: Forecaster) -> None:
        super().__init__(site, forecaster)
        self._smoother = smoother
        self._target = Target(0.0)

    def aim(self, state: State, snapshot: Snapshot, wind_mw: float, load_mw: float) -> Target:
        now_s, smoother = snapshot.time_s, self._smoother
        if now_s < self._due_s:
            return self._target
        moment = Moment(
            time_s=now_s,
            seconds=max(smoother.step_s, snapshot.seconds),
            wind_mw=wind_mw,
            load_mw=None if math.isnan(load_mw) else load_mw,
            plant=self._law.plant_state(snapshot),
            forecast=forecast_from(self._forecaster, now_s, smoother.horizon_s),
            exports=state.exports,
            elapsed_s=state.elapsed_s,
        )
        self.plans += 1
        try:
            self._target = smoother.target(moment)
        except PlanningError:
            self.fallbacks += 1
            self._target = fallback_target(self._site, moment.plant, wind_mw)
        self._due_s = now_s + smoother.step_s
        return self._target
