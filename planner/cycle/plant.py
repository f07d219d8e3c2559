"""The plant as a plan finds it: the storage in service, under the grid rules in force."""

from functools import cache, lru_cache, partial

import numpy as np

from config.site import Site
from planner.battery import Battery, vrb_goes_first
from planner.cycle.outlook import Wind
from planner.cycle.steps import Steps
from planner.cycle.storage import (
    Array,
    Cells,
    Outcome,
    Reserve,
    Storage,
    Stored,
    capacity_mwh,
    number,
)
from planner.schedule import ANY_MISS_MW, Tolerance
from planner.strategy import PlantState

# A missing battery is one too small to matter. In the VRB's place it still shows the direction.
NEGLIGIBLE = 1e-4


class Plant:
    def __init__(
        self, site: Site, bess_share: float, has_vrb: bool, cap_mw: float, reserve_fraction: float
    ) -> None:
        self.site, self.steps = site, Steps.of(site)
        whole = Battery.of(site.bess)
        self.bess = whole.scaled(max(bess_share, NEGLIGIBLE))
        self.vrb = Battery.of(site.vrb) if site.vrb and has_vrb else whole.scaled(NEGLIGIBLE)
        self.in_service = [self.bess] * (bess_share > 0) + [self.vrb] * has_vrb
        self.bess_mwh, self.vrb_mwh = capacity_mwh(self.bess), capacity_mwh(self.vrb)
        self.vrb_goes_first = not has_vrb or vrb_goes_first(site)
        self.most_mw = min(site.rated_mw, cap_mw)  # the highest level
        self.reserve_fraction, self._curtailable = reserve_fraction, site.farm.curtailable
        self._hold_hours = site.grid_code.reserve_hold_minutes / 60
        self._storage = cache(self._storage_for)

    def stored(self, state: PlantState) -> Stored:
        vrb_soc = self.vrb.mid_soc if state.vrb_soc is None else state.vrb_soc
        return Stored(_energy_at(self.bess, state.bess_soc), _energy_at(self.vrb, vrb_soc))

    def usable_mw(self, wind_mw: Array) -> Array:
        """The wind less the part of the reserve that even full storage leaves to curtailment."""
        if not (self.reserve_fraction and self._curtailable):
            return wind_mw
        storage_mw = self._sustainable_mw(self.bess) + self._sustainable_mw(self.vrb)
        return np.asarray(wind_mw - np.maximum(wind_mw * self.reserve_fraction - storage_mw, 0))

    def run(
        self, start: Stored, export_mw: Array, wind: Wind, tolerances_mw: Array | None = None
    ) -> Outcome:
        """What comes of holding this export in this wind.

        Surplus that storage cannot take counts as missed, whether exported or curtailed.
        """
        reserve = self._reserve(wind) if self.reserve_fraction else None
        short_mw = export_mw - self.usable_mw(wind.power_mw)
        return self._storage(wind.hours).run(start, short_mw, reserve, tolerances_mw)

    def reach_mw(
        self, energies_mwh: list[float], wind_mw: float, hours: float, tolerance: Tolerance
    ) -> tuple[float, float]:
        """The most that the batteries can and will take from this energy on, and give."""
        in_mw = out_mw = 0.0
        for battery, energy_mwh, under_mw, over_mw, held_mw in zip(
            (self.bess, self.vrb),
            energies_mwh,
            (tolerance.bess_under_mw, tolerance.vrb_under_mw),
            (tolerance.bess_over_mw, tolerance.vrb_over_mw),
            (wind_mw * self.reserve_fraction, 0.0),
            strict=True,
        ):
            if battery not in self.in_service:
                continue
            soc = battery.min_soc + energy_mwh / battery.energy_mwh
            if over_mw < ANY_MISS_MW:
                in_mw += battery.charge_limit_mw(soc, hours)
            if under_mw < ANY_MISS_MW:
                held_mwh = held_mw * self._hold_hours / battery.discharge_efficiency
                limit_mw = battery.discharge_limit_mw(soc - held_mwh / battery.energy_mwh, hours)
                out_mw += max(min(limit_mw, battery.max_discharge_mw - held_mw), 0.0)
        return in_mw, out_mw

    def _storage_for(self, hours: float) -> Storage:
        bess, vrb = Cells.of(self.bess, hours), Cells.of(self.vrb, hours)
        return Storage((bess, vrb), self.vrb_goes_first, hours)

    def _reserve(self, wind: Wind) -> Reserve:
        """The VRB soon runs empty, which leaves the BESS to hold the reserve."""
        bess = self.bess
        held_mw = (wind.power_mw * self.reserve_fraction).clip(0, self._sustainable_mw(bess))
        drawn_mw = held_mw / bess.discharge_efficiency
        floor_mwh = (bess.floor_at(held_mw.astype(float)) - bess.min_soc) * bess.energy_mwh
        stored_mwh = floor_mwh + drawn_mw * self._hold_hours
        return Reserve((drawn_mw * wind.hours).astype(np.float32), stored_mwh.astype(np.float32))

    def _sustainable_mw(self, battery: Battery) -> float:
        return battery.discharge_limit_mw(battery.max_soc, self._hold_hours)


class Plants:
    """A plant takes longer to build than a plan to make, and seldom changes."""

    def __init__(self, site: Site) -> None:
        self._plant = lru_cache(maxsize=8)(partial(Plant, site))

    def in_state(self, state: PlantState) -> Plant:
        has_vrb = state.vrb_soc is not None
        return self._plant(state.bess_share, has_vrb, state.export_limit_mw, state.reserve_fraction)


def _energy_at(battery: Battery, soc: float) -> Array:
    soc = min(max(soc, battery.min_soc), battery.max_soc)
    return number((soc - battery.min_soc) * battery.energy_mwh)
