"""Rows of text, whatever kind of file they come from."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from studies.importing.shapes import Ints

Row = list[str]
Progress = Callable[[float], None]

CHUNK_ROWS = 4096
SAMPLE_ROWS = 500


@dataclass(frozen=True)
class Chunk:
    rows: list[Row]
    lines: Ints
    share_read: float


@dataclass(frozen=True)
class Table:
    """A workbook has no `separator`.

    `chunks` starts at the first row again. It is told which columns matter, and may blank others.
    """

    sample: list[Row]
    chunks: Callable[[Collection[int]], Iterator[Chunk]]
    separator: str | None
    has_carried_dates: bool = False


def cell(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def is_comment(row: Row) -> bool:
    """#1 is a turbine and #N/A a marker, though."""
    return re.match(r"//|#(?!\d+$|N/A)", cell(row, 0)) is not None
