"""The control loop, the tasks beside it, and a safe end to all of them."""

import asyncio
import time
from collections.abc import Callable

import structlog

from config.site import Site
from controller.interface.describe import describe, health, version
from controller.interface.status import (
    Events,
    Health,
    History,
    Receipt,
    ScheduleStatus,
    Status,
)
from controller.loop import ControlLoop
from controller.orders.commands import Command, InService, InverterAction, RefusedError
from controller.parts import Parts
from controller.ports import Channel, Clock, Field, Message
from controller.store.database import RECENT_EVENTS
from controller.store.records import EventKind
from controller.tick_timer import TickTimer

# In real seconds. Beyond the first, a device that cannot be reached is left to its own watchdog.
ZEROS_FOR_S, ZEROS_PAUSE_S = 1.5, 0.1

log = structlog.get_logger()


class Daemon:
    """Making one takes the site's state, or raises InputError if another daemon has it."""

    def __init__(self, site: Site, field: Field, clock: Clock, *, shadow: bool = False) -> None:
        self._parts = Parts(site, field, clock, shadow)
        self._loop = ControlLoop(self._parts)
        self._stopping = asyncio.Event()
        self.timer = TickTimer(clock, site.control.tick_seconds, site.control.stale_after_seconds)
        self.state_path = self._parts.store.path

    async def run(self, after_tick: Callable[[], None] = lambda: None) -> None:
        """Control until stopped. If any task ends, so does the daemon, with its error.

        However it ends, the last set-points are zero.
        """
        parts = self._parts
        parts.event_log.note(
            EventKind.DAEMON, f"started {version()}" + (" in shadow mode" * parts.shadow)
        )
        links = asyncio.create_task(parts.field.run(self._receive), name="the links")
        loop = asyncio.create_task(self._run_loop(after_tick), name="the control loop")
        stopping = asyncio.create_task(self._stopping.wait())
        ending = "stopped"
        try:
            await asyncio.wait([links, loop, stopping], return_when=asyncio.FIRST_COMPLETED)
            for task in (links, loop):
                if task.done():
                    cause = None if task.cancelled() else task.exception()
                    ending = f"crashed: {task.get_name()} ended with {cause!r}"
                    raise RuntimeError(ending) from cause
        finally:
            with parts.clock.hold():
                await _cancel(loop, stopping)
                parts.planning.runner.task.cancel()
                try:
                    await self._leave_safe(links)
                finally:
                    await self._save_and_close(ending)

    def stop(self) -> None:
        self._stopping.set()

    def close(self) -> None:
        """Give up the state without having run."""
        self._parts.store.close()

    async def command(self, command: Command, source: str = "api") -> Receipt:
        """In force from the next tick. Raises RefusedError."""
        if isinstance(command, InverterAction):
            with self._parts.clock.hold():
                done = await self._parts.inverters.obey(command, source)
            await self._parts.store.save()  # only the event: there is no order to lose
            return Receipt(done=done, stored=True)
        done = self._parts.intake.obey(command, source)
        if isinstance(command, InService):
            self._parts.supervisor.trust(command.battery)
        return Receipt(done=done, stored=await self._parts.store.save())

    async def take_schedule(self, schedule: bytes, source: str = "api") -> Receipt:
        """Take a trader's levels for the open periods. Raises RefusedError."""
        done = self._parts.planning.take_schedule(schedule)
        self._parts.event_log.note(EventKind.SCHEDULE, f"{done}, from {source}")
        return Receipt(done=done, stored=await self._parts.store.save())

    def refused(self, text: str) -> None:
        """Log a command that never got as far as `command`."""
        self._parts.event_log.refused(text)

    def status(self) -> Status:
        return describe(self._parts, self._loop, self.timer)

    def brief(self) -> tuple[float | None, str]:
        """The present level, and the state with its reason, for a tenth of the status's cost."""
        loop = self._loop
        return loop.last.level_mw if loop.last else None, f"{loop.state}: {loop.reason}"

    def health(self) -> Health:
        return health(self._parts, self._loop, self.timer)

    def schedule(self) -> ScheduleStatus:
        return ScheduleStatus(periods=self._parts.planning.periods())

    def history(self) -> History:
        return History(samples=list(self._parts.totals.samples))

    def events(self, count: int = RECENT_EVENTS) -> Events:
        return Events.of(list(self._parts.store.events)[-count:])

    def _receive(self, message: Message) -> None:
        parts = self._parts
        if message.channel is Channel.ORDER:
            parts.intake.receive(message)
            parts.store.save_if_due()
            return
        try:
            if done := parts.planning.receive(message):
                parts.event_log.note(EventKind.SCHEDULE, f"{done}, from mqtt")
        except RefusedError as error:
            parts.event_log.refused(f"{message.channel}: {error}")

    async def _run_loop(self, after_tick: Callable[[], None]) -> None:
        while True:
            with self._parts.clock.hold():
                started_s = time.perf_counter()
                await self._loop.tick()
                self.timer.ticked(time.perf_counter() - started_s)
                after_tick()
            await self.timer.wait()

    async def _leave_safe(self, links: asyncio.Task[None]) -> None:
        parts = self._parts
        if links.done():  # writes need the links
            links = asyncio.create_task(parts.field.run(lambda _: None))
        try:
            if not parts.shadow:
                await self._write_zeros()
        finally:
            await _cancel(links)

    async def _write_zeros(self) -> None:
        parts, values = self._parts, self._loop.safe_outputs()
        deadline_s = time.monotonic() + ZEROS_FOR_S
        failures = await parts.field.write(values)
        while failures and time.monotonic() < deadline_s:
            await asyncio.sleep(ZEROS_PAUSE_S)
            failures = await parts.field.write(values)
        for point, failure in failures.items():
            parts.event_log.note(EventKind.ALARM, f"{point}: the last write failed: {failure}")

    async def _save_and_close(self, ending: str) -> None:
        parts = self._parts
        try:
            parts.event_log.note(EventKind.DAEMON, ending)
            parts.planning.keep_learned()
            await parts.store.save()
        finally:
            parts.store.close()


async def _cancel(*tasks: asyncio.Task[object]) -> None:
    running = [task for task in tasks if task.cancel()]
    for outcome in await asyncio.gather(*running, return_exceptions=True):
        if isinstance(outcome, Exception):
            log.error("a task failed as it was ended", exc_info=outcome)
