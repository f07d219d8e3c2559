"""Where everything is in a table, judged by its first rows."""

import re
from dataclasses import dataclass

from config.errors import InputError
from studies.importing import limits, words
from studies.importing.dated_rows import find_dated_rows
from studies.importing.header import Header, find_header
from studies.importing.numbers import is_number, marks_proved
from studies.importing.options import DecimalMark, ReadOptions
from studies.importing.phrases import DAY_MS, quoted
from studies.importing.power_columns import PowerColumn, choose_power_columns
from studies.importing.split_numbers import check_for_split_numbers
from studies.importing.stamps import form_of, is_clock, is_date
from studies.importing.table import SAMPLE_ROWS, Row, Table, cell
from studies.importing.time_columns import TimeColumns, choose_time_columns

EXTRAS = ("forecast_mw", "load_mw")
_MOST_LABELS = 6
_TIMES_A_DAY = (24, 25, 48, 50, 96, 100, 144, 288)


@dataclass(frozen=True)
class Layout:
    """`labels` are columns that might tell turbines apart. `extras` are those of `EXTRAS`."""

    header: Header
    time: TimeColumns
    power: list[PowerColumn]
    extras: dict[str, int]
    labels: list[int]
    decimal_marks: set[DecimalMark]
    stamp_form: re.Match[str] | None

    @property
    def columns(self) -> list[int]:
        power = [column.index for column in self.power]
        end = [] if self.time.end is None else [self.time.end]
        return [*self.time.columns, *end, *power, *self.extras.values(), *self.labels]

    @property
    def is_energy(self) -> bool:
        return any(column.unit.is_energy for column in self.power)

    @property
    def time_name(self) -> str:
        return " ".join(self.header.names[column] for column in self.time.columns)


def find_layout(table: Table, options: ReadOptions, notes: list[str]) -> Layout:
    if max(map(len, table.sample), default=0) > limits.MAX_COLUMNS:
        raise InputError(f"over the limit of {limits.MAX_COLUMNS:,} columns: save one row a step")
    dated = find_dated_rows(table.sample)
    if not dated.rows:
        raise _no_data(table.sample)
    if len(dated.rows) == 1:
        _refuse_date_in_title(table.sample, dated.rows[0])
    rows = [table.sample[index] for index in dated.rows]
    header = find_header(table.sample, dated.rows[0], dated.column, table.separator)
    time = choose_time_columns(header, rows, dated.column, options, notes)
    free = [
        column
        for column in range(len(header.names))
        if column not in time.columns and not _tells_time(cell(rows[0], column))
    ]
    if not free:
        raise InputError("there is time but no power: add a column of power")
    power = choose_power_columns(header, rows, free, options, notes)
    if not options.column:
        _refuse_day_in_a_row(rows, time, power)
    if table.separator == ",":
        first = min(column.index for column in power)
        check_for_split_numbers(header, rows, first, options.decimal, notes)
    names = {words.plain(header.names[column]): column for column in free}
    extras = {name: names[name] for name in EXTRAS if name in names}
    unused = [i for i in free if i not in {*extras.values(), *(each.index for each in power)}]
    return Layout(
        header,
        time,
        power,
        extras,
        _labels(header, rows, unused),
        marks_proved(cell(row, column) for row in rows[:100] for column in free),
        form_of(cell(rows[0], time.columns[0]) if time.numbering else time.texts_of(rows[:1])[0]),
    )


def _refuse_day_in_a_row(rows: list[Row], time: TimeColumns, power: list[PowerColumn]) -> None:
    """Hours in columns are numbered just as turbines are."""
    if len(power) not in _TIMES_A_DAY or power[0].name in words.TURBINE:
        return
    if not (time.parse(time.texts_of(rows)).wall_ms % DAY_MS).any():
        raise InputError(
            f"each row is a day, and its {len(power)} columns from {quoted(power[0].name)} look "
            "like times of day: save one row a step, or if they are turbines, give --column"
        )


def _tells_time(text: str) -> bool:
    return not is_number(text) and (is_date(text) or is_clock(text))


def _refuse_date_in_title(sample: list[Row], dated: int) -> None:
    has_numbers = [any(map(is_number, row)) for row in sample[dated:]]
    if not has_numbers[0] and sum(has_numbers) > 1:
        raise InputError(
            f"only line {dated + 1} has a date, and the rows of numbers under it have none: "
            "add a column of dates"
        )


def _no_data(sample: list[Row]) -> InputError:
    filled = [(line, row) for line, row in enumerate(sample, 1) if any(map(str.strip, row))]
    if len(filled) < 2:
        return InputError("there are no rows of data: it needs rows of time and power")
    line, row = filled[min(1, len(filled) - 1)]
    return InputError(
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
