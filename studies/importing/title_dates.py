"""A date that stands only in a title, above rows that give the time of day."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from config.errors import InputError
from studies.importing import words
from studies.importing.counts import count_of
from studies.importing.dated_rows import find_dated_rows
from studies.importing.numbers import is_number
from studies.importing.phrases import listed, quoted
from studies.importing.stamps import dates_in, is_clock
from studies.importing.table import Chunk, Row, Table, cell

_MOST_COLUMNS = 10


def date_from_titles(table: Table, notes: list[str]) -> Table:
    """The table with that date before each time. A later title starts another day."""
    column = undated_times(table.sample)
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
    for column in range(_MOST_COLUMNS):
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
