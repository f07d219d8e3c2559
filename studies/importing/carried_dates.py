"""Rows whose date stands above them: on the first row of their day, or only in a title."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from config.errors import InputError
from studies.importing import words
from studies.importing.counts import count_of
from studies.importing.dated_rows import find_dated_rows
from studies.importing.numbers import is_number
from studies.importing.phrases import DAY_MS, listed, quoted
from studies.importing.readings import Codes, Readings
from studies.importing.stamps import NO_CLOCK, clocks_ms, dates_in, is_clock, is_date
from studies.importing.table import Chunk, Row, Table, cell, is_comment

_MOST_COLUMNS = 50
_MOST_TITLE_COLUMNS = 10


def carry_dates_down(table: Table, notes: list[str]) -> Table:
    """The table with a date on each row that has a time of day."""
    if columns := _find_columns(table.sample):
        notes.append("Took each row without a date to have the last date above it.")
        return _filled(table, partial(_fill_from_rows, *columns), columns)
    if (column := undated_times(table.sample)) is not None:
        notes.append("Took the date from the title above the rows.")
        return _filled(table, partial(_fill_from_titles, column), range(_MOST_TITLE_COLUMNS))
    return table


def refuse_undated_day(readings: Readings, turbines: Codes) -> None:
    """Rows that run past midnight under one date would land a day early."""
    own = turbines == turbines[0]
    wall_ms = readings.wall_ms[own]
    wraps = (np.diff(wall_ms) < -DAY_MS / 2) & (np.diff(wall_ms // DAY_MS) == 0)
    if wraps.any():
        raise InputError(
            f"line {readings.lines[own][wraps.argmax() + 1]}: the time of day starts again, "
            "but there is no new date: write the date on that row"
        )


def _find_columns(sample: list[Row]) -> tuple[int, int] | None:
    """The column of dates, and one that tells the rows of a date apart."""
    for row, below in pairwise(sample):
        for date, text in enumerate(row[:_MOST_COLUMNS]):
            if cell(below, date) or not is_date(text) or (clock_ms := clocks_ms([text])[0]) > 0:
                continue
            for time in range(min(len(row), _MOST_COLUMNS)):
                both = cell(row, time), cell(below, time)
                is_numbered = time == date + 1 and all(map(str.isdecimal, both))
                if (is_numbered and clock_ms == NO_CLOCK) or all(map(is_clock, both)):
                    return date, time
    return None


def undated_times(sample: list[Row]) -> int | None:
    """The first column of times or hours, if no column dates them."""
    dated = find_dated_rows(sample)
    above = [cell(row, dated.column) for row in sample[: dated.rows[0] + 1]] if dated.rows else []
    is_count = bool(above) and count_of(above[-1]) is not None
    # Under a name such as "kW", 45000 is a reading and not one of Excel's dates.
    is_reading = is_count and dated.column > 0 and not any(text in words.TIME for text in above)
    dated_rows = set() if is_reading else set(dated.rows)
    if 2 * len(dated_rows) > len(sample):
        return None
    for column in range(_MOST_TITLE_COLUMNS):
        has_hours = any(cell(row, column) in words.HOUR for row in sample[:20])
        timed = {
            index
            for index, row in enumerate(sample)
            if (is_clock(text := cell(row, column)) or (has_hours and text.isdecimal()))
            and any(map(is_number, row[:column] + row[column + 1 :]))
        }
        if len(timed) > max(1, len(dated_rows)) and not timed & dated_rows:
            return column
    return None


def _filled(
    table: Table, fill: Callable[[list[Row], list[str]], None], needs: Collection[int]
) -> Table:
    """`fill` keeps a list from chunk to chunk: the date in force, then those of later titles."""

    def chunks(columns: Collection[int]) -> Iterator[Chunk]:
        dates = [""]
        for chunk in table.chunks({*columns, *needs}):
            fill(chunk.rows, dates)
            yield chunk

    sample = [list(row) for row in table.sample]
    fill(sample, [""])
    return replace(table, sample=sample, chunks=chunks, has_carried_dates=True)


def _fill_from_rows(date: int, time: int, rows: list[Row], dates: list[str]) -> None:
    for row in rows:
        if len(row) <= max(date, time) or is_comment(row):
            continue
        if any(map(str.isdigit, row[date])):
            dates[0] = row[date]
        elif not cell(row, date) and cell(row, time)[:1].isdigit():
            row[date] = dates[0]


def _fill_from_titles(column: int, rows: list[Row], dates: list[str]) -> None:
    for row in rows:
        time = cell(row, column)
        if is_clock(time) or (time.isdecimal() and len(time) <= 2):
            dates[:] = dict.fromkeys(dates[1:] or dates)
            if len(dates) > 1:
                raise InputError(
                    f"the rows have no date, and above them stand {listed(map(quoted, dates))}: "
                    "add a column of dates"
                )
            if not dates[0]:
                raise InputError(
                    "the rows have a time of day, but no title says which date they are for: "
                    "add a column of dates, with the year"
                )
            row[column] = f"{dates[0]} {time}"
        elif found := dates_in(title := " ".join(row)):
            dates += [date for label, date in found if label not in words.BOOKKEEPING]
            row[:] = [f"# {title}"]
