"""Dynamic programming over the period, its level, the BESS's charge and the VRB's.

The VRB is either empty or full at the edge of a period, or a blend of the two. As it goes
first, that is also the direction in which the BESS last ran.
"""

import math

import numpy as np
from numpy.typing import NDArray

from planner.cycle.plant import Plant
from planner.cycle.storage import STEP_HOURS, Array, Stored
from planner.cycle.weights import Weights

RUNGS = 45  # levels from nothing to rated output
LEVELS = 16  # of them, those nearest to a period's wind
FILLS = 8

# The fill that the BESS is drawn to: at the horizon's end, and all the time while unsure.
BEST_FILL = 0.48
END_PULL_HOURS = 1.0 / 36  # of rated output, for each squared fill
RISK = 0.31 * 2  # of the spread, for each squared fill
# The less sure the forecast, the less the far periods count: per hour, for a spread of rated.
DOUBT = 0.047 * 36 * 2

Indexes = NDArray[np.intp]

_FILL = np.linspace(0, 1, FILLS, dtype=np.float32)
_OFF_BEST = np.tile((_FILL - BEST_FILL) ** 2, 2)[:, None]
_COLUMNS = np.arange(LEVELS)
_CORNERS = np.array([0, 1, FILLS, FILLS + 1]) * LEVELS


class Search:
    """The least cost from the end of the first open period on, from any state and level."""

    def __init__(self, plant: Plant, weights: Weights, wind_mw: Array, spread_mw: float) -> None:
        """`wind_mw` has a row for each open period."""
        self._plant = plant
        rungs = max(round(RUNGS * plant.most_mw / weights.rated_mw), LEVELS - 1)
        self._rung_mw = max(plant.most_mw, 1e-6) / rungs
        lowest = np.rint(wind_mw.mean(axis=1) / self._rung_mw - (LEVELS - 1) / 2)
        lowest = lowest.clip(0, rungs - LEVELS + 1)
        self.levels_mw = ((lowest[:, None] + _COLUMNS) * self._rung_mw).astype(np.float32)

        bess, vrb = plant.storage
        start = Stored(
            (_FILL * bess.capacity)[:, None, None],
            np.array([0, vrb.capacity], np.float32)[:, None, None, None],
        )
        outcome = plant.run(start, self.levels_mw[1:], wind_mw[1:].T[:, None, None, :, None])
        self._ends = outcome.stored
        self._stepping = weights.of_stepping(
            self.levels_mw[1:, :, None] - self.levels_mw[:-1, None, :], spread_mw
        )
        periods = len(wind_mw) - 1
        running = weights.of_running(outcome).reshape(2 * FILLS, periods, LEVELS)
        cells, shares = self._around(outcome.stored)
        cells = (cells + _COLUMNS).reshape(4, 2 * FILLS, periods, LEVELS)
        shares = shares.reshape(cells.shape)

        steps = wind_mw.shape[1]
        trust = math.exp(-DOUBT * spread_mw / weights.rated_mw * steps * STEP_HOURS)
        risk = _OFF_BEST * (RISK * spread_mw * steps)
        to_go = np.tile(_OFF_BEST * (END_PULL_HOURS * weights.rated_mw / STEP_HOURS), LEVELS)
        self._costs = []
        for n in reversed(range(periods)):
            cost = running[:, n] + (to_go.take(cells[:, :, n]) * shares[:, :, n]).sum(axis=0)
            to_go = (cost.T[:, :, None] + self._stepping[n][:, None]).min(axis=0) * trust + risk
            self._costs.append(cost)
        self._costs.reverse()
        self._to_go = to_go

    def cost_after(self, level_mw: Array, stored: Stored) -> Array:
        """What is still to pay if the first period has this level and ends with this energy."""
        place = ((level_mw - self.levels_mw[0, 0]) / self._rung_mw).clip(0, LEVELS - 1)
        column = np.minimum(place.astype(np.intp), LEVELS - 2)
        cells, shares = self._around(stored)
        below, above = self._to_go.take(cells + column), self._to_go.take(cells + (column + 1))
        between = below + (above - below) * (place - column).astype(np.float32)
        return np.asarray((between * shares).sum(axis=0))

    def follow(self, level_mw: float, bess: float, vrb: float) -> list[float]:
        """The best levels for all the periods, after this first one and the energy it leaves."""
        full_bess, full_vrb = (cells.capacity for cells in self._plant.storage)
        column = int(np.abs(self.levels_mw[0] - level_mw).argmin())
        levels_mw, ladder_mw = [level_mw], self.levels_mw.tolist()
        for n, cost in enumerate(self._costs):
            side, row = round(vrb / full_vrb), round(bess / full_bess * (FILLS - 1))
            before_mw = ladder_mw[n][column]
            column = int((cost[side * FILLS + row] + self._stepping[n, :, column]).argmin())
            if ladder_mw[n + 1][column] != before_mw:
                level_mw = ladder_mw[n + 1][column]
            levels_mw.append(level_mw)
            bess += self._ends.bess.item(side, row, n, column) - full_bess * row / (FILLS - 1)
            bess = min(max(bess, 0.0), full_bess)
            vrb = self._ends.vrb.item(side, 0, n, column)
        return levels_mw

    def _around(self, stored: Stored) -> tuple[Indexes, Array]:
        """The four states around this energy, as places in a table of costs, and their shares."""
        bess, vrb = self._plant.storage
        place = stored.bess * ((FILLS - 1) / bess.capacity)
        row = np.minimum(np.floor(place), FILLS - 2)
        upper, full = place - row, stored.vrb / vrb.capacity
        lower, empty = 1 - upper, 1 - full
        shares = np.array((empty * lower, empty * upper, full * lower, full * upper))
        return np.add.outer(_CORNERS, (row * LEVELS).astype(np.intp)), shares
