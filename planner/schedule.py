"""What a strategy gives the control law to aim at: a schedule of levels, or a target."""

from dataclasses import dataclass
from typing import NamedTuple


class Period(NamedTuple):
    start_s: float
    power_mw: float
    firm: bool = False
    # The BESS's planned power in equal slices of the period, from a strategy that plans it.
    bess_mw: tuple[float, ...] = ()
    wind_mw: float | None = None  # the mean wind that the plan expected, if it says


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

    def since(self, time_s: float) -> tuple[Period, ...]:
        """The periods from the one that holds this time on."""
        if not self.periods:
            return ()
        return self.periods[max(int((time_s - self.periods[0].start_s) // self.period_s), 0) :]


class Target(NamedTuple):
    """The power that storage should give until the next step, where the limits allow it."""

    storage_mw: float


Aim = Schedule | Target
