"""The reserve: held in storage first, and by curtailment second."""

import math
from typing import NamedTuple

from controller.law.farm import Farm
from controller.law.limits import Allowed


class Reserve(NamedTuple):
    required_mw: float
    sustainable_mw: float  # what storage could give for the whole hold time
    most_storage_mw: float  # more than this would eat into storage's part
    curtail_mw: float

    def most_export_mw(self, farm: Farm) -> float:
        return max(farm.available_mw - self.curtail_mw + self.most_storage_mw - farm.trim_mw, 0.0)

    def most_wind_mw(self, farm: Farm, export_mw: float) -> float:
        """The farm keeps back less than its part only where a falling ramp needs the power."""
        if not self.curtail_mw:
            return math.inf
        needed_mw = export_mw + farm.trim_mw - self.most_storage_mw
        return max(farm.available_mw - self.curtail_mw, needed_mw)

    def held_mw(self, storage: Allowed, storage_mw: float, curtailed_mw: float) -> float:
        return min(storage.high_mw - storage_mw, self.sustainable_mw) + curtailed_mw


def plan_reserve(
    required_mw: float,
    storage: Allowed,
    sustainable_mw: float,
    ticks_per_hold: float,
    curtailable: bool,
) -> Reserve:
    spare_power_mw = storage.high_mw - required_mw
    spare_energy_mw = (sustainable_mw - required_mw) * ticks_per_hold
    # Storage that is short refills, but takes no more from export than the reserve itself.
    most_storage_mw = storage.clamp(max(min(spare_power_mw, spare_energy_mw), -required_mw))
    curtail_mw = max(required_mw - sustainable_mw, 0.0) if curtailable else 0.0
    return Reserve(required_mw, sustainable_mw, most_storage_mw, curtail_mw)
