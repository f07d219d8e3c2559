"""One tick of the daemon, top to bottom: read, supervise, step, write, record."""

from collections.abc import Mapping, Sequence

from controller.law import Setpoints
from controller.parts import Parts
from controller.ports import CONNECTING, Reading
from controller.store.records import EventKind
from controller.supervision.alarms import Alarm, Code, Severity
from controller.supervision.operating_state import STARTING, OperatingState, operating_state
from controller.supervision.supervisor import excuse_out_of_service
from controller.tick import Tick
from planner.schedule import Schedule


class ControlLoop:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._law_state = parts.law.initial_state()
        self.started_s = parts.clock.monotonic()
        self.state, self.reason = STARTING
        self.last: Tick | None = None
        self.readings: Mapping[str, Reading] = {}

    async def tick(self) -> None:
        """All that can wait comes after the set-points are out."""
        parts, planning = self._parts, self._parts.planning
        self.readings = await parts.field.read()
        parts.intake.follow_clock()
        utc_s, monotonic_s = parts.wall.now_s(), parts.clock.monotonic()

        sensed = parts.supervisor.sense(monotonic_s, utc_s, self.readings, parts.field.points)
        parts.intake.follow_points(sensed.values, utc_s)
        snapshot = sensed.snapshot._replace(orders=parts.orders.at(utc_s))
        snapshot = parts.full_charges.applied_to(snapshot)
        is_early = self.state is OperatingState.STARTING and self._has_just_started()
        has_inputs = sensed.is_complete or not is_early
        if has_inputs:
            await planning.plan_first(sensed, snapshot, self._law_state)

        aim = planning.aim(utc_s)
        self._law_state, setpoints = parts.law.step(self._law_state, snapshot, aim)
        is_connecting = not parts.shadow and await self._write(setpoints, is_early)

        level_mw = aim.level_at(utc_s) if isinstance(aim, Schedule) else None
        self.last = tick = Tick(sensed, snapshot, setpoints, self._law_state, level_mw)
        parts.totals.add(tick, planning.delivery(utc_s))
        planning.record(tick)
        parts.full_charges.observe(tick)
        breaches = parts.breaches.update(tick)
        if has_inputs:
            planning.look_ahead(tick)
        if has_inputs and not is_connecting:
            self._assess(tick, breaches)
        parts.store.save_if_due()
        planning.publish_if_changed()

    def safe_outputs(self) -> dict[str, float]:
        """What to leave behind. It does not go through `step`, which may be what crashed."""
        parts = self._parts
        orders = parts.orders.at(parts.wall.now_s())
        gain = self.last.snapshot.farm.gain if self.last else 1.0
        limit_mw = parts.law.resting_wind_limit_mw(self._law_state, orders, gain)
        return self._outputs([0.0] * len(parts.site.battery_names), limit_mw)

    def _has_just_started(self) -> bool:
        """Links get as long to come up as a reading has before it is stale."""
        parts = self._parts
        return parts.clock.monotonic() - self.started_s < parts.site.control.stale_after_seconds

    def _outputs(self, power_mw: Sequence[float], wind_limit_mw: float) -> dict[str, float]:
        site = self._parts.site
        points = (f"{name}.setpoint" for name in site.battery_names)
        values = dict(zip(points, power_mw, strict=True))
        if site.farm.curtailable:
            values["wind.limit"] = min(wind_limit_mw, site.rated_mw)
        return values

    async def _write(self, setpoints: Setpoints, is_early: bool) -> bool:
        """True if a write failed so soon after the start that its link may still be connecting."""
        parts = self._parts
        values = self._outputs(setpoints.power_mw, setpoints.wind_limit_mw)
        is_unread = parts.site.ramps and not self._law_state.exports.lows
        if is_unread and (is_early or setpoints.wind_limit_mw >= parts.site.rated_mw):
            values.pop("wind.limit", None)  # a limit that may hold a ramp is not lifted blind
        failures = await parts.field.write(values, parts.supervisor.running_on())
        if failures and is_early:
            return True
        parts.supervisor.wrote(values, failures)
        return False

    def _assess(self, tick: Tick, breaches: list[Alarm]) -> None:
        parts, utc_s = self._parts, tick.snapshot.time_s
        alarms = breaches + excuse_out_of_service(tick.sensed.alarms, tick.snapshot.orders)
        alarms += parts.wall.alarms() + parts.planning.alarms(utc_s) + parts.store.alarms()
        alarms += parts.full_charges.alarms(utc_s)
        alarms += [
            Alarm(
                Code.LINK,
                Severity.MINOR,
                name,
                ("" if link.up else "the link is down: ") + link.problem,
            )
            for name, link in parts.field.links().items()
            if (link.problem or not link.up)
            and not (link == CONNECTING and self._has_just_started())
        ]
        parts.alarms.update(utc_s, alarms)
        before, (self.state, self.reason) = self.state, operating_state(tick, alarms, parts.shadow)
        if self.state is not before:
            parts.event_log.note(EventKind.STATE, f"{self.state}: {self.reason}")
