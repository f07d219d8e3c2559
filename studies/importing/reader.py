"""From a file to a series."""

import csv
from datetime import datetime
from pathlib import Path

import numpy as np

from config.errors import InputError
from studies.importing.options import ReadOptions
from studies.importing.record import WindRecord


def read_wind(path: Path, options: ReadOptions | None = None) -> WindRecord:
    """What the file measured, in MW at even steps in UTC. A gap is NaN."""
    if options not in (None, ReadOptions()):
        raise InputError(f"{path}: only a clean CSV can be read, without options")
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
        cells = dict(zip(header, zip(*rows, strict=True), strict=True))
        times_s = np.array([datetime.fromisoformat(t).timestamp() for t in cells["timestamp"]])
        step_s = float(np.diff(times_s).min())
        slots = np.rint((times_s - times_s[0]) / step_s).astype(int)
        columns = {}
        for name in {"power_mw"} | ({"forecast_mw", "load_mw"} & cells.keys()):
            columns[name] = np.full(slots[-1] + 1, np.nan)
            columns[name][slots] = [float(cell or "nan") for cell in cells[name]]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: not a CSV of timestamp,power_mw ({error})") from error
    return WindRecord(
        float(times_s[0]),
        step_s,
        columns["power_mw"],
        columns.get("forecast_mw"),
        columns.get("load_mw"),
    )
