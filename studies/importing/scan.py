"""One pass over the rows of a table, keeping only the columns that matter, as arrays."""

import gc
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from operator import itemgetter

import numpy as np

from config.errors import InputError
from planner.series import Floats
from studies.importing import limits, words
from studies.importing.columns import Column
from studies.importing.layout import Layout
from studies.importing.numbers import NumberColumn
from studies.importing.options import ReadOptions
from studies.importing.other_rows import OtherRows
from studies.importing.phrases import DAY_MS, listed, quoted
from studies.importing.readings import Label, Readings
from studies.importing.row_filter import RowFilter
from studies.importing.shapes import Ints
from studies.importing.stamps import NO_CLOCK, clocks_ms
from studies.importing.table import Chunk, Progress, Row, Table, is_comment

_MOST_LABEL_VALUES = 5000


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows hold no cycles, and searching them for some takes a fifth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def scan(
    table: Table, layout: Layout, options: ReadOptions, notes: list[str], progress: Progress | None
) -> Readings:
    row_filter = RowFilter(layout.header, options.where)
    scanner = _Scanner(layout, options, list(row_filter.wanted))
    skip = layout.header.body_start
    for chunk in table.chunks({*layout.columns, *row_filter.wanted}):
        body = row_filter.apply(Chunk(chunk.rows[skip:], chunk.lines[skip:], chunk.share_read))
        skip = 0
        if body.rows:
            scanner.add(body.rows, body.lines)
        if progress:
            progress(chunk.share_read)
    row_filter.refuse_unmatched()
    return scanner.finish(table.separator, notes)


def _column(rows: list[Row], index: int) -> list[str]:
    try:
        return list(map(itemgetter(index), rows))
    except IndexError:
        return [row[index] if index < len(row) else "" for row in rows]


def _cells(rows: list[Row], column: Column) -> list[str]:
    """A unit in a column of its own is put after its number."""
    cells = _column(rows, column.index)
    if column.unit_index is None:
        return cells
    pairs = zip(cells, _column(rows, column.unit_index), strict=True)
    return [f"{text} {unit}" if text.rstrip()[-1:].isdigit() else text for text, unit in pairs]


class _LabelColumn:
    def __init__(self) -> None:
        self.values: list[str] = []
        self.codes = bytearray()
        self._code_of_name: dict[str, int] = {}

    def add(self, cells: Sequence[str]) -> None:
        code_of = {}
        for text in dict.fromkeys(cells):
            code_of[text] = self._code_of_name.setdefault(words.plain(text), len(self.values))
            if code_of[text] == len(self.values):
                self.values.append(text.strip())
        self.codes += np.fromiter(map(code_of.__getitem__, cells), np.int16).tobytes()


class _Scanner:
    """Arrays grow in bytearrays, which saves the copy that joining chunks would take."""

    def __init__(self, layout: Layout, options: ReadOptions, chosen: list[int]) -> None:
        self._layout = layout
        self._other_rows = OtherRows(layout)
        self._numbers = {column: NumberColumn(column, options) for column in layout.values}
        self._chosen = chosen
        self._labels = {index: _LabelColumn() for index in chosen + layout.labels}
        self._wall_ms, self._open_date = bytearray(), bytearray()
        self._offset_min, self._lines = bytearray(), bytearray()
        self._zone_names: set[str] = set()
        self._lengths_ms: Counter[int] = Counter()
        self._count_24_00 = 0

    def add(self, rows: list[Row], lines: Ints) -> None:
        time = self._layout.time
        texts = time.texts([_column(rows, index) for index in time.columns])
        stamps = time.parse(texts)
        dated = stamps.readable
        if 0 not in time.columns and "#" in "".join(_column(rows, 0)):
            dated &= [not is_comment(row) for row in rows]
        if not dated.all():
            for position in np.flatnonzero(~dated).tolist():
                self._other_rows.add(rows[position], lines[position], texts[position])
            rows, lines = list(compress(rows, dated)), lines[dated]
        if not rows:
            return
        self._other_rows.check_data_at(lines[-1])
        self._refuse_extra_cells(rows, lines)
        self._wall_ms += stamps.wall_ms[dated].tobytes()
        self._open_date += stamps.open_date[dated].tobytes()
        self._offset_min += stamps.offset_min[dated].tobytes()
        self._lines += lines.astype(np.int32).tobytes()
        limits.check_rows(len(self._lines) // 4)
        self._count_24_00 += stamps.count_24_00
        self._zone_names |= stamps.zone_names
        ends_ms = stamps.until_ms[dated] if time.end is None else clocks_ms(_column(rows, time.end))
        lengths_ms = (ends_ms - stamps.wall_ms[dated]) % DAY_MS
        self._lengths_ms.update(lengths_ms[ends_ms != NO_CLOCK].tolist())
        for column, numbers in self._numbers.items():
            numbers.add(_cells(rows, column), lines)
        for index, label in list(self._labels.items()):
            label.add(_column(rows, index))
            if len(label.values) > _MOST_LABEL_VALUES:
                del self._labels[index]

    def finish(self, separator: str | None, notes: list[str]) -> Readings:
        if not self._lines:
            raise InputError("no row has a readable stamp: write stamps like 2024-01-31 13:00")
        self._other_rows.report(notes)
        names = self._layout.header.names
        wall_ms = np.frombuffer(self._wall_ms, np.int64)
        return Readings(
            wall_ms,
            np.frombuffer(self._open_date, np.int32),
            np.frombuffer(self._offset_min, np.int16),
            np.frombuffer(self._lines, np.int32),
            self._zone_names,
            self._lengths_ms,
            2 * self._count_24_00 > int(np.count_nonzero(wall_ms % DAY_MS == 0)),
            self._values(separator, notes),
            [
                Label(
                    names[index],
                    label.values,
                    np.frombuffer(label.codes, np.int16),
                    index in self._chosen,
                )
                for index, label in self._labels.items()
            ],
        )

    def _values(self, separator: str | None, notes: list[str]) -> dict[Column, Floats]:
        values = {}
        markers: Counter[str] = Counter()
        for column, numbers in self._numbers.items():
            values[column] = numbers.finish(self._layout.decimal_marks, separator, notes)
            markers += numbers.markers
        if markers:
            found = listed(f"{quoted(text)} ({count:,})" for text, count in markers.most_common())
            notes.append(f"Took these as no reading: {found}.")
        return values

    def _refuse_extra_cells(self, rows: list[Row], lines: Ints) -> None:
        """A decimal comma in a comma-separated file splits a number in two."""
        width = len(self._layout.header.names)
        if max(map(len, rows)) <= width:
            return
        for row, line in zip(rows, lines, strict=True):
            if any(map(str.strip, row[width:])):
                raise InputError(
                    f"line {line} has {len(row)} cells, but there are {width} columns: "
                    "put quotes round any cell that holds the separator, or name every column"
                )
