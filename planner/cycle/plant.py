"""The plant as a plan finds it: the storage in service, under the grid rules in force."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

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

    def run(self, start: Stored, export_mw: Array, wind_mw: Array) -> Outcome:
        """What comes of holding this export in this wind. Steps are on the first axis."""
        if not self.reserve_fraction:
            return self.storage.run(start, export_mw - wind_mw, None)
        bess, vrb = (cells.battery for cells in self.storage)
        from_bess_mw = bess.discharge_limit_mw(bess.max_soc, self.hold_hours)
        from_vrb_mw = vrb.discharge_limit_mw(vrb.max_soc, self.hold_hours)
        required_mw = np.maximum(wind_mw, 0) * self.reserve_fraction
        if self.curtailable:  # the farm holds what full storage could not
            wind_mw = wind_mw - np.maximum(required_mw - from_bess_mw - from_vrb_mw, 0)
        held_mw = np.minimum(required_mw, from_bess_mw)
        drawn = held_mw / bess.discharge_efficiency
        floor = (bess.floor_at(held_mw.astype(float)) - bess.min_soc) * bess.energy_mwh
        energy = (floor + drawn * self.hold_hours) / STEP_HOURS
        reserve = Reserve(drawn, energy.astype(np.float32))
        return self.storage.run(start, export_mw - wind_mw, reserve)


class Plants:
    """Makes the `Plant` for each state of one site."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._bess = Battery.lead_acid(site.bess)
        self._vrb = Battery.flow(site.vrb) if site.vrb else None

    def at(self, state: PlantState) -> Plant:
        site = self._site
        bess = _cells(self._bess, max(state.bess_share, NEGLIGIBLE))
        if self._vrb is None or state.vrb_soc is None:
            vrb = _cells(self._bess, NEGLIGIBLE)
            vrb_energy = vrb.capacity / 2
        else:
            vrb = _cells(self._vrb, 1.0)
            vrb_energy = vrb.energy_at(state.vrb_soc)
        stored = (bess.energy_at(state.bess_soc), vrb_energy)
        return Plant(
            Storage(bess, vrb),
            Stored(*(np.array(energy, np.float32) for energy in stored)),
            most_mw=min(site.rated_mw, state.export_limit_mw),
            reserve_fraction=state.reserve_fraction,
            hold_hours=site.grid_code.reserve_hold_minutes / 60,
            curtailable=site.farm.curtailable,
        )


@lru_cache(maxsize=64)
def _cells(battery: Battery, share: float) -> Cells:
    return Cells.of(battery.scaled(share))
