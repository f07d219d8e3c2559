"""A row for each day with a column for each step, turned into a row for each step."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from studies.importing import words
from studies.importing.dated_rows import find_dated_rows
from studies.importing.phrases import quoted
from studies.importing.stamps import is_clock
from studies.importing.table import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Row, Table, cell
from studies.importing.units import unit_in_name

STEPS_A_DAY = (24, 25, 48, 50, 96, 100, 144, 150, 288, 300)
_FEWEST_CLOCKS = 4
_VALUE = "value"
_UNIT = re.compile(r"[(\[].*|(?<![a-z])[kmg]wh?(?![a-z])")
_HOURS = re.compile(r"(\d\d?) ?- ?(\d\d?)")
_NUMBERED = re.compile(
    r"(?:he?|hr|hh|hour(?: ending)?|stunde|heure|h?ora|qh?|sp|period|interval)? ?(\d{1,3})[ab]?"
)


@dataclass(frozen=True)
class _Steps:
    """`labels` are the time or the period of each column that holds a step."""

    name: str
    labels: dict[int, str]


def unfold_days(table: Table, has_chosen_columns: bool, notes: list[str]) -> Table:
    """Numbered columns that the user has chosen are turbines, and stay as they are."""
    first = next(iter(find_dated_rows(table.sample).rows), 0)
    for at in range(max(0, first - 3), first):
        names = [_UNIT.sub("", words.spaced(text)).strip() for text in table.sample[at]]
        if steps := _clocks(names) or (None if has_chosen_columns else _numbered(names)):
            start = quoted(table.sample[at][min(steps.labels)])
            notes.append(
                f"Took the {len(steps.labels)} columns from {start} as the steps of a day."
            )
            return _unfolded(table, at, first, steps)
    return table


def _clocks(names: Row) -> _Steps | None:
    labels = {}
    for column, name in enumerate(names):
        if is_clock(name):
            labels[column] = name
        elif hours := _HOURS.fullmatch(name):
            labels[column] = f"{hours[1]}:00 - {hours[2]}:00"
    return _Steps("time", labels) if len(labels) >= _FEWEST_CLOCKS else None


def _numbered(names: Row) -> _Steps | None:
    found = {i: each for i, name in enumerate(names) if (each := _NUMBERED.fullmatch(name))}
    numbers = sorted({int(each[1]) for each in found.values()})
    if len(numbers) not in STEPS_A_DAY or numbers[0] > 1 or np.ptp(numbers) >= len(numbers):
        return None
    if len(numbers) > 24:
        return _Steps("period", {column: each[1] for column, each in found.items()})
    hours = {column: int(each[1]) - numbers[0] for column, each in found.items()}
    return _Steps("time", {column: f"{hour}:00 - {hour + 1}:00" for column, hour in hours.items()})


def _unfolded(table: Table, at: int, first: int, steps: _Steps) -> Table:
    """`at` is the row of names, and `first` the first row of data."""
    names = table.sample[at]
    others = [column for column in range(len(names)) if column not in steps.labels]
    unit = unit_in_name(" ".join(cell(row, min(steps.labels)) for row in table.sample[at:first]))
    value = f"{_VALUE} ({unit.name})" if unit else _VALUE
    head = [*table.sample[:at], [*(names[column] for column in others), steps.name, value]]

    def unfold(row: Row) -> list[Row]:
        if row == names or not any(cell(row, column) for column in steps.labels):
            return []
        shared = [cell(row, column) for column in others]
        # A blank time may be the one at 24:00. A blank period may be one that the day lacks.
        return [
            [*shared, label, cell(row, column), *row[len(names) :]]
            for column, label in steps.labels.items()
            if steps.name == "time" or cell(row, column)
        ]

    def chunks(_: Collection[int]) -> Iterator[Chunk]:
        rows, lines, skip = list(head), [0] * len(head), first
        for chunk in table.chunks(range(len(names))):
            for row, line in zip(chunk.rows[skip:], chunk.lines[skip:].tolist(), strict=True):
                rows += unfold(row)
                lines += [line] * (len(rows) - len(lines))
                if len(rows) >= CHUNK_ROWS:
                    yield Chunk(rows, np.array(lines), chunk.share_read)
                    rows, lines = [], []
            skip = 0
        yield Chunk(rows, np.array(lines, np.int64), 1)

    body = [each for row in table.sample[first:][:100] for each in unfold(row)]
    sample = head + body[:SAMPLE_ROWS]
    return replace(table, sample=sample, chunks=chunks, has_carried_dates=True, value_column=value)
