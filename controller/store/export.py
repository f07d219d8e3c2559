"""Reading the state file from outside: the event log, and schedule against delivery as CSV."""

import math
from collections.abc import Iterator
from pathlib import Path

from controller.instants import iso
from controller.store.database import last_events, reading
from controller.store.records import Event

HEADER = "start,end,level_mw,scheduled_mwh,delivered_mwh,deviation_mwh,wind_mwh,measured_seconds\n"
# The file is open for one chunk at a time, so that a slow reader never blocks the daemon.
CHUNK_ROWS = 1000


def stored_events(path: Path, count: int) -> list[Event]:
    with reading(path) as connection:
        return last_events(connection, count)


def periods_csv(path: Path) -> Iterator[str]:
    """In chunks, oldest first. What is not known is left empty."""
    after_s, text = -math.inf, HEADER
    while True:
        with reading(path) as connection:
            rows = connection.execute(
                "SELECT start_s, end_s, power_mw, seconds, export_mwh, deviation_mwh, wind_mwh "
                "FROM periods WHERE start_s > ? ORDER BY start_s LIMIT ?",
                [after_s, CHUNK_ROWS],
            ).fetchall()
        yield text + "".join(map(_line, rows))
        if len(rows) < CHUNK_ROWS:
            return
        after_s, text = rows[-1][0], ""


def _line(row: tuple[float, float, float | None, float, float, float, float]) -> str:
    start_s, end_s, level_mw, seconds, export_mwh, deviation_mwh, wind_mwh = row
    numbers = (
        level_mw,
        None if level_mw is None else level_mw * (end_s - start_s) / 3600,
        export_mwh if seconds else None,
        deviation_mwh if seconds and level_mw is not None else None,
        wind_mwh if seconds else None,
    )
    cells = ("" if number is None else f"{number:.6f}" for number in numbers)
    return f"{iso(start_s)},{iso(end_s)},{','.join(cells)},{seconds:.0f}\n"
