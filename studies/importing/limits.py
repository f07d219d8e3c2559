"""The largest input that is read. A leap year at one-second steps is 31.6 million rows."""

MAX_ROWS = 40_000_000
MAX_FILE_BYTES = 4 * 2**30
MAX_LINE_CHARACTERS = 2**20
MAX_COLUMNS = 16_384
# A workbook is held in memory whole, and a sheet ends at about a million rows.
MAX_WORKBOOK_BYTES = 2**29
MAX_SHEET_CELLS = 30_000_000
