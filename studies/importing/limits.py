"""The largest input that is read. A leap year at one-second steps is 31.6 million rows."""

from config.errors import InputError

MAX_ROWS = 40_000_000
MAX_FILE_BYTES = 4 * 2**30
MAX_LINE_CHARACTERS = 2**20
MAX_COLUMNS = 16_384
# A workbook or a JSON file is held in memory whole, and a sheet ends at about a million rows.
MAX_WORKBOOK_BYTES = 2**29
MAX_SHEET_CELLS = 30_000_000


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"over the limit of {MAX_ROWS:,} rows: export a shorter span")


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"over the limit of {MAX_COLUMNS:,} columns: save one row a step")


def check_bytes(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"over the limit of {MAX_FILE_BYTES >> 30} GiB, unpacked: "
            "export fewer columns, or split the file"
        )


def check_bytes_in_memory(size: int) -> None:
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"over the limit of {MAX_WORKBOOK_BYTES >> 20} MiB, unpacked: save the data as CSV"
        )
