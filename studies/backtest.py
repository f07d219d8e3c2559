"""Replaying measured wind through the control law, with batteries that follow it exactly."""

import math
from abc import ABC, abstractmethod
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import get_args

import numpy as np

from config.errors import InputError
from config.market import PeriodMinutes
from config.site import Site
from controller.law import BatteryReading, Law, Orders, Snapshot, State
from controller.supervision.compliance import Compliance, rules_of
from planner import gate
from planner.battery import batteries_of, initial_socs
from planner.fallback import fallback_plan, fallback_target
from planner.forecast import Forecaster, forecast_from
from planner.full_charge_levels import Levels
from planner.life import Wear
from planner.prices import Prices
from planner.schedule import Aim, Schedule, Target
from planner.series import Series
from planner.settlement import Money, has_own_price
from planner.strategies import has_schedule, revision_for, scheduler_for, smoother_for
from planner.strategy import Moment, PlanningError, Situation
from studies.earnings import check_prices, settle_trace
from studies.foresight import ForecastName, MarketRecord, forecaster_for
from studies.full_charges import FullCharges
from studies.trace import Trace

TOLERANCE_MW = 1e-3
CHUNK_ROWS = 512

Progress = Callable[[int], object]  # told how many more rows are done


@dataclass(frozen=True)
class Backtest:
    site: Site
    forecast: ForecastName
    trace: Trace
    wear: tuple[Wear, ...]  # of each string
    compliance: Compliance
    relaxations: Counter[str]
    plans: int
    fallbacks: int
    skipped_rows: int
    prices: Prices | None
    money: Money | None  # None where no price was given and none is planned for
    full_charges_s: dict[str, list[float]]  # when each string's ended; empty if none is set


def backtest(
    site: Site,
    wind: Series,
    forecast: ForecastName = "own",
    progress: Progress | None = None,
    *,
    prices: Prices | None = None,
    outside: Series | None = None,
    storage: bool = True,
) -> Backtest:
    """Run the site's strategy over the record. The plant stands still through a gap.

    `outside` is the schedule for `follow`. Without `storage` it is the same farm, with the same
    forecast, gate, bidding and curtailment, but with every battery out of service.
    """
    measured = np.flatnonzero(~np.isnan(wind.power_mw))
    if not len(measured):
        raise InputError("the wind record has no measured rows")
    _check_inputs(site, wind, prices, outside)
    site = _with_periods_of_at_least(site, wind.step_s)
    forecaster = forecaster_for(forecast, wind, site.rated_mw, site.site.timezone)
    law = Law(site)
    for_profit = site.planner.objective == "profit"
    market = MarketRecord(site, prices, wind) if prices and for_profit else None
    bess, charges = site.bess, None
    if storage and bess.chemistry == "lead-acid" and bess.full_charge_every_days:
        charges = FullCharges(site, bess)
    strategy = (
        _Scheduling(site, law, forecaster, market, outside, charges)
        if has_schedule(site)
        else _Smoothing(site, law, forecaster)
    )
    orders = Orders() if storage else Orders(out_of_service=frozenset(site.battery_names))
    batteries, strings = batteries_of(site), site.bess.strings
    state, socs = law.initial_state(), initial_socs(site)
    wear = tuple(Wear() for _ in range(strings))
    compliance = Compliance(site, TOLERANCE_MW)
    step_s, hours = wind.step_s, wind.step_s / 3600
    has_grid_code = bool(rules_of(site))
    values = array("d")

    resumes = True
    for time_s, wind_mw, load_mw in _rows(wind, progress):
        if math.isnan(wind_mw):
            resumes = True
            continue
        if resumes:  # with no history to go on, the forecast is the first row
            forecaster.observe(time_s - step_s, step_s, wind_mw)
            resumes = False
        readings = tuple(map(BatteryReading, socs))
        snapshot = Snapshot(time_s, step_s, wind_mw, readings, available_mw=wind_mw, orders=orders)
        aim = strategy.aim(state, snapshot, wind_mw, load_mw)
        if charges:
            snapshot = charges.applied_to(snapshot)
        elapsed_s = state.elapsed_s
        state, setpoints = law.step(state, snapshot, aim)
        forecaster.observe(time_s, step_s, wind_mw)

        powers = setpoints.power_mw
        if charges:
            charges.observe(snapshot, powers)
        socs = tuple(
            battery.soc_after(soc, power_mw, hours)
            for battery, soc, power_mw in zip(batteries, socs, powers, strict=True)
        )
        for n in range(strings):
            wear[n].add(batteries[n], powers[n], socs[n], hours)
        curtailed_mw = max(wind_mw - setpoints.wind_limit_mw, 0.0)
        export_mw = wind_mw - curtailed_mw + sum(powers)
        if has_grid_code:
            short_mw = setpoints.reserve_required_mw - setpoints.reserve_held_mw
            limit_mw = law.grid.cap_mw(snapshot.orders)
            compliance.add(elapsed_s, step_s, export_mw, limit_mw, short_mw)
        reference_mw = (
            aim.level_at(time_s) if isinstance(aim, Schedule) else wind_mw + aim.storage_mw
        )
        values.extend(
            (time_s, wind_mw, curtailed_mw, reference_mw or 0.0, export_mw, *powers, *socs)
        )

    trace = Trace.from_rows(site, step_s, np.frombuffer(values).reshape(len(measured), -1))
    has_money = prices or has_own_price(site) or for_profit
    return Backtest(
        site=site,
        forecast=forecast,
        trace=trace,
        wear=wear,
        compliance=compliance,
        relaxations=strategy.relaxations,
        plans=strategy.plans,
        fallbacks=strategy.fallbacks,
        skipped_rows=len(wind) - len(measured),
        prices=prices,
        money=settle_trace(site, trace, prices) if has_money else None,
        full_charges_s=charges.ends_s if charges else {},
    )


def _check_inputs(site: Site, wind: Series, prices: Prices | None, outside: Series | None) -> None:
    if (site.planner.strategy == "follow") != (outside is not None):
        raise InputError(
            "the strategy follow and --schedule FILE go together: give both or neither"
        )
    if prices is not None:
        check_prices(prices, wind)


def _with_periods_of_at_least(site: Site, step_s: float) -> Site:
    """A row has one level, so planning several for it would mislead the strategy."""
    if step_s <= site.market.period_s:
        return site
    minutes = next((each for each in get_args(PeriodMinutes) if each * 60 >= step_s), 60)
    market = site.market.model_copy(update={"period_minutes": minutes})
    return site.model_copy(update={"market": market})


def _rows(wind: Series, progress: Progress | None) -> Iterator[tuple[float, float, float]]:
    """Time, wind and load as plain floats, which are several times faster than numpy's."""
    for first in range(0, len(wind), CHUNK_ROWS):
        rows = slice(first, first + CHUNK_ROWS)
        power_mw = wind.power_mw[rows].tolist()
        load_mw = (
            [math.nan] * len(power_mw) if wind.load_mw is None else wind.load_mw[rows].tolist()
        )
        times_s = (wind.start_s + wind.step_s * np.arange(first, first + len(power_mw))).tolist()
        yield from zip(times_s, power_mw, load_mw, strict=True)
        if progress:
            progress(len(power_mw))


class _Strategy(ABC):
    """Runs a strategy when it is due, and counts how that went."""

    def __init__(self, site: Site, law: Law, forecaster: Forecaster) -> None:
        self._site, self._law, self._forecaster = site, law, forecaster
        self._due_s = -math.inf
        self.relaxations: Counter[str] = Counter()
        self.plans = self.fallbacks = 0

    @abstractmethod
    def aim(self, state: State, snapshot: Snapshot, wind_mw: float, load_mw: float) -> Aim: ...


class _Scheduling(_Strategy):
    def __init__(
        self,
        site: Site,
        law: Law,
        forecaster: Forecaster,
        market: MarketRecord | None,
        outside: Series | None,
        charges: FullCharges | None,
    ) -> None:
        super().__init__(site, law, forecaster)
        self._charges = charges
        self._scheduler, self._market, self._outside = scheduler_for(site), market, outside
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
        levels = self._charges.levels(situation, snapshot) if self._charges else Levels({})
        self.plans += 1
        try:
            plan = levels.applied_to(self._scheduler.plan(situation))
            self._schedule = gate.commit(site, now_s, before, situation, plan)
            self.relaxations.update(plan.relaxations)
        except PlanningError:
            self.fallbacks += 1
            plan = levels.applied_to(fallback_plan(site, situation))
            self._schedule = gate.commit(site, now_s, before, situation, plan)
        if self._market:
            self._market.add_firm(
                self._schedule.since(situation.open_starts_s[0])[: situation.closing]
            )
        self._due_s = gate.next_closure_s(site, self._schedule)

    def _situation(self, now_s: float, snapshot: Snapshot) -> Situation:
        prices, errors_mw = self._market.at(now_s) if self._market else (None, None)
        if self._site.planner.objective == "profit" and not self._market:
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


class _Smoothing(_Strategy):
    def __init__(self, site: Site, law: Law, forecaster: Forecaster) -> None:
        super().__init__(site, law, forecaster)
        self._smoother = smoother_for(site)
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
