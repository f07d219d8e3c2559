"""What reading a file gives."""

from dataclasses import dataclass

from planner.prices import Prices
from planner.series import Series


@dataclass(frozen=True, eq=False)
class WindRecord(Series):
    """A series, with one sentence for each thing that was assumed, filled or skipped."""

    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class PriceRecord(Prices):
    notes: tuple[str, ...] = ()
