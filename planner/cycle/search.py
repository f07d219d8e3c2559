"""Dynamic programming over the period, its level, the BESS's fill and the VRB's.

At the edge of a period the VRB is empty, full, or a blend of the two. As it goes first, that
is also the direction in which the BESS last ran. A table of costs has a row for each state
(the BESS's fills with the VRB empty, then with it full) and a column for each level.
"""

import numpy as np
from numpy.typing import NDArray

from planner.cycle.ladder import LEVELS, Ladder
from planner.cycle.plant import Plant
from planner.cycle.storage import Array, Stored
from planner.cycle.weights import BEST_FILL, END_PULL, Weights

FILLS = 6
STATES = 2 * FILLS

_FILL = np.linspace(0, 1, FILLS, dtype=np.float32)
_OFF_BEST = np.tile((_FILL[:, None] - BEST_FILL) ** 2, (2, LEVELS))
_COLUMNS = np.arange(LEVELS)
_CORNERS = np.array([0, 1, FILLS, FILLS + 1]) * LEVELS


class Search:
    """The least cost from the end of the first open period on, from any state and level."""

    def __init__(
        self, plant: Plant, weights: Weights, ladder: Ladder, wind_mw: Array, spread_mw: float
    ) -> None:
        """`wind_mw` has a row for each open period."""
        self._ladder = ladder
        self._full_bess, self._full_vrb = (cells.capacity for cells in plant.storage)
        periods, steps = len(wind_mw) - 1, wind_mw.shape[1]
        levels_mw = ladder.levels_mw

        # Every later period, run at every level from every state.
        start = Stored(
            (_FILL * self._full_bess)[:, None, None],
            np.array([0, self._full_vrb], np.float32)[:, None, None, None],
        )
        outcome = plant.run(start, levels_mw[1:], wind_mw[1:].T.copy()[:, None, None, :, None])
        self._ends = outcome.stored
        self._stepping = weights.of_stepping(
            levels_mw[1:, :, None] - levels_mw[:-1, None, :], spread_mw
        )
        running = weights.of_running(outcome, spread_mw).reshape(STATES, periods, LEVELS)
        cells, shares = self._around(outcome.stored)
        cells = (cells + _COLUMNS).reshape(len(_CORNERS), *running.shape).transpose(2, 0, 1, 3)
        shares = shares.reshape(len(_CORNERS), *running.shape).transpose(2, 0, 1, 3)

        self._costs = running.swapaxes(0, 1).copy()
        shares, cells = shares.copy(), cells.copy()
        risk = _OFF_BEST * (weights.of_risk(spread_mw, steps) * self._full_bess)
        to_go = _OFF_BEST * (END_PULL * self._full_bess)
        for n in reversed(range(periods)):
            cost = self._costs[n]
            cost += np.add.reduce(to_go.ravel()[cells[n]] * shares[n])
            to_go = np.minimum.reduce(cost.T[:, :, None] + self._stepping[n, :, None]) + risk
        self._to_go = to_go.ravel()

    def cost_after(self, level_mw: Array, stored: Stored) -> Array:
        """What is still to pay if the first period has this level and ends with this energy."""
        place = self._ladder.place_of(level_mw)
        column = np.minimum(np.floor(place), LEVELS - 2)
        cells, shares = self._around(stored)
        cells += column.astype(np.intp)
        below = np.add.reduce(self._to_go[cells] * shares)
        above = np.add.reduce(self._to_go[1:][cells] * shares)
        return np.asarray(below + (above - below) * (place - column))

    def follow(self, level_mw: float, bess: float, vrb: float) -> list[float]:
        """The best levels for all the periods, after this first one and the energy it leaves."""
        full_bess, full_vrb = self._full_bess, self._full_vrb
        rungs_mw = self._ladder.levels_mw.tolist()
        column = min(range(LEVELS), key=lambda each: abs(rungs_mw[0][each] - level_mw))
        levels_mw = [level_mw]
        for n in range(len(self._costs)):
            side, row = round(vrb / full_vrb), round(bess / full_bess * (FILLS - 1))
            before_mw = rungs_mw[n][column]
            cost = self._costs[n, side * FILLS + row] + self._stepping[n, :, column]
            column = int(cost.argmin())
            holds = rungs_mw[n + 1][column] == before_mw
            levels_mw.append(levels_mw[-1] if holds else rungs_mw[n + 1][column])
            # The nearest state gives the change, so that small ones add up.
            bess += self._ends.bess.item(side, row, n, column) - full_bess * row / (FILLS - 1)
            vrb += self._ends.vrb.item(side, 0, n, column) - full_vrb * side
            bess, vrb = min(max(bess, 0.0), full_bess), min(max(vrb, 0.0), full_vrb)
        return levels_mw

    def _around(self, stored: Stored) -> tuple[NDArray[np.intp], Array]:
        """The four states around this energy, as places in a flat table, and their shares."""
        place = stored.bess * ((FILLS - 1) / self._full_bess)
        row = np.floor(place * (1 - 1e-6))  # a full BESS is at the top of the last interval
        upper, full = place - row, stored.vrb / self._full_vrb
        lower, empty = 1 - upper, 1 - full
        shares = np.array((empty * lower, empty * upper, full * lower, full * upper))
        return np.add.outer(_CORNERS, (row * LEVELS).astype(np.intp)), shares
