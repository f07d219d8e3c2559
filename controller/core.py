"""All that the daemon knows, and what one tick does with it. The loop around it is `Daemon`."""

import math
from collections.abc import Mapping
from dataclasses import replace

from config.site import Site
from controller.interface.status import OperatingState, PeriodStatus, ScheduleStatus
from controller.law import BatteryReading, Law, Setpoints, Snapshot
from controller.law.farm import read_farm
from controller.orders.book import OrderBook
from controller.orders.commands import Command, InService, RefusedError
from controller.orders.intake import OrderIntake
from controller.ports import CONNECTING, Channel, Clock, Field, Message, Reading
from controller.scheduling.forecasts import Forecasts
from controller.scheduling.gate_closure import Scheduling
from controller.scheduling.planning import Ahead, Planning, Smoothing
from controller.store.event_log import EventLog
from controller.store.file import state_path
from controller.store.records import Checkpoint, Delivery, EventKind
from controller.store.writer import StateWriter
from controller.supervision.alarms import Alarm, Alarms, Code, Severity
from controller.supervision.operating_state import operating_state
from controller.supervision.readings import Sensed, Sensing
from controller.supervision.totals import RunningTotals
from controller.tick import Tick
from controller.wall_time import WallTime
from planner.battery import batteries_of
from planner.schedule import Schedule
from planner.strategies import has_schedule

LEARNED_INTERVAL_S = 3600.0
# The first plan may hold up its tick this long, so that control starts with a level.
FIRST_PLAN_S = 0.5


class Core:
    def __init__(self, site: Site, field: Field, clock: Clock, shadow: bool) -> None:
        self.site, self.field, self.clock, self.shadow = site, field, clock, shadow
        self.store = StateWriter(state_path(site, shadow), clock, self._checkpoint)
        saved = self.store.found.checkpoint or Checkpoint()
        self.law = Law(site)
        self.wall = WallTime(clock, saved.saved_s)
        self.orders = OrderBook(site, saved.orders)
        self.orders.shift(self.wall.follow())
        self.event_log = EventLog(self.store, self.wall, clock)
        self._intake = OrderIntake(self.orders, self.event_log, self.wall, self._orders_changed)
        self.forecasts = Forecasts(site)
        self.totals = RunningTotals(site, self.law, saved.wear)
        self.alarms = Alarms(self.event_log.alarm)
        parts = site, clock, self.law, self.forecasts.forecaster
        self.scheduling = (
            Scheduling(*parts, self.store, self.orders, self._publish)
            if has_schedule(site)
            else None
        )
        self.planning: Planning = self.scheduling or Smoothing(*parts)
        self.state, self.reason = OperatingState.STARTING, "waiting for the devices"
        self.last: Tick | None = None
        self.readings: Mapping[str, Reading] = {}
        self.started_s = self._learned_s = clock.monotonic()
        self._sensing, self._batteries = Sensing(site), batteries_of(site)
        self._law_state = self.law.initial_state()
        self._published: tuple[object, ...] = ()
        self._restore_forecaster()

    async def tick(self) -> None:
        """Read, decide and write. All else waits until the set-points are out."""
        self.readings = await self.field.read()
        self._follow_clock()
        now_s, monotonic_s = self.wall.now_s(), self.clock.monotonic()
        sensed = self._sensing.sense(
            monotonic_s, self.readings, self.field.points, self.orders.at(now_s)
        )
        self._intake.follow(sensed.values, now_s)
        snapshot = self._snapshot(sensed, now_s)
        is_early = self.state is OperatingState.STARTING and self._has_just_started()
        has_inputs = sensed.is_complete or not is_early
        if has_inputs and not self.forecasts.has_observed:
            await self._plan_first(snapshot, sensed)

        self._start_ramps(sensed)
        aim = self.planning.aim(now_s) if self._can_plan() else None
        state, setpoints = self.law.step(self._law_state, snapshot, aim)
        # In shadow mode, the farm never hears of its limit.
        self._law_state = state._replace(wind_limit_mw=math.inf) if self.shadow else state
        is_connecting = not self.shadow and await self._write(setpoints, is_early)

        level_mw = aim.level_at(now_s) if isinstance(aim, Schedule) else None
        self.last = Tick(sensed, snapshot, setpoints, state, level_mw)
        self.totals.add(self.last, self._delivery(now_s))
        if has_inputs:
            self._look_ahead(self.last)
        if has_inputs and not is_connecting:
            self._assess(self.last)
        self._keep(now_s)

    def _has_just_started(self) -> bool:
        """Links get as long to come up as a reading has before it is stale."""
        return self.clock.monotonic() - self.started_s < self.site.control.stale_after_seconds

    def _outputs(self, power_mw: tuple[float, ...], wind_limit_mw: float) -> dict[str, float]:
        points = (f"{name}.setpoint" for name in self.site.battery_names)
        values = dict(zip(points, power_mw, strict=True))
        if self.site.farm.curtailable:
            values["wind.limit"] = min(wind_limit_mw, self.site.rated_mw)
        return values

    def safe_outputs(self) -> dict[str, float]:
        """What to leave behind. It does not go through `step`, which may be what crashed."""
        orders, tick_s = self.orders.at(self.wall.now_s()), self.site.control.tick_seconds
        limit_mw = self.law.resting_wind_limit_mw(self._law_state, orders, tick_s)
        return self._outputs((0.0,) * len(self._batteries), limit_mw)

    def obey(self, command: Command, source: str) -> str:
        done = self._intake.obey(command, source)
        if isinstance(command, InService):
            self._sensing.trust_soc(command.battery)
        return done

    def receive(self, message: Message) -> None:
        if message.channel is Channel.ORDER:
            self._intake.receive(message)
            self.store.save_if_due()
            return
        try:
            self.forecasts.receive(message.payload, self.wall.now_s())
        except RefusedError as error:
            self.event_log.refused(f"forecast: {error}")
        else:
            self.planning.reconsider()

    def periods(self) -> list[PeriodStatus]:
        if self.scheduling is None or not self.wall.is_known:
            return []
        return self.scheduling.periods(self.wall.now_s())

    def keep_learned(self) -> None:
        self._learned_s = self.clock.monotonic()
        self.store.add_learned(self.forecasts.forecaster.learned())

    def _restore_forecaster(self) -> None:
        try:
            if self.store.found.learned:
                self.forecasts.forecaster.restore(self.store.found.learned)
        except ValueError as error:
            self.event_log.note(EventKind.DAEMON, f"the forecaster starts afresh: {error}")

    def _follow_clock(self) -> None:
        if step_s := self.wall.follow():
            self.orders.shift(step_s)
            self._orders_changed()

    def _orders_changed(self) -> None:
        self.store.save_soon()
        self.planning.reconsider()

    def _snapshot(self, sensed: Sensed, now_s: float) -> Snapshot:
        meter_mw = sensed.values.get("meter.power")
        if self.shadow and meter_mw is not None:
            # What the meter would show if storage had followed this daemon.
            meter_mw += self._law_state.storage_mw - sum(sensed.battery_mw)
        return Snapshot(
            time_s=now_s,
            seconds=self.site.control.tick_seconds,
            wind_mw=sensed.values.get("wind.power"),
            batteries=sensed.batteries,
            meter_mw=meter_mw,
            available_mw=sensed.values.get("wind.available"),
            orders=self.orders.at(now_s),
        )

    def _start_ramps(self, sensed: Sensed) -> None:
        """From the export that is found, or a restart would lift the farm's limit at once."""
        state, export_mw = self._law_state, sensed.export_mw
        if self.site.ramps and not state.exports.lows and export_mw is not None:
            exports = state.exports.added(self.site.ramps, state.elapsed_s, export_mw)
            self._law_state = state._replace(exports=exports)

    async def _write(self, setpoints: Setpoints, is_early: bool) -> bool:
        """True if a write failed so soon after the start that its link may still be connecting."""
        values = self._outputs(setpoints.power_mw, setpoints.wind_limit_mw)
        if is_early and setpoints.farm is None and self.site.ramps:
            values.pop("wind.limit", None)  # the farm keeps its limit until it has been read
        failures = await self.field.write(
            values, without_heartbeat=self._sensing.ignored_setpoints(self.clock.monotonic())
        )
        if failures and is_early:
            return True
        self._sensing.wrote(self.clock.monotonic(), setpoints, failures)
        return False

    def _can_plan(self) -> bool:
        return self.wall.is_known or self.scheduling is None

    async def _plan_first(self, snapshot: Snapshot, sensed: Sensed) -> None:
        """With no history to go on, the forecast is the first reading."""
        farm = read_farm(self.site, snapshot, None, sum(sensed.battery_mw), math.inf)
        if farm is None or not self._can_plan():
            return
        self.forecasts.observe(snapshot.time_s - snapshot.seconds, snapshot.seconds, farm)
        has_no_aim = self.planning.aim(snapshot.time_s) is None
        if has_no_aim and self.scheduling and "wind.forecast" in self.field.points:
            await self.forecasts.wait_for_first()
        load_mw = sensed.values.get("load.power")
        self.planning.plan_if_due(Ahead(snapshot, self._law_state, farm, load_mw))
        if has_no_aim:
            await self.planning.task.wait(FIRST_PLAN_S)

    def _look_ahead(self, tick: Tick) -> None:
        snapshot, farm = tick.snapshot, tick.setpoints.farm
        if not self._can_plan():
            return
        if farm:
            self.forecasts.observe(snapshot.time_s, snapshot.seconds, farm)
        if self.forecasts.has_observed and not self.planning.task.is_busy():
            following = snapshot._replace(
                time_s=snapshot.time_s + snapshot.seconds, batteries=self._carried_forward(tick)
            )
            load_mw = tick.sensed.values.get("load.power")
            self.planning.plan_if_due(Ahead(following, tick.state, farm, load_mw))

    def _carried_forward(self, tick: Tick) -> tuple[BatteryReading | None, ...]:
        hours = tick.snapshot.seconds / 3600
        return tuple(
            reading and reading._replace(soc=battery.soc_after(reading.soc, power_mw, hours))
            for battery, reading, power_mw in zip(
                self._batteries, tick.snapshot.batteries, tick.setpoints.power_mw, strict=True
            )
        )

    def _assess(self, tick: Tick) -> None:
        now_s = tick.snapshot.time_s
        alarms = tick.sensed.alarms + self.wall.alarms()
        alarms += self.planning.alarms() + self.store.alarms()
        alarms += [
            Alarm(Code.LINK, Severity.MINOR, name, f"the link is down: {link.problem}")
            for name, link in self.field.links().items()
            if not link.up and not (link == CONNECTING and self._has_just_started())
        ]
        if "wind.forecast" in self.field.points:
            alarms += self.forecasts.alarms(now_s)
        self.alarms.update(now_s, alarms)
        before, (self.state, self.reason) = self.state, operating_state(tick, alarms)
        if self.state is not before:
            self.event_log.note(EventKind.STATE, f"{self.state}: {self.reason}")

    def _delivery(self, now_s: float) -> Delivery | None:
        if not self.wall.is_known:
            return None
        if self.scheduling and (firm := self.scheduling.firm.at(now_s)):
            return self.store.delivery(firm.start_s, firm.end_s)
        period_s = self.site.market.period_s
        start_s = now_s // period_s * period_s
        return self.store.delivery(start_s, start_s + period_s)

    def _keep(self, now_s: float) -> None:
        if self.clock.monotonic() - self._learned_s >= LEARNED_INTERVAL_S:
            self.keep_learned()
        self.store.save_if_due()
        # The retained schedule starts at the current period, and shows what has been stored.
        current = self.scheduling and self.scheduling.firm.at(now_s)
        mark = current, self.store.is_all_stored(), self.wall.is_known
        if mark != self._published and not self.planning.task.is_busy():
            self._published = mark
            self._publish()

    def _publish(self) -> None:
        periods = self.periods()
        # An empty schedule must not replace a retained one while the first plan is on its way.
        if not self.shadow and (periods or self.scheduling is None):
            self.field.publish(
                "schedule", ScheduleStatus(periods=periods).model_dump_json().encode()
            )

    def _checkpoint(self) -> Checkpoint:
        wear = {name: replace(each) for name, each in self.totals.wear.items()}
        return Checkpoint(saved_s=self.wall.now_s(), orders=self.orders.orders, wear=wear)
