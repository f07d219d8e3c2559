"""Power at even steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Series:
    """Row `i` holds from `start_s + i * step_s` (UTC seconds) for one step. A gap is NaN."""

    start_s: float
    step_s: float
    power_mw: Floats
    forecast_mw: Floats | None = None
    load_mw: Floats | None = None

    def __len__(self) -> int:
        return len(self.power_mw)

    @property
    def end_s(self) -> float:
        return self.start_s + len(self) * self.step_s

    @property
    def times_s(self) -> Floats:
        return self.start_s + self.step_s * np.arange(len(self), dtype=np.float64)


def step_means(values: Floats, start_s: float, step_s: float, edges_s: Floats) -> Floats:
    """The mean between each two edges, of values at even steps. NaN unless all of it is known."""
    edges = (edges_s - start_s) / step_s
    known = np.isfinite(values)

    def between_edges(rows: Floats) -> Floats:
        running = np.concatenate(([0.0], np.cumsum(rows)))
        return np.diff(np.interp(edges, np.arange(len(running)), running))

    covered = between_edges(known.astype(float))
    covered[covered < 0.999 * np.diff(edges)] = np.nan
    # Rounding takes out the noise of the running sum, so that zero stays zero.
    return (between_edges(np.where(known, values, 0.0)) / covered).round(6)
