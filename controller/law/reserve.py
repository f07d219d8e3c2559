"""The reserve: held in storage first, and by curtailment second."""

from typing import NamedTuple

from controller.law.limits import Allowed


class Reserve(NamedTuple):
    required_mw: float
    sustainable_mw: float  # what storage could give for the whole hold time
    most_storage_mw: float  # more than this would eat into storage's part
    curtail_mw: float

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
