"""Slow work, kept out of the control loop."""

import asyncio
import contextlib
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

from controller.ports import Clock

Result = TypeVar("Result")


def in_thread(clock: Clock, work: Callable[[], Result]) -> asyncio.Future[Result]:
    """Start the work now. Simulated time waits for it.

    Unlike an executor's, the thread cannot keep the process alive if a solver or a disk hangs.
    """
    outcome: Future[Result] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    future = asyncio.wrap_future(outcome)
    hold_until(clock, future)
    threading.Thread(target=run, daemon=True).start()
    return future


def hold_until(clock: Clock, future: asyncio.Future[Any]) -> None:
    hold = contextlib.ExitStack()
    hold.enter_context(clock.hold())
    future.add_done_callback(lambda _: hold.close())


async def is_done_within(clock: Clock, future: asyncio.Future[Any], seconds: float) -> bool:
    """Wait for the future, but no longer than this. It is never cancelled."""
    timeout = asyncio.ensure_future(clock.sleep(seconds))
    try:
        await asyncio.wait([future, timeout], return_when=asyncio.FIRST_COMPLETED)
    finally:
        timeout.cancel()
    return future.done()


class BackgroundTask:
    """One task at a time, whose failure the control loop raises as its own."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._task: asyncio.Task[None] | None = None

    def is_busy(self) -> bool:
        if self._task and self._task.done():
            task, self._task = self._task, None
            task.result()
        return self._task is not None

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        self._task = asyncio.create_task(work)
        hold_until(self._clock, self._task)

    async def wait(self, seconds: float) -> None:
        if self._task:
            await is_done_within(self._clock, self._task, seconds)

    def cancel(self) -> None:
        if self._task:
            self._task.cancel()
