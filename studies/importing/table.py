"""Rows of text, whatever kind of file they come from."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from config.errors import InputError
from studies.importing.shapes import Ints

Row = list[str]
Progress = Callable[[float], None]

CHUNK_ROWS = 4096
SAMPLE_ROWS = 500


class NoDataError(InputError):
    """The file holds no dated rows at all, which is no fault in one among an archive's files."""


@dataclass(frozen=True)
class Chunk:
    rows: list[Row]
    lines: Ints
    share_read: float


@dataclass(frozen=True)
class Table:
    """Only text has a `separator`. `value_column` names the values of a table that was reshaped.

    `chunks` starts at the first row again. It is told which columns matter, and may blank others.
    """

    sample: list[Row]
    chunks: Callable[[Collection[int]], Iterator[Chunk]]
    separator: str | None
    has_carried_dates: bool = False
    value_column: str | None = None


def cell(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def is_comment(row: Row) -> bool:
    """#1 is a turbine and #N/A a marker, though."""
    return re.match(r"//|#(?!\d+$|N/A)", cell(row, 0)) is not None


def as_text(value: object) -> str:
    """A cell of a format that has types."""
    if isinstance(value, float):
        # Written as 1512e-3, a number cannot be taken for 1512 with a thousands mark.
        whole, _, decimals = repr(value).partition(".")
        if decimals == "0":
            return whole
        return f"{whole}{decimals}e-{len(decimals)}" if decimals.isdigit() else repr(value)
    if isinstance(value, date):
        if value.year > 1900:
            return value.isoformat()
        # Excel keeps a time of day as a date at the start of its calendar, and 24:00 as a day.
        return str(value.time()) if isinstance(value, datetime) else "24:00"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
