"""Which format a file has. Its content decides, since exports often get the extension wrong."""

import re

from config.errors import InputError
from studies.importing.delimited import open_text
from studies.importing.encoding import choose_encoding
from studies.importing.json_records import open_json
from studies.importing.options import ReadOptions
from studies.importing.parquet import open_parquet
from studies.importing.sources import Source
from studies.importing.table import NoDataError, Table
from studies.importing.workbook import open_workbook

_HEAD_BYTES = 2**20


def open_tables(source: Source, options: ReadOptions, notes: list[str]) -> dict[str, Table]:
    """By the name that a message gives each. Only a workbook has several."""
    head = source.head(_HEAD_BYTES)
    is_workbook = head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    if options.sheet is not None and not is_workbook:
        raise InputError("this is not a workbook: leave --sheet out")
    if is_workbook or head.startswith(b"PAR1"):
        if options.encoding is not None:
            raise InputError("this format has its own encoding: leave --encoding out")
        if is_workbook:
            return open_workbook(source, options.sheet, notes)
        return {source.name: open_parquet(source)}
    where = [part for each in options.where for part in each.split("=")]
    typed = [*options.column, *options.time_column, *where]
    encoding = choose_encoding(head, options.encoding, typed, notes)
    text = head.decode(encoding, "replace")
    start = text[:4096].lstrip("\ufeff \t\r\n")
    if len(re.findall(r"[\x00-\x08]", start)) > len(start) / 100 or start.startswith("%PDF"):
        raise NoDataError("this is neither text nor a workbook nor Parquet: export it as CSV")
    if re.match(r"<[?!a-zA-Z][^\n]*>\s*<", start):
        raise NoDataError("this is HTML or XML, not a table: save it as CSV or xlsx")
    if re.match(r'((```|//).*\n)*(\[\s*[\[{]|\{\s*")', start):
        return {source.name: open_json(source, encoding)}
    return {source.name: open_text(source, encoding, text)}
