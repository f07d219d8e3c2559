"""What a record asks of a battery, and the size that covers most of it (Zhang et al., IV)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from config.batteries import Storage
from planner.forecast import STEP_S
from planner.series import Floats

NOTHING_MW = 1e-4


class Percentiles(NamedTuple):
    energy: float = 85.0
    power: float = 95.0


class Rating(NamedTuple):
    energy_mwh: float
    charge_mw: float
    discharge_mw: float


@dataclass(frozen=True)
class Needs:
    """Cumulative curves: item `p` of each is its `p`th percentile."""

    energy_mwh: list[float]  # of a cycle
    charge_mw: list[float]  # of a five-minute step that charges
    discharge_mw: list[float]

    @classmethod
    def of(cls, surpluses_mw: Iterable[Floats], battery: Storage, soc_span: float) -> Self:
        """From each cycle's surplus of wind. A cycle needs its swing over the usable SOC."""
        cycles_mw = [each.ravel() for each in surpluses_mw if np.isfinite(each).all()]
        all_mw = np.concatenate([np.empty(0), *cycles_mw])
        return cls(
            _curve(np.array([_swing_mwh(each, battery) / soc_span for each in cycles_mw])),
            _curve(all_mw[all_mw > NOTHING_MW]),
            _curve(-all_mw[all_mw < -NOTHING_MW]),
        )

    def rating(self, percentiles: Percentiles) -> Rating:
        def at(curve: list[float], percentile: float) -> float:
            return float(np.interp(percentile, range(101), curve))

        return Rating(
            at(self.energy_mwh, percentiles.energy),
            at(self.charge_mw, percentiles.power),
            at(self.discharge_mw, percentiles.power),
        )


def _curve(values: Floats) -> list[float]:
    return list(np.percentile(values, range(101)).tolist()) if len(values) else [0.0] * 101


def _swing_mwh(surplus_mw: Floats, battery: Storage) -> float:
    """From the lowest to the highest that the cells' energy gets, its start included."""
    into_cells = np.where(
        surplus_mw > 0, battery.charge_efficiency, 1 / battery.discharge_efficiency
    )
    stored_mwh = np.cumsum(surplus_mw * into_cells) * STEP_S / 3600
    return float(stored_mwh.max(initial=0) - stored_mwh.min(initial=0))
