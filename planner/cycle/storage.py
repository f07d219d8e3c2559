"""The control law's use of storage, worked out for many cases at once."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from planner.battery import Battery

# Single precision is twice as fast, and far finer than any forecast.
Array = NDArray[np.float32]


def number(value: float) -> Array:
    """Numpy takes longer to convert a plain number than to work through a small array."""
    return np.array(value, np.float32)


ZERO = number(0)


class Stored(NamedTuple):
    """Energy above each battery's floor, in MWh."""

    bess: Array
    vrb: Array

    def means_mwh(self) -> list[float]:
        return [sum(each.ravel().tolist()) / each.size for each in self]


class Reserve(NamedTuple):
    """What the BESS must leave unused in each step."""

    drawn_mwh: Array
    stored_mwh: Array


class Outcome(NamedTuple):
    """All but `stored` have steps on the first axis."""

    stored: Stored  # at the end
    hours: float  # of a step
    short_mw: Array  # the miss; a surplus is negative
    bess_drawn_mwh: Array  # from the cells; a charge is negative
    vrb_drawn_mwh: Array


def capacity_mwh(battery: Battery) -> float:
    return (battery.max_soc - battery.min_soc) * battery.energy_mwh


@dataclass(frozen=True, slots=True)
class Cells:
    """A battery as its cells see it, behind its losses, in steps of one length. All is in MWh."""

    capacity: Array
    least_drawn: Array
    most_drawn: Array
    per_mw_out: Array
    per_mw_in: Array
    standing_loss: float
    # A fast discharge must leave `kept * energy - slack`: a line through the rising floor.
    kept: Array | None
    slack: Array

    @classmethod
    def of(cls, battery: Battery, hours: float) -> Self:
        out, into = hours / battery.discharge_efficiency, hours * battery.charge_efficiency
        drawn = np.array(battery.floor_mw) * out
        floor = (np.array(battery.floor_soc) - battery.min_soc) * battery.energy_mwh
        kept, offset = np.polyfit(floor + drawn, floor, 1) if floor.any() else (0.0, 0.0)
        return cls(
            capacity=number(capacity_mwh(battery)),
            least_drawn=number(-battery.max_charge_mw * into),
            most_drawn=number(battery.max_discharge_mw * out),
            per_mw_out=number(out),
            per_mw_in=number(into),
            standing_loss=battery.standing_loss_mw * hours,
            kept=number(kept) if kept else None,
            slack=number(max(-offset, 0.0)),
        )

    def run(
        self, energy: Array, wanted_mw: Array, reserve: Reserve | None = None
    ) -> tuple[Array, Array, Array]:
        """The energy at the end, and for each step what is drawn and the power that it gives."""
        wanted = np.maximum(wanted_mw * self.per_mw_out, wanted_mw * self.per_mw_in)
        most = self.most_drawn - reserve.drawn_mwh if reserve else self.most_drawn
        wanted = np.minimum(np.maximum(wanted, self.least_drawn), most)
        drawn = np.empty((len(wanted), *np.broadcast(energy, wanted[0]).shape), np.float32)
        for step in range(len(wanted)):
            if self.standing_loss:
                energy = np.maximum(energy - self.standing_loss, ZERO)
            floor = reserve.stored_mwh[step] if reserve else ZERO
            if self.kept is not None:
                floor = np.maximum(energy * self.kept - self.slack, floor)
            after = np.minimum(np.maximum(energy - wanted[step], floor), self.capacity)
            np.subtract(energy, after, out=drawn[step])
            energy = after
        return energy, drawn, np.minimum(drawn / self.per_mw_out, drawn / self.per_mw_in)


class Storage(NamedTuple):
    cells: tuple[Cells, Cells]  # the BESS's and the VRB's
    vrb_goes_first: bool
    hours: float

    def run(
        self, start: Stored, short_mw: Array, reserve: Reserve | None, tolerances_mw: Array | None
    ) -> Outcome:
        """Cover the level less the wind. `tolerances_mw` has a `Tolerance` on its first axis."""
        ends, drawn = list(start), [ZERO, ZERO]
        for n in (1, 0) if self.vrb_goes_first else (0, 1):
            wanted_mw = short_mw
            if tolerances_mw is not None:
                under_mw, over_mw = tolerances_mw[2 * n], tolerances_mw[2 * n + 1]
                wanted_mw = short_mw - np.minimum(np.maximum(short_mw, -over_mw), under_mw)
            ends[n], drawn[n], power_mw = self.cells[n].run(
                start[n], wanted_mw, None if n else reserve
            )
            short_mw = short_mw - power_mw
        return Outcome(Stored(*ends), self.hours, short_mw, drawn[0], drawn[1])
