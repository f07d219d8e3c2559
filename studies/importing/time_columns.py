"""Which rows are dated, and which columns say when."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from config.errors import InputError
from studies.importing import words
from studies.importing.header import Header
from studies.importing.numbers import is_number
from studies.importing.phrases import DAY_MS, SECOND_MS
from studies.importing.stamps import ParsedStamps, form_of, is_clock, is_date, parse_stamps
from studies.importing.table import Row, cell, is_comment

Count = Literal["Unix seconds", "Unix milliseconds", "Excel serial dates"]

# From the 1970s or 1980s to about 2100. No two overlap.
_COUNTS: dict[Count, tuple[float, float]] = {
    "Excel serial dates": (25_569, 73_050),
    "Unix seconds": (3e8, 4.1e9),
    "Unix milliseconds": (3e11, 4.1e12),
}
_EXCEL_DAY_OF_1970 = 25_569
_TIGHT_RANGE = re.compile(r"(?<![:\d])(\d\d?):(\d\d)(?::00)?-(\d\d?):(\d\d)(?::00)?$")


@dataclass(frozen=True)
class DatedRows:
    column: int
    rows: list[int]


@dataclass(frozen=True)
class TimeColumns:
    """`template` joins the cells of `columns` into one stamp, unless time is a `count`."""

    columns: tuple[int, ...]
    template: str = "{}"
    count: Count | None = None
    dash_is_range: bool = False
    counts_hours_to_24: bool = False

    def texts(self, cells: list[Sequence[str]]) -> Sequence[str]:
        if self.template == "{}":
            return cells[0]
        return list(map(self.template.format, *(map(str.strip, each) for each in cells)))

    def texts_of(self, rows: list[Row]) -> Sequence[str]:
        return self.texts([[cell(row, column) for row in rows] for column in self.columns])

    def parse(self, texts: Sequence[str]) -> ParsedStamps:
        if self.count is None:
            return parse_stamps(texts, self.dash_is_range)
        values = np.array([_count_value(text) for text in texts])
        low, high = _COUNTS[self.count]
        parsed = ParsedStamps.blank(len(texts))
        parsed.readable[:] = (values >= low) & (values <= high)
        values[~parsed.readable] = low
        if self.count == "Excel serial dates":
            seconds = np.rint((values - _EXCEL_DAY_OF_1970) * (DAY_MS / SECOND_MS))
            parsed.wall_ms[:] = seconds * SECOND_MS
        else:
            parsed.wall_ms[:] = np.rint(values * (SECOND_MS if self.count == "Unix seconds" else 1))
            parsed.offset_min[:] = 0
        return parsed


def find_dated_rows(sample: list[Row]) -> DatedRows:
    """The rows of data in a sample, and a column that dates them."""
    dates = _most_often(sample, is_date)
    others = _under_date_parts(sample) or _most_often(sample, lambda text: bool(_count_of(text)))
    found = dates if 2 * len(dates.rows) >= len(others.rows) and dates.rows else others
    return replace(found, rows=_without_dated_titles(sample, found))


def choose_time_columns(
    header: Header, rows: list[Row], dated: int, given: Sequence[str], notes: list[str]
) -> TimeColumns:
    """`rows` are rows of data, and `dated` the column by which they were found."""
    if given:
        allowed = [column for text in given for column in header.find(text, "--time-column")]
    else:
        allowed = list(range(len(header.names)))
    dates = [column for column in allowed if _mostly(rows, column, is_date)]
    time = _from_dates(header, rows, dates, allowed) if dates else _from_parts(header, allowed)
    time = time or _from_count(header, rows, allowed if given else [dated, *allowed], bool(given))
    if time is None or (given and set(time.columns) != set(allowed)):
        raise InputError(
            f"no date and time in {header.describe(allowed)}: name the columns with "
            "--time-column, or write stamps like 2024-01-31 13:00"
        )
    if time.count:
        notes.append(f"Read {header.describe(time.columns)} as {time.count}.")
    elif len(dates) > 1 or len(time.columns) > 1:
        notes.append(f"Took time from {header.describe(time.columns)} (if not: --time-column).")
    return replace(
        time,
        dash_is_range=_dash_is_range(time.texts_of(rows)),
        counts_hours_to_24=header.names[time.columns[-1]] in words.HOUR
        and any(cell(row, time.columns[-1]) == "24" for row in rows),
    )


def _most_often(sample: list[Row], fits: Callable[[str], bool]) -> DatedRows:
    found = defaultdict(list)
    for index, row in enumerate(sample):
        if len(row) > 1 and not (is_comment(row) and not cell(row, 0)[1:2].isdigit()):
            column = next((i for i, text in enumerate(row) if fits(text)), None)
            if column is not None:
                found[column].append(index)
    column = max(found, key=lambda each: (len(found[each]), found[each][-1]), default=0)
    return DatedRows(column, found[column])


def _under_date_parts(sample: list[Row]) -> DatedRows | None:
    for index, row in enumerate(sample[:50]):
        years = [column for column, name in enumerate(row[:50]) if name in words.YEAR]
        if years and any(name in words.MONTH for name in row):
            below = range(index + 1, len(sample))
            return DatedRows(years[0], [i for i in below if cell(sample[i], years[0]).isdigit()])
    return None


def _without_dated_titles(sample: list[Row], found: DatedRows) -> list[int]:
    """A title may hold a date in the same column, but no header of data stands above it."""
    dated = set(found.rows)
    for index, row in enumerate(sample[: found.rows[:4][-1]] if dated else []):
        is_header = index not in dated and cell(row, found.column) in words.TIME
        if is_header and sum(bool(text.strip()) for text in row) > 1 and not any(map(is_date, row)):
            titles = [sample[i] for i in found.rows if i < index]
            if not any(is_number(text) for title in titles for text in title[found.column + 1 :]):
                return [i for i in found.rows if i > index]
    return found.rows


def _mostly(rows: list[Row], column: int, fits: Callable[[str], object]) -> bool:
    some = rows[:50]
    return 2 * sum(bool(fits(cell(row, column))) for row in some) > len(some)


def _from_dates(
    header: Header, rows: list[Row], dates: list[int], allowed: list[int]
) -> TimeColumns:
    def has_clock(column: int) -> bool:
        return _mostly(rows, column, lambda text: (form := form_of(text)) and form["hour"])

    def merit(column: int) -> tuple[bool, ...]:
        name, form = header.names[column], form_of(cell(rows[0], column))
        varies = len({cell(row, column) for row in rows}) > 1
        has_zone = "utc" in words.plain(name) or bool(form and (form["sign"] or form["zone"]))
        timed = varies and has_clock(column)
        return name not in words.BOOKKEEPING, timed, name not in words.END, has_zone

    date = max(dates, key=merit)
    clock_ms = parse_stamps([cell(row, date) for row in rows]).wall_ms % DAY_MS
    if clock_ms.any():
        return TimeColumns((date,))
    others = sorted(
        set(allowed) - set(dates), key=lambda i: (header.names[i] in words.END, i < date, i)
    )
    # A date may come with a time of 00:00 that means nothing.
    form = form_of(cell(rows[0], date))
    start = f"{{:.{form.start('hour') - 1}}}" if form and has_clock(date) and form["hour"] else "{}"
    for column in others:
        if _mostly(rows, column, is_clock):
            halves = [i for i in others if _mostly(rows, i, re.compile("(?i)[ap]m$").match)][:1]
            return TimeColumns((date, column, *halves), start + " {}" * (1 + len(halves)))
    for column in others:
        name = header.names[column]
        is_named = name in words.HOUR or words.plain(name) in ("time", "hhmm", "zeit", "uhrzeit")
        if is_named and _mostly(rows, column, re.compile(r"\d{1,6}$|\d\d?\.\d\d$").match):
            digits = max(len(cell(row, column)) for row in rows)
            if digits > 2:
                return TimeColumns((date, column), f"{start} {{:0>{6 if digits == 6 else 4}}}")
            if name in words.HOUR:
                return _with_hours(header, (date,), start, column, allowed)
    return TimeColumns((date,))


def _named(header: Header, allowed: list[int], meaning: words.Words) -> int | None:
    return next((column for column in allowed if header.names[column] in meaning), None)


def _with_hours(
    header: Header, date: tuple[int, ...], template: str, hour: int, allowed: list[int]
) -> TimeColumns:
    minute, second = (_named(header, allowed, each) for each in (words.MINUTE, words.SECOND))
    if minute is None:
        return TimeColumns((*date, hour), template + " {}")
    finer = (minute,) if second is None else (minute, second)
    return TimeColumns((*date, hour, *finer), template + " {}" + ":{:0>2}" * len(finer))


def _from_parts(header: Header, allowed: list[int]) -> TimeColumns | None:
    meanings = (words.YEAR, words.MONTH, words.DAY, words.HOUR)
    year, month, day, hour = (_named(header, allowed, each) for each in meanings)
    if year is None or month is None or day is None or hour is None:
        return None
    return _with_hours(header, (year, month, day), "{}-{}-{}", hour, allowed)


def _from_count(
    header: Header, rows: list[Row], allowed: list[int], given: bool
) -> TimeColumns | None:
    for column in allowed:
        # Any number could be power, so the name or the user has to say that it is time.
        is_time = given or header.names[column] in words.TIME or (column == 0 and not header.row)
        if is_time and (count := _count_of(cell(rows[0], column))):
            return TimeColumns((column,), count=count)
    return None


def _count_value(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def _count_of(text: str) -> Count | None:
    value = _count_value(text)
    return next((count for count, (low, high) in _COUNTS.items() if low <= value <= high), None)


def _dash_is_range(texts: Sequence[str]) -> bool:
    """In `04:00-05:00`, an offset from UTC stays put, while the end of a range moves on."""
    found = [each for text in set(texts) if (each := _TIGHT_RANGE.search(text))]
    lengths = Counter(
        ((int(each[3]) - int(each[1])) * 60 + int(each[4]) - int(each[2])) % 1440 for each in found
    )
    return len(found) > 1 and 2 * max(lengths.values()) > len(found)
