"""How values are worded in notes and errors."""

from collections.abc import Iterable

import numpy as np

SECOND_MS = 1000
MINUTE_MS = 60 * SECOND_MS
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS


def quoted(text: str) -> str:
    """A file's own text, cut short and with control characters escaped."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[str], most: int = 12) -> str:
    every = list(items)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def counted(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def moment(time_ms: int | np.integer, zone: str = "Z") -> str:
    return f"{np.datetime64(int(time_ms) // SECOND_MS, 's')}{zone}"


def iso_date(time_ms: int | np.integer) -> str:
    return str(np.datetime64(int(time_ms) // DAY_MS, "D"))


def duration(length_ms: int | np.integer) -> str:
    for size_ms, unit in ((DAY_MS, "d"), (HOUR_MS, "h"), (MINUTE_MS, "min")):
        if length_ms >= size_ms and (length_ms % size_ms == 0 or length_ms > 10 * size_ms):
            return f"{round(length_ms / size_ms):,} {unit}"
    return f"{length_ms / SECOND_MS:g} s"
