"""The periods that are past gate closure. Nothing here is ever replaced."""

from bisect import bisect_right, insort
from collections import deque
from collections.abc import Iterable, Iterator

from controller.store.database import RECENT_PERIODS
from controller.store.records import FirmPeriod
from planner.schedule import Period, Schedule


class FirmPeriods:
    """They never overlap. They have gaps or unequal lengths only after an outage, a step of the
    clock, or a change of the site file.
    """

    def __init__(self, periods: Iterable[FirmPeriod]) -> None:
        self._by_age = deque(periods)
        self._by_time = sorted(self._by_age)

    def at(self, time_s: float) -> FirmPeriod | None:
        period = next(self.since(time_s), None)
        return period if period and period.start_s <= time_s else None

    def since(self, time_s: float) -> Iterator[FirmPeriod]:
        first = bisect_right(self._by_time, time_s, key=lambda period: period.end_s)
        return iter(self._by_time[first:])

    def covered_until_s(self, time_s: float) -> float:
        """The first time from this one on that has no firm level."""
        for period in self.since(time_s):
            if period.start_s > time_s:
                break
            time_s = period.end_s
        return time_s

    def gaps(self, start_s: float, end_s: float) -> Iterator[tuple[float, float]]:
        while (start_s := self.covered_until_s(start_s)) < end_s:
            following = next(self.since(start_s), None)
            until_s = min(following.start_s, end_s) if following else end_s
            yield start_s, until_s
            start_s = until_s

    def fix(self, period: Period, period_s: float) -> list[FirmPeriod]:
        """Make firm whatever part of this period is not yet, and give that."""
        new = []
        for start_s, end_s in list(self.gaps(period.start_s, period.start_s + period_s)):
            bess_mw = period.bess_mw if end_s - start_s == period_s else ()
            new.append(FirmPeriod(start_s, end_s, period.power_mw, bess_mw))
            insort(self._by_time, new[-1])
        self._by_age.extend(new)
        while len(self._by_age) > RECENT_PERIODS:
            self._by_time.remove(self._by_age.popleft())
        return new

    def as_schedule(self, now_s: float, period_s: float) -> Schedule:
        """The unbroken run from the period before this one, in periods of the given length."""
        start_s = now_s // period_s * period_s
        if self.covered_until_s(start_s - period_s) >= start_s:
            start_s -= period_s
        count = int((self.covered_until_s(start_s) - start_s) // period_s)
        return Schedule(
            period_s, tuple(self._mean(start_s + n * period_s, period_s) for n in range(count))
        )

    def _mean(self, start_s: float, period_s: float) -> Period:
        end_s, level_mw = start_s + period_s, 0.0
        for period in self.since(start_s):
            if (period.start_s, period.end_s) == (start_s, end_s):
                return Period(start_s, period.power_mw, True, period.bess_mw)
            if period.start_s >= end_s:
                break
            share = (min(period.end_s, end_s) - max(period.start_s, start_s)) / period_s
            level_mw += period.power_mw * share
        return Period(start_s, level_mw, True)
