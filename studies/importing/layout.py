"""Where everything is in a table, judged by its first rows."""

import re
from dataclasses import dataclass

from config.errors import InputError
from studies.importing import limits, words
from studies.importing.columns import Column
from studies.importing.content import Candidates, Content
from studies.importing.dated_rows import find_dated_rows
from studies.importing.day_rows import STEPS_A_DAY
from studies.importing.header import Header, find_header
from studies.importing.numbers import is_number, marks_proved
from studies.importing.options import DecimalMark, ReadOptions
from studies.importing.phrases import DAY_MS, quoted
from studies.importing.publishers import Convention, convention_of
from studies.importing.split_numbers import check_for_split_numbers
from studies.importing.stamps import form_of, is_clock, is_date
from studies.importing.table import SAMPLE_ROWS, NoDataError, Row, Table, cell
from studies.importing.time_columns import TimeColumns, choose_time_columns

_MOST_LABELS = 6


@dataclass(frozen=True)
class Layout:
    """`labels` are columns that might tell turbines apart."""

    header: Header
    time: TimeColumns
    values: list[Column]
    labels: list[int]
    decimal_marks: set[DecimalMark]
    stamp_form: re.Match[str] | None
    convention: Convention | None

    @property
    def columns(self) -> list[int]:
        others = [
            self.time.end,
            *(i for each in self.values for i in (each.index, each.unit_index)),
        ]
        return [*self.time.columns, *self.labels, *(i for i in others if i is not None)]

    @property
    def time_name(self) -> str:
        return " ".join(self.header.names[column] for column in self.time.columns)


def find_layout(table: Table, content: Content, options: ReadOptions, notes: list[str]) -> Layout:
    limits.check_columns(max(map(len, table.sample), default=0))
    dated = find_dated_rows(table.sample)
    if not dated.rows:
        raise _no_data(table.sample)
    rows = [table.sample[index] for index in dated.rows]
    header = find_header(table.sample, dated.rows[0], dated.column, table.separator)
    time = choose_time_columns(header, rows, dated.column, options, notes)
    free = [
        column
        for column in range(len(header.names))
        if column not in time.columns and not _tells_time(cell(rows[0], column))
    ]
    if not free:
        raise InputError("there is time but no value: add a column of power or prices")
    values = content.choose(Candidates(header, rows, free, options), notes)
    if not options.column:
        _refuse_day_in_a_row(rows, time, values)
    if table.separator == ",":
        first = min(column.index for column in values)
        check_for_split_numbers(header, rows, first, options.decimal, notes)
    used = {index for each in values for index in (each.index, each.unit_index)}
    unused = [column for column in free if column not in used]
    return Layout(
        header,
        time,
        values,
        _labels(header, rows, unused),
        marks_proved(cell(row, column) for row in rows[:100] for column in free),
        form_of(cell(rows[0], time.columns[0]) if time.numbering else time.texts_of(rows[:1])[0]),
        convention_of(header) or content.convention,
    )


def _refuse_day_in_a_row(rows: list[Row], time: TimeColumns, power: list[Column]) -> None:
    """Under a name such as T1, a column may be a time or a turbine."""
    if len(power) not in STEPS_A_DAY or power[0].name in words.TURBINE:
        return
    if not (time.parse(time.texts_of(rows)).wall_ms % DAY_MS).any():
        raise InputError(
            f"each row is a day, and its {len(power)} columns from {quoted(power[0].name)} look "
            "like times of day: name them by their times, or if they are turbines, give --column"
        )


def _tells_time(text: str) -> bool:
    return not is_number(text) and (is_date(text) or is_clock(text))


def _no_data(sample: list[Row]) -> NoDataError:
    filled = [(line, row) for line, row in enumerate(sample, 1) if any(map(str.strip, row))]
    if len(filled) < 2:
        return NoDataError("there are no rows of data: it needs a stamp and a value in each")
    line, row = filled[min(1, len(filled) - 1)]
    return NoDataError(
        f"no row{f' of the first {SAMPLE_ROWS}' if len(sample) == SAMPLE_ROWS else ''} has a date "
        f"beside a value (line {line} is {','.join(row)[:60]!r}): write rows like "
        "2024-01-31 13:00,12.5, with the year"
    )


def _labels(header: Header, rows: list[Row], unused: list[int]) -> list[int]:
    def is_label(column: int) -> bool:
        name, cells = header.names[column], {cell(row, column) for row in rows}
        if name in words.TURBINE or name in words.IDENTIFIER:
            return all(text.isdigit() or not is_number(text) for text in cells)
        return any(cells) and not any(map(is_number, cells)) and cells != {"NaN"}

    labels = sorted(filter(is_label, unused), key=lambda i: header.names[i] not in words.TURBINE)
    return labels[:_MOST_LABELS]
