"""A series as the clean CSV that `windkeel import` prints."""

from typing import TextIO

import numpy as np

from planner.prices import Prices
from planner.series import Floats, Series
from studies.importing.price_columns import PRICES
from studies.importing.table import Progress

_CHUNK_ROWS = 65_536


def write_csv(series: Series | Prices, out: TextIO, progress: Progress | None = None) -> None:
    """One row for each step that has a value, to nine decimals."""
    columns = _columns(series)
    main = next(iter(columns.values()))
    start_ms, step_ms = round(series.start_s * 1000), round(series.step_s * 1000)
    unit = "ms" if start_ms % 1000 or step_ms % 1000 else "s"
    out.write(f"timestamp,{','.join(columns)}\n")
    line = "{}Z" + ",{}" * len(columns) + "\n"
    for first in range(0, len(main), _CHUNK_ROWS):
        rows = first + np.flatnonzero(~np.isnan(main[first : first + _CHUNK_ROWS]))
        times = (start_ms + rows * step_ms).astype("datetime64[ms]")
        stamps = times.astype(f"datetime64[{unit}]").astype(str).tolist()
        # Adding zero turns -0.0 into 0.0.
        cells = [map(_decimal, (each[rows].round(9) + 0.0).tolist()) for each in columns.values()]
        out.write("".join(map(line.format, stamps, *cells)))
        if progress:
            progress(min(1, (first + _CHUNK_ROWS) / len(main)))


def _columns(series: Series | Prices) -> dict[str, Floats]:
    if isinstance(series, Series):
        return {"power_mw": series.power_mw}
    prices = {name: getattr(series, name) for name in PRICES}
    return {name: values for name, values in prices.items() if not np.isnan(values).all()}


def _decimal(value: float) -> str:
    text = repr(value)
    return f"{value:.9f}".rstrip("0") if "e" in text else text.replace("nan", "")
