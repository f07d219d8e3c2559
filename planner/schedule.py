"""What a strategy gives the control law to aim at: a schedule of levels, or a target."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

# A tolerance that no miss reaches. Unlike infinity, it can be stored as JSON.
ANY_MISS_MW = 1e6


class Tolerance(NamedTuple):
    """The miss under and over the level that each battery leaves alone, and the farm too.

    Each covers only what lies beyond.
    """

    bess_under_mw: float = 0.0
    bess_over_mw: float = 0.0
    vrb_under_mw: float = 0.0
    vrb_over_mw: float = 0.0
    farm_over_mw: float = 0.0


class Period(NamedTuple):
    start_s: float
    power_mw: float
    firm: bool = False
    # The BESS's planned power in equal slices of the period, from a strategy that plans it.
    bess_mw: tuple[float, ...] = ()
    wind_mw: float | None = None  # the mean wind that the plan expected, if it says
    tolerance: Tolerance | None = None  # from a plan for profit; else every miss is covered


@dataclass(frozen=True, slots=True)
class Schedule:
    """Periods that follow each other without a gap."""

    period_s: float
    periods: tuple[Period, ...] = ()

    def period_at(self, time_s: float) -> Period | None:
        if not self.periods:
            return None
        index = int((time_s - self.periods[0].start_s) // self.period_s)
        return self.periods[index] if 0 <= index < len(self.periods) else None

    def level_at(self, time_s: float) -> float | None:
        period = self.period_at(time_s)
        return period.power_mw if period else None

    def planned_bess_mw(self, time_s: float) -> float | None:
        period = self.period_at(time_s)
        if period is None or not period.bess_mw:
            return None
        return period.bess_mw[int((time_s - period.start_s) * len(period.bess_mw) / self.period_s)]

    def revised(self, periods: Iterable[Period]) -> "Schedule":
        """With these in place of the periods that start at the same time."""
        new = {period.start_s: period for period in periods}
        return Schedule(self.period_s, tuple(new.get(each.start_s, each) for each in self.periods))

    def since(self, time_s: float) -> tuple[Period, ...]:
        """The periods from the one that holds this time on."""
        if not self.periods:
            return ()
        return self.periods[max(int((time_s - self.periods[0].start_s) // self.period_s), 0) :]


class Target(NamedTuple):
    """The power that storage should give until the next step, where the limits allow it."""

    storage_mw: float


Aim = Schedule | Target
