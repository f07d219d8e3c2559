"""Rows from a text file."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from config.errors import InputError
from studies.importing import limits
from studies.importing.encoding import choose_encoding
from studies.importing.numbers import is_number
from studies.importing.options import ReadOptions
from studies.importing.shapes import Ints
from studies.importing.stamps import is_date
from studies.importing.table import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Row, Table

_BLOCK = 2**20
# In order of preference: a comma may be a decimal mark, and a space part of a stamp.
_SEPARATORS = "\t;|,~^\x1f "
_SWALLOWED_ROW = re.compile(r"[\r\n][^\r\n]{0,200}?(\d[-/.]\d\d?[-/.]\d|\d{5}).{0,200}?[,;\t|]")
_LINE_END = re.compile(r"\r\n|\r|\n")


def open_text(path: Path, options: ReadOptions, notes: list[str]) -> Table:
    if options.sheet is not None:
        raise InputError("this is text, not a workbook: leave --sheet out")
    with path.open("rb") as file:
        head = file.read(_BLOCK)
    where = [part for each in options.where for part in each.split("=")]
    typed = [*options.column, *options.time_column, *where]
    encoding = choose_encoding(head, options.encoding, typed, notes)
    text = head.decode(encoding, "replace")
    _refuse_other_content(text)
    _refuse_too_many_lines(path)
    lines = list(islice(_lines(text), SAMPLE_ROWS))
    separator = _choose_separator(lines)
    return Table(_sample(lines, separator), lambda _: _chunks(path, encoding, separator), separator)


def _refuse_other_content(text: str) -> None:
    start = text[:4096].lstrip("\ufeff \t\r\n")
    if len(re.findall(r"[\x00-\x08]", start)) > len(start) / 100:
        raise InputError("this is neither text nor an Excel workbook: export it as CSV or xlsx")
    if re.match(r'<[?!a-zA-Z][^\n]*>\s*<|\[?\s*\{\s*"', start):
        raise InputError("this is HTML, XML or JSON, not a table: save it as CSV or xlsx")


def _refuse_too_many_lines(path: Path) -> None:
    if path.stat().st_size <= limits.MAX_ROWS:
        return
    feeds = returns = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            codes = np.frombuffer(block, np.uint8)
            feeds += int(np.count_nonzero(codes == ord("\n")))
            returns += int(np.count_nonzero(codes == ord("\r")))
            if max(feeds, returns) > limits.MAX_ROWS:
                raise InputError(f"over the limit of {limits.MAX_ROWS:,} rows: split the file")


def _lines(text: str) -> Iterator[str]:
    # Files that were joined end to end have byte-order marks in the middle too.
    return io.StringIO(text.replace("\ufeff", ""), newline="")


def _choose_separator(lines: list[str]) -> str:
    def fit(separator: str) -> tuple[int, int]:
        rows = [row[:50] for row in _sample(lines, separator) if len(row) > 1]
        dated = sum(any(map(is_date, row)) for row in rows)
        numeric = sum(any(map(is_number, row)) for row in rows)
        return (dated if 4 * dated > numeric else 0), numeric

    text = "".join(lines)
    fits = {separator: fit(separator) for separator in _SEPARATORS if separator in text}
    best = max((max(each) for each in fits.values()), default=0)
    dated = [separator for separator, each in fits.items() if each[0] > best / 2]
    numeric = [separator for separator, each in fits.items() if each[1] > best / 2]
    return (dated or numeric or [","])[0]


def _sample(lines: list[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(_reader(lines, separator))
    except csv.Error:
        # A wrong separator can leave a quote open. With the right one, `_chunks` reports it.
        return rows
    return rows


def _reader(lines: Iterable[str], separator: str) -> "csv._reader":  # type: ignore[name-defined]
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _blocks(file: io.TextIOWrapper) -> Iterator[Iterator[str]]:
    """Whole lines, a block at a time, so that a file without line ends cannot fill the memory."""
    while block := file.read(_BLOCK):
        rest = file.readline(limits.MAX_LINE_CHARACTERS)
        if len(rest) == limits.MAX_LINE_CHARACTERS:
            raise InputError("a line has over a million characters: save one row a line")
        yield _lines(block + rest)


def _chunks(path: Path, encoding: str, separator: str) -> Iterator[Chunk]:
    size = path.stat().st_size
    # A stray byte spoils only its own cell, which is reported if it is needed.
    with (
        path.open("rb") as raw,
        io.TextIOWrapper(raw, encoding, errors="backslashreplace", newline="") as file,
    ):
        reader = _reader(chain.from_iterable(_blocks(file)), separator)
        while True:
            first = reader.line_num + 1
            rows: list[Row] = []
            try:
                rows.extend(islice(reader, CHUNK_ROWS))
            except csv.Error:
                raise _open_quote(first + len(rows)) from None
            if not rows:
                return
            lines = _line_numbers(rows, first, reader.line_num)
            yield Chunk(rows, lines, raw.tell() / size)


def _line_numbers(rows: list[Row], first: int, last: int) -> Ints:
    if last - first + 1 == len(rows):
        return np.arange(first, last + 1)
    lines = []
    for row in rows:
        if any(_SWALLOWED_ROW.search(cell) for cell in row):
            raise _open_quote(first)
        lines.append(first)
        first += 1 + len(_LINE_END.findall(" ".join(row)))
    return np.array(lines)


def _open_quote(line: int) -> InputError:
    return InputError(f"line {line}: a quote is not closed, or a cell is huge: mend that line")
