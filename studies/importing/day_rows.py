"""A row for each day with a column for each step, turned into a row for each step."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from studies.importing import words
from studies.importing.dated_rows import find_dated_rows
from studies.importing.phrases import quoted
from studies.importing.stamps import clocks_ms, is_clock
from studies.importing.table import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Row, Table, cell
from studies.importing.units import unit_in_name

STEPS_A_DAY = (24, 25, 48, 50, 96, 100, 144, 150, 288, 300)
_FEWEST_CLOCKS = 4
_VALUE = "value"
_UNIT = re.compile(r"[(\[].*|(?<![a-z])[kmg]wh?(?![a-z])")
_HOURS = re.compile(r"(\d\d?) ?- ?(\d\d?)")
_HHMM = re.compile(r"([012]\d)\.?([0-5][05])")
_NUMBERED = re.compile(r"(\D*?)\W*(\d{1,3})[ab]?")
_STEP_LETTERS = ("", "h", "q", "qh", "p", "std")


@dataclass(frozen=True)
class _Steps:
    """`labels` are the time or the period of each column that holds a step."""

    name: str
    labels: dict[int, str]


def unfold_days(table: Table, has_chosen_columns: bool, notes: list[str]) -> Table:
    """Numbered columns are turbines if the user has chosen them, or the rows have times of day."""
    dated = find_dated_rows(table.sample)
    first = next(iter(dated.rows), 0)
    stamps = [cell(table.sample[i], dated.column + n) for i in dated.rows[:50] for n in (0, 1)]
    are_turbines = has_chosen_columns or (bool(stamps) and bool((clocks_ms(stamps) > 0).any()))
    for at in range(max(0, first - 3), first):
        names = [_UNIT.sub("", words.spaced(text)).strip() for text in table.sample[at]]
        if steps := _clocks(names) or (None if are_turbines else _numbered(names)):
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
        elif digits := _HHMM.fullmatch(name):
            labels[column] = f"{digits[1]}:{digits[2]}"
    # The columns of a repeated hour may stand last, and belong after its first pass.
    firsts = {_clock(label): column for column, label in reversed(labels.items())}
    again = {i: first for i in labels if (first := firsts[_clock(labels[i])]) != i}
    is_hour = bool(again) and min(again.values()) > min(labels)
    order = sorted(labels, key=lambda i: (max(again.values()) if is_hour and i in again else i, i))
    return _Steps("time", {i: labels[i] for i in order}) if len(labels) >= _FEWEST_CLOCKS else None


def _clock(label: str) -> int:
    return int(clocks_ms([label])[0])


def _numbered(names: Row) -> _Steps | None:
    found = {
        column: int(each[2])
        for column, name in enumerate(names)
        if (each := _NUMBERED.fullmatch(name))
        and (each[1] in _STEP_LETTERS or each[1] in words.HOUR or each[1] in words.PERIOD)
    }
    numbers = sorted(set(found.values()))
    if len(numbers) not in STEPS_A_DAY or numbers[0] > 1 or np.ptp(numbers) >= len(numbers):
        return None
    if len(numbers) > 24:
        return _Steps("period", {column: str(number) for column, number in found.items()})
    hours = {column: number - numbers[0] for column, number in found.items()}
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
