"""A date that stands only in a title, above rows that give the time of day."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from config.errors import InputError
from studies.importing import words
from studies.importing.dated_rows import find_dated_rows
from studies.importing.numbers import is_number
from studies.importing.phrases import listed, quoted
from studies.importing.stamps import dates_in, is_clock, is_date
from studies.importing.table import Chunk, Row, Table, cell

_MOST_COLUMNS = 10


def date_from_titles(table: Table, notes: list[str]) -> Table:
    """The table with that date before each time. A later title starts another day."""
    column = _undated_times(table.sample)
    if column is None:
        return table
    sample = [list(row) for row in table.sample]
    date = _Dater(column).fill(sample)
    notes.append(f"Took the date from the title above the rows, as in {quoted(date)}.")

    def chunks(columns: Collection[int]) -> Iterator[Chunk]:
        dater = _Dater(column)
        for chunk in table.chunks({*columns, *range(_MOST_COLUMNS)}):
            dater.fill(chunk.rows)
            yield chunk

    return replace(table, sample=sample, chunks=chunks, has_carried_dates=True)


def _undated_times(sample: list[Row]) -> int | None:
    """The first column of times or hours, if no column dates them."""
    dated = find_dated_rows(sample)
    for column in range(_MOST_COLUMNS):
        has_hours = any(cell(row, column) in words.HOUR for row in sample[:20])
        timed = {
            index
            for index, row in enumerate(sample)
            if (is_clock(text := cell(row, column)) or (has_hours and text.isdecimal()))
            and any(map(is_number, row[:column] + row[column + 1 :]))
        }
        # To the right of the time, 45000 is a reading and not one of Excel's dates.
        has_date = any(
            dated.column < column or any(map(is_date, sample[index]))
            for index in timed.intersection(dated.rows)
        )
        if len(timed) > max(1, len(set(dated.rows) - timed)):
            return None if has_date else column
    return None


class _Dater:
    def __init__(self, column: int) -> None:
        self._column = column
        self._date = ""
        self._in_titles: list[str] = []

    def fill(self, rows: list[Row]) -> str:
        """Returns the last date."""
        for row in rows:
            time = cell(row, self._column)
            if is_clock(time) or (time.isdecimal() and len(time) <= 2):
                row[self._column] = f"{self._current()} {time}"
            elif found := dates_in(title := " ".join(row)):
                self._in_titles += [date for label, date in found if label not in words.BOOKKEEPING]
                row[:] = [f"# {title}"]
        return self._date

    def _current(self) -> str:
        dates, self._in_titles = list(dict.fromkeys(self._in_titles)), []
        if len(dates) > 1:
            raise InputError(
                f"the rows have no date, and above them stand {listed(map(quoted, dates))}: "
                "add a column of dates"
            )
        self._date = dates[0] if dates else self._date
        if not self._date:
            raise InputError(
                "the rows have a time of day, but no title says which date they are for: "
                "add a column of dates, with the year"
            )
        return self._date
