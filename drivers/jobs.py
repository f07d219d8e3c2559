"""Device work that runs beside the tick, so that a slow link holds up nothing else."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence

from controller.ports import Clock
from drivers.health import Health

SHARE_OF_TICK = 0.15
LEAST_PATIENCE_S = 0.025


class Job:
    """Work done on request. Requests that come while it runs make one more run between them."""

    def __init__(
        self, work: Callable[[], Awaitable[None]], links: Sequence[Health], clock: Clock
    ) -> None:
        self._work = work
        self._links = links
        self._clock = clock
        self._wanted = asyncio.Event()
        self._took_s = 0.0
        self.finished: asyncio.Future[None] | None = None  # None while it is idle

    def is_prompt(self, patience_s: float) -> bool:
        """Whether a run that starts now is likely to end in this time."""
        is_down = any(link.failures for link in self._links)
        return self.finished is None and not is_down and self._took_s <= patience_s

    def request(self) -> asyncio.Future[None]:
        self._wanted.set()
        self.finished = self.finished or asyncio.get_running_loop().create_future()
        return self.finished

    async def run(self) -> None:
        try:
            await self._serve()
        finally:
            if self.finished:  # nobody may go on waiting for it
                self.finished.cancel()
                self.finished = None

    async def _serve(self) -> None:
        while await self._wanted.wait():
            self._wanted.clear()
            real_s, clock_s = time.monotonic(), self._clock.monotonic()
            await self._work()
            # A scaled clock stands still while the tick waits, and races when it does not.
            self._took_s = min(time.monotonic() - real_s, self._clock.monotonic() - clock_s)
            if self.finished and not self._wanted.is_set():
                self.finished.set_result(None)
                self.finished = None


async def run_briefly(jobs: Iterable[Job], clock: Clock, tick_s: float) -> None:
    """Start the jobs, and wait a small part of a tick for those that are likely to end in it."""
    patience_s = max(SHARE_OF_TICK * tick_s, LEAST_PATIENCE_S)
    awaited = set()
    for job in jobs:
        is_prompt = job.is_prompt(patience_s)
        finished = job.request()
        if is_prompt:
            awaited.add(finished)
    # On the injected clock, so that scaled time waits for the work. I/O timeouts bound that.
    deadline_s = clock.monotonic() + patience_s
    while awaited and (left_s := deadline_s - clock.monotonic()) > 0:
        _, awaited = await asyncio.wait(awaited, timeout=left_s)
