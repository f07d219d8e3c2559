"""Which rows of a sample are dated, and so hold data."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

from studies.importing import words
from studies.importing.counts import count_of
from studies.importing.numbers import is_number
from studies.importing.stamps import is_date
from studies.importing.table import Row, cell, is_comment


@dataclass(frozen=True)
class DatedRows:
    column: int
    rows: list[int]


def find_dated_rows(sample: list[Row]) -> DatedRows:
    """The rows of data in a sample, and a column that dates them."""
    dates = _most_often(sample, is_date)
    found = dates
    if 2 * len(dates.rows) < len(sample):
        others = _under_date_parts(sample) or _most_often(sample, lambda t: bool(count_of(t)))
        found = dates if 2 * len(dates.rows) >= len(others.rows) and dates.rows else others
    return replace(found, rows=_without_dated_titles(sample, found))


def _most_often(sample: list[Row], fits: Callable[[str], bool]) -> DatedRows:
    found = defaultdict(list)
    for index, row in enumerate(sample):
        if len(row) > 1 and not is_comment(row):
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
    """A title above the header may hold a date in the same column, but is unlike the data."""

    def pattern(index: int) -> list[bool]:
        return [is_number(text) for text in sample[index]]

    for count, (before, after) in enumerate(pairwise(found.rows[:4]), 1):
        has_header = any(
            cell(row, found.column) in words.TIME and sum(map(bool, row)) > 1
            for row in sample[before + 1 : after]
        )
        if has_header and pattern(before) != pattern(after):
            return found.rows[count:]
    return found.rows
