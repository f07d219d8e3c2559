"""When ticks are due, and how well the loop keeps to that."""

from bisect import bisect_left
from dataclasses import dataclass, field

from controller.ports import Clock

BOUNDS_S = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 5.0)


@dataclass
class Timings:
    counts: list[int] = field(default_factory=lambda: [0] * (len(BOUNDS_S) + 1))
    total_s: float = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(BOUNDS_S, seconds)] += 1
        self.total_s += seconds


class TickTimer:
    """Ticks keep to a grid on the monotonic clock. Those that were missed are not made up."""

    def __init__(self, clock: Clock, tick_s: float, stalled_after_s: float) -> None:
        self._clock, self._tick_s, self._stalled_after_s = clock, tick_s, stalled_after_s
        self._due_s = clock.monotonic()
        self.ticks = self.missed = 0
        self.lateness, self.duration = Timings(), Timings()

    def ticked(self, duration_s: float) -> None:
        if not self.ticks:  # the first tick may have waited for links and for a plan
            self._due_s = self._clock.monotonic()
        self.ticks += 1
        self.duration.add(duration_s)

    async def wait(self) -> None:
        now_s = self._clock.monotonic()
        missed = max(int((now_s - self._due_s) // self._tick_s), 0)
        self.missed += missed
        self._due_s += (missed + 1) * self._tick_s
        await self._clock.sleep(self._due_s - now_s)
        self.lateness.add(max(self._clock.monotonic() - self._due_s, 0.0))

    def is_stalled(self) -> bool:
        return self._clock.monotonic() - self._due_s > self._stalled_after_s
