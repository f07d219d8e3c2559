"""Dynamic programming over the stage, its level, the BESS's fill and the VRB's.

A stage is one or more periods at one level. At its edge the VRB is empty, full, or a blend of
the two. As it goes first, that is also the direction in which the BESS last ran. A table of costs
has a row for each state (the BESS's fills with the VRB empty, then with it full) and a column for
each level.
"""

import numpy as np
from numpy.typing import NDArray

from planner.cycle.ladder import LEVELS, Ladder
from planner.cycle.outlook import Wind
from planner.cycle.plant import Plant
from planner.cycle.storage import Array, Stored, number
from planner.cycle.weights import Weights

FILLS = 6
STATES = 2 * FILLS

_ONE = number(1)
_FILL = np.linspace(0, 1, FILLS, dtype=np.float32)[:, None]
_SIDE = np.array([0, 1], np.float32)[:, None, None]
_FILL_TABLE = np.tile(_FILL, (2, LEVELS))
_COLUMNS = np.arange(LEVELS)
_CORNERS = np.array([0, 1, FILLS, FILLS + 1]) * LEVELS


class Search:
    """The least cost from the end of the first stage on, from any state and level."""

    def __init__(self, plant: Plant, weights: Weights, ladder: Ladder, later: Wind) -> None:
        """`later` has a column for each stage but the first."""
        self._plant, self.ladder, levels_mw = plant, ladder, ladder.levels_mw
        steps, stages = later.power_mw.shape

        # Every later stage, run from every state at every level.
        start = Stored(_FILL * plant.bess_mwh, _SIDE * plant.vrb_mwh)
        wind = Wind(later.power_mw[:, :, None, None, None], later.hours)
        outcome = plant.run(start, levels_mw[1:, None, None], wind)
        running = weights.of_running(outcome).reshape(stages, STATES, LEVELS)
        stepping = weights.of_stepping(levels_mw[1:, :, None, None] - levels_mw[:-1, None, None])
        cells, shares = self._around(outcome.stored, _COLUMNS)
        shape = len(_CORNERS), stages, STATES, LEVELS
        cells, shares = cells.reshape(shape), shares.reshape(shape)

        off_best = np.square(_FILL_TABLE - weights.best_fill)
        risk = off_best * (weights.hourly_pull * steps * later.hours)
        to_go = off_best * weights.end_pull
        for n in reversed(range(stages)):
            cost = np.add.reduce(to_go.take(cells[:, n]) * shares[:, n]) + running[n]
            to_go = np.minimum.reduce(cost.T[:, :, None] + stepping[n]) + risk
        self._to_go = to_go.ravel()

    def cost_after(self, level_mw: Array, stored: Stored) -> Array:
        """What is still to pay if the first stage has this level and ends with this energy."""
        place = np.interp(level_mw, self.ladder.levels_mw[0], _COLUMNS).astype(np.float32)
        column = np.minimum(np.floor(place), LEVELS - 2)
        cells, shares = self._around(stored, column.astype(np.intp))
        below = self._to_go.take(cells)
        costs = below + (self._to_go[1:].take(cells) - below) * (place - column)
        return np.asarray(np.add.reduce(costs * shares))

    def _around(self, stored: Stored, column: NDArray[np.intp]) -> tuple[NDArray[np.intp], Array]:
        """The four states around this energy, as places in a flat table, and their shares."""
        # A full BESS is at the top of the last interval.
        place = stored.bess * ((FILLS - 1) * (1 - 1e-6) / self._plant.bess_mwh)
        row, full = np.floor(place), stored.vrb / self._plant.vrb_mwh
        upper = place - row
        lower, empty = _ONE - upper, _ONE - full
        shares = np.array((empty * lower, empty * upper, full * lower, full * upper))
        cells = row.astype(np.intp) * LEVELS + column
        if cells.shape != shares.shape[1:]:  # a BESS that goes first ends alike for either VRB
            cells = np.broadcast_to(cells, shares.shape[1:])
        return np.add.outer(_CORNERS, cells), shares
