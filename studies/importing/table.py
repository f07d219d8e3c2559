"""Rows of text, whatever kind of file they come from."""

from collections.abc import Callable, Iterator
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
    """`chunks` starts at the first row again. A workbook has no `separator`."""

    sample: list[Row]
    chunks: Iterator[Chunk]
    separator: str | None


def cell(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def is_comment(row: Row) -> bool:
    return cell(row, 0).startswith(("#", "//"))
