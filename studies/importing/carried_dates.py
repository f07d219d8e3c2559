"""A date that stands on only the first row of its day, as merged cells leave it."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from config.errors import InputError
from studies.importing.phrases import DAY_MS
from studies.importing.readings import Codes, Readings
from studies.importing.stamps import NO_CLOCK, clocks_ms, is_clock, is_date
from studies.importing.table import Chunk, Row, Table, cell, is_comment

_MOST_COLUMNS = 50


def carry_dates_down(table: Table, notes: list[str]) -> Table:
    """The table with those dates filled in, on the rows that have a time of day."""
    found = _find_columns(table.sample)
    if found is None:
        return table
    notes.append("Took each row without a date to have the last date above it.")

    def chunks(columns: Collection[int]) -> Iterator[Chunk]:
        last = ""
        for chunk in table.chunks({*columns, *found}):
            last = _fill(chunk.rows, *found, last)
            yield chunk

    sample = [list(row) for row in table.sample]
    _fill(sample, *found, "")
    return replace(table, sample=sample, chunks=chunks, has_carried_dates=True)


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


def _fill(rows: list[Row], date: int, time: int, last: str) -> str:
    """Returns the date to go on with."""
    for row in rows:
        if len(row) <= max(date, time) or is_comment(row):
            continue
        if any(map(str.isdigit, row[date])):
            last = row[date]
        elif not cell(row, date) and cell(row, time)[:1].isdigit():
            row[date] = last
    return last
