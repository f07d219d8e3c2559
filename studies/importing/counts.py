"""Stamps that count seconds or days."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from studies.importing.phrases import DAY_MS, SECOND_MS
from studies.importing.stamps import ParsedStamps

Count = Literal[
    "Unix seconds",
    "Unix milliseconds",
    "Unix microseconds",
    "Unix nanoseconds",
    "Excel serial dates",
]

_TICKS_A_SECOND: dict[Count, float] = {
    "Unix seconds": 1,
    "Unix milliseconds": 1e3,
    "Unix microseconds": 1e6,
    "Unix nanoseconds": 1e9,
}
# From the 1970s to about 2100. No two overlap.
_RANGES: dict[Count, tuple[float, float]] = {
    "Excel serial dates": (25_569, 73_050),
    **{count: (3e8 * ticks, 4.1e9 * ticks) for count, ticks in _TICKS_A_SECOND.items()},
}
_EXCEL_DAY_OF_1970 = 25_569


def count_of(text: str) -> Count | None:
    """What this number would count, if it is a stamp."""
    value = _value(text)
    return next((count for count, (low, high) in _RANGES.items() if low <= value <= high), None)


def parse_counts(texts: Sequence[str], count: Count) -> ParsedStamps:
    values = np.array([_value(text) for text in texts])
    low, high = _RANGES[count]
    parsed = ParsedStamps.blank(len(texts))
    parsed.readable[:] = (values >= low) & (values <= high)
    values[~parsed.readable] = low
    if count == "Excel serial dates":
        seconds = np.rint((values - _EXCEL_DAY_OF_1970) * (DAY_MS / SECOND_MS))
        parsed.wall_ms[:] = seconds * SECOND_MS
    else:
        parsed.wall_ms[:] = np.rint(values / _TICKS_A_SECOND[count] * SECOND_MS)
        parsed.offset_min[:] = 0
    return parsed


def _value(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan
