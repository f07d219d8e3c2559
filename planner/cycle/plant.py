"""The plant as a plan finds it: the storage in service, under the grid rules in force."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from config.plant import Bess, Vrb
from config.site import Site
from planner.battery import Battery
from planner.cycle.storage import STEP_HOURS, Array, Cells, Outcome, Reserve, Storage, Stored
from planner.strategy import PlantState

# A missing battery is one too small to matter. In the VRB's place it still shows the direction.
NEGLIGIBLE = 1e-4


@dataclass(frozen=True, slots=True)
class Plant:
    storage: Storage
    stored: Stored
    most_mw: float  # the highest level
    reserve_fraction: float
    hold_hours: float
    curtailable: bool

    @classmethod
    def of(cls, site: Site, state: PlantState) -> Self:
        bess = _lead_acid(site.bess, max(state.bess_share, NEGLIGIBLE))
        if site.vrb and state.vrb_soc is not None:
            vrb = _flow(site.vrb)
            in_vrb = vrb.energy_at(state.vrb_soc)
        else:
            vrb = _lead_acid(site.bess, NEGLIGIBLE)
            in_vrb = vrb.capacity / 2
        in_bess = bess.energy_at(state.bess_soc)
        return cls(
            Storage(bess, vrb),
            Stored(np.array(in_bess, np.float32), np.array(in_vrb, np.float32)),
            most_mw=min(site.rated_mw, state.export_limit_mw),
            reserve_fraction=state.reserve_fraction,
            hold_hours=site.grid_code.reserve_hold_minutes / 60,
            curtailable=site.farm.curtailable,
        )

    def usable_mw(self, wind_mw: Array) -> Array:
        """The wind less the part of the reserve that even full storage leaves to curtailment."""
        if not (self.reserve_fraction and self.curtailable):
            return wind_mw
        storage_mw = sum(map(self._sustainable_mw, self.storage))
        return np.asarray(wind_mw - np.maximum(wind_mw * self.reserve_fraction - storage_mw, 0))

    def run(self, start: Stored, export_mw: Array, wind_mw: Array) -> Outcome:
        """What comes of holding this export in this wind. Steps are on the first axis.

        Surplus that storage cannot take counts as missed, whether exported or curtailed.
        """
        reserve = self._reserve(wind_mw) if self.reserve_fraction else None
        return self.storage.run(start, export_mw - self.usable_mw(wind_mw), reserve)

    def _reserve(self, wind_mw: Array) -> Reserve:
        """The VRB goes first and so runs empty first, which leaves the BESS to hold the reserve."""
        bess = self.storage.bess.battery
        held_mw = (wind_mw * self.reserve_fraction).clip(0, self._sustainable_mw(self.storage.bess))
        drawn = held_mw / bess.discharge_efficiency
        floor_mwh = (bess.floor_at(held_mw.astype(float)) - bess.min_soc) * bess.energy_mwh
        energy = (floor_mwh + drawn * self.hold_hours) / STEP_HOURS
        return Reserve(drawn.astype(np.float32), energy.astype(np.float32))

    def _sustainable_mw(self, cells: Cells) -> float:
        return cells.battery.discharge_limit_mw(cells.battery.max_soc, self.hold_hours)


@lru_cache(maxsize=64)
def _lead_acid(bess: Bess, share: float) -> Cells:
    return Cells.of(Battery.lead_acid(bess).scaled(share))


@lru_cache(maxsize=8)
def _flow(vrb: Vrb) -> Cells:
    return Cells.of(Battery.flow(vrb))
