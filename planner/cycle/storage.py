"""The control law's use of storage, worked out for many cases at once.

Energy is in MW steps (one MW for one forecast step), so that it adds directly to power.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from planner.battery import Battery
from planner.forecast import STEP_S

# Single precision is twice as fast, and far finer than any forecast.
Array = NDArray[np.float32]

STEP_HOURS = STEP_S / 3600


class Stored(NamedTuple):
    """Energy above each battery's floor."""

    bess: Array
    vrb: Array


class Reserve(NamedTuple):
    """What the BESS must leave unused in each step."""

    power: Array
    energy: Array


class Outcome(NamedTuple):
    stored: Stored  # at the end
    missed: Array
    cycled: Array  # into the BESS's cells and out of them
    reversals: Array


@dataclass(frozen=True, slots=True)
class Cells:
    """A battery as its cells see it, behind its losses."""

    battery: Battery
    capacity: float
    most_in: float
    most_out: float
    # A fast discharge must leave `kept * energy - slack`: a line through the rising floor.
    kept: float
    slack: float

    @classmethod
    def of(cls, battery: Battery) -> Self:
        per_soc = battery.energy_mwh / STEP_HOURS
        drawn = np.array(battery.floor_mw) / battery.discharge_efficiency
        floor = (np.array(battery.floor_soc) - battery.min_soc) * per_soc
        kept, offset = np.polyfit(floor + drawn, floor, 1) if floor.any() else (0.0, 0.0)
        return cls(
            battery,
            capacity=(battery.max_soc - battery.min_soc) * per_soc,
            most_in=battery.max_charge_mw * battery.charge_efficiency,
            most_out=battery.max_discharge_mw / battery.discharge_efficiency,
            kept=float(kept),
            slack=max(float(-offset), 0.0),
        )

    def energy_at(self, soc: float) -> float:
        battery = self.battery
        fill = (soc - battery.min_soc) / (battery.max_soc - battery.min_soc)
        return min(max(fill, 0.0), 1.0) * self.capacity

    def drawn_for(self, power_mw: Array) -> Array:
        out, into = self.battery.discharge_efficiency, self.battery.charge_efficiency
        return np.asarray(np.maximum(power_mw / out, power_mw * into))

    def power_from(self, drawn: Array) -> Array:
        out, into = self.battery.discharge_efficiency, self.battery.charge_efficiency
        return np.asarray(np.minimum(drawn * out, drawn / into))


class Storage(NamedTuple):
    bess: Cells
    vrb: Cells

    def run(self, start: Stored, gap_mw: Array, reserve: Reserve | None) -> Outcome:
        """Cover the level less the wind, VRB first. Steps are on the first axis."""
        vrb, vrb_drawn = self._run_vrb(start.vrb, gap_mw)
        wanted = self.bess.drawn_for(gap_mw - self.vrb.power_from(vrb_drawn))
        bess, drawn = self._run_bess(start.bess, wanted, reserve)
        return Outcome(
            Stored(bess, vrb),
            missed=np.abs(wanted - drawn).sum(axis=0),
            cycled=np.abs(drawn).sum(axis=0),
            # The BESS reverses once for each time that the VRB crosses its range.
            reversals=np.abs(vrb_drawn).sum(axis=0) / self.vrb.capacity,
        )

    def _run_vrb(self, energy: Array, gap_mw: Array) -> tuple[Array, Array]:
        vrb = self.vrb
        wanted = vrb.drawn_for(gap_mw).clip(-vrb.most_in, vrb.most_out)
        path, empty, full = _blank_path(energy, wanted, vrb.capacity)
        for step in range(len(wanted)):
            energy = np.minimum(np.maximum(energy - wanted[step], empty), full, out=path[step + 1])
        return energy, path[:-1] - path[1:]

    def _run_bess(
        self, energy: Array, wanted: Array, reserve: Reserve | None
    ) -> tuple[Array, Array]:
        bess = self.bess
        wanted = wanted.clip(-bess.most_in, bess.most_out)
        if reserve:
            wanted = np.minimum(wanted, bess.most_out - reserve.power)
        path, empty, full = _blank_path(energy, wanted, bess.capacity)
        kept, slack = np.array(bess.kept, np.float32), np.array(bess.slack, np.float32)
        for step in range(len(wanted)):
            floor = np.maximum(energy * kept - slack, reserve.energy[step] if reserve else empty)
            energy = np.minimum(np.maximum(energy - wanted[step], floor), full, out=path[step + 1])
        return energy, path[:-1] - path[1:]


def _blank_path(energy: Array, wanted: Array, capacity: float) -> tuple[Array, Array, Array]:
    """Room for the energy at the edge of each step, and its bounds.

    The bounds are whole arrays, as numpy compares those several times faster than numbers.
    """
    empty = np.zeros(np.broadcast(energy, wanted[0]).shape, np.float32)
    path = np.empty((len(wanted) + 1, *empty.shape), np.float32)
    path[0] = energy
    return path, empty, empty + capacity
