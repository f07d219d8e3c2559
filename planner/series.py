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
