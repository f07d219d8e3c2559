"""A series as the clean CSV that `windkeel import` prints."""

from typing import TextIO

import numpy as np

from planner.series import Series
from studies.importing.table import Progress

_CHUNK_ROWS = 65_536


def write_csv(series: Series, out: TextIO, progress: Progress | None = None) -> None:
    """One row for each step that was measured, to the nearest milliwatt."""
    start_ms, step_ms = round(series.start_s * 1000), round(series.step_s * 1000)
    unit = "ms" if start_ms % 1000 or step_ms % 1000 else "s"
    out.write("timestamp,power_mw\n")
    for first in range(0, len(series), _CHUNK_ROWS):
        power_mw = series.power_mw[first : first + _CHUNK_ROWS]
        rows = np.flatnonzero(~np.isnan(power_mw))
        times = (start_ms + (first + rows) * step_ms).astype("datetime64[ms]")
        stamps = times.astype(f"datetime64[{unit}]").astype(str).tolist()
        # Adding zero turns -0.0 into 0.0.
        values = (power_mw[rows].round(9) + 0.0).tolist()
        out.write("".join(map("{}Z,{}\n".format, stamps, map(_decimal, values))))
        if progress:
            progress((first + len(power_mw)) / len(series))


def _decimal(value: float) -> str:
    text = repr(value)
    return f"{value:.9f}".rstrip("0") if "e" in text else text
