"""Rows from an Excel workbook."""

import re
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import partial
from itertools import islice
from operator import attrgetter, methodcaller
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from config.errors import InputError
from studies.importing import limits, words
from studies.importing.dated_rows import find_dated_rows
from studies.importing.options import ReadOptions
from studies.importing.phrases import listed, quoted
from studies.importing.table import CHUNK_ROWS, SAMPLE_ROWS, Chunk, Row, Table

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_DAMAGED = "the workbook is damaged or has a password: open it in Excel and save it again"
_FAR_COLUMN = re.compile(rb""" r=["']([A-Z]{2,})\d+["'][^>/]*>""")
_ROW_NUMBER = re.compile(rb""" r=["'][A-Z]+(\d{1,12})["'][^>/]*>""")


def open_workbook(path: Path, options: ReadOptions, notes: list[str]) -> Table:
    if options.encoding is not None:
        raise InputError("a workbook has its own encoding: leave --encoding out")
    try:
        import python_calamine as calamine
    except ImportError:
        raise InputError(
            "reading a workbook needs the extra 'studies' (pip install python-calamine): "
            "install it, or save the sheet as CSV"
        ) from None
    try:
        with path.open("rb") as file:
            if file.read(2) == b"PK":
                _refuse_oversize(file)
            file.seek(0)
            # Not by path: calamine would trust the extension, which exports often get wrong.
            book = calamine.CalamineWorkbook.from_filelike(file)
        sheet = _choose_sheet(book, options.sheet, notes)
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(_DAMAGED) from None
    except BaseException as error:
        # A panic in calamine's Rust arrives as a class that cannot be imported.
        if type(error).__name__ == "PanicException":
            raise InputError(_DAMAGED) from None
        raise
    return Table(_sample(sheet), partial(_chunks, sheet), separator=None)


def _refuse_oversize(file: IO[bytes]) -> None:
    with zipfile.ZipFile(file) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
            raise InputError(
                f"unpacks to over the limit of {limits.MAX_WORKBOOK_BYTES >> 20} MiB: "
                "save the data as CSV"
            )
        if not any(name.lower().endswith("workbook.xml") for name in archive.namelist()):
            raise InputError("an archive, but not an xlsx workbook: unpack it, or save as xlsx")
        # Reading each part to its end also exposes one that understates its size.
        for part in archive.infolist():
            _refuse_far_cells(archive.read(part))


def _refuse_far_cells(xml: bytes) -> None:
    """Calamine reserves memory for the whole rectangle, so one far cell could take it all."""
    columns = set(_FAR_COLUMN.findall(xml))
    if not columns:
        return
    letters = max(columns, key=lambda each: (len(each), each))
    width = sum((letter - 64) * 26**place for place, letter in enumerate(letters[:8][::-1]))
    height = max((int(found[1]) for found in _ROW_NUMBER.finditer(xml)), default=0)
    if width * height > limits.MAX_SHEET_CELLS:
        raise InputError(
            f"a sheet spans {width:,} columns and {height:,} rows, over the limit of "
            f"{limits.MAX_SHEET_CELLS:,} cells: delete stray cells, or save the data as CSV"
        )


def _choose_sheet(book: "CalamineWorkbook", given: str | None, notes: list[str]) -> "CalamineSheet":
    names = book.sheet_names
    if given is not None:
        for name in names:
            if words.plain(name) == words.plain(given):
                return book.get_sheet_by_name(name)
        raise InputError(f"--sheet {quoted(given)} is not one of {listed(map(quoted, names))}")
    sheets = (book.get_sheet_by_name(name) for name in names)
    dated = [sheet for sheet in sheets if len(find_dated_rows(_sample(sheet)).rows) > 1]
    if len(dated) > 1:
        found = listed(quoted(sheet.name) for sheet in dated)
        raise InputError(f"sheets {found} all hold dated rows: pick one with --sheet")
    sheet = dated[0] if dated else book.get_sheet_by_index(0)
    if len(names) > 1:
        notes.append(f"Read sheet {quoted(sheet.name)} (for another: --sheet).")
    return sheet


def _sample(sheet: "CalamineSheet") -> list[Row]:
    rows = islice(sheet.iter_rows() if sheet.height else (), SAMPLE_ROWS)
    return [list(map(_text, row)) for row in rows]


def _chunks(sheet: "CalamineSheet", columns: Collection[int]) -> Iterator[Chunk]:
    every, done = sheet.iter_rows(), 0
    while rows := list(islice(every, CHUNK_ROWS)):
        texts = [_texts(cells, i in columns) for i, cells in enumerate(zip(*rows, strict=True))]
        lines = np.arange(done, done + len(rows)) + 1
        done += len(rows)
        share_read = done / (sheet.total_height + 1)
        yield Chunk(list(map(list, zip(*texts, strict=True))), lines, share_read)


def _texts(cells: Sequence[Any], matters: bool) -> Iterable[str]:
    """A column that holds only stamps is written at once, which is faster."""
    if not matters:
        return [value if isinstance(value, str) else "" for value in cells]
    if set(map(type, cells)) <= {date, datetime} and min(map(attrgetter("year"), cells)) > 1900:
        return map(methodcaller("isoformat"), cells)
    return map(_text, cells)


def _text(value: object) -> str:
    if isinstance(value, float):
        # Written as 1512e-3, a number cannot be taken for 1512 with a thousands mark.
        whole, _, decimals = repr(value).partition(".")
        if decimals == "0":
            return whole
        return f"{whole}{decimals}e-{len(decimals)}" if decimals.isdigit() else repr(value)
    if isinstance(value, date):
        if value.year > 1900:
            return value.isoformat()
        # Excel keeps a time of day as a date at the start of its calendar, and 24:00 as a day.
        return str(value.time()) if isinstance(value, datetime) else "24:00"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
