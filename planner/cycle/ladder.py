"""The levels that a plan chooses from."""

import math
from typing import NamedTuple, Self

import numpy as np

from planner.cycle.storage import Array
from planner.cycle.weights import Weights

RUNGS = 36  # from nothing to rated output
LEVELS = 12  # of them, those nearest to a period's wind
BELOW = 5  # of those, under it
MOST_STRETCH = 1.5

_RUNGS = np.arange(LEVELS)
# The first period's levels, in rungs from its mean wind. They are densest near it.
_EVEN = np.linspace(-1, 1, 31, dtype=np.float32)
_OFFSETS = (LEVELS - 1) / 2 * _EVEN * (0.4 + 0.6 * _EVEN**2)


class Ladder(NamedTuple):
    """All periods share the same rungs, so that a level can hold from one to the next."""

    levels_mw: Array  # a row for each open period
    first_mw: Array  # a finer choice for the first, starting with the level before it

    @classmethod
    def around(
        cls, means_mw: list[float], previous_mw: float | None, most_mw: float, weights: Weights
    ) -> Self:
        """Levels near each period's mean wind, as far as the cap and the largest step allow."""
        step_mw = weights.max_step_mw or math.inf
        before_mw = min(max(means_mw[0], 0.0) if previous_mw is None else previous_mw, most_mw)
        centres_mw, centre_mw = [], before_mw
        for mean_mw in means_mw:
            centre_mw = min(max(mean_mw, centre_mw - step_mw), centre_mw + step_mw, most_mw)
            centres_mw.append(centre_mw)

        rung_mw = min(weights.rated_mw / RUNGS, most_mw / (LEVELS - 1), step_mw / MOST_STRETCH)
        if centres_mw[0] > rung_mw:  # stretched to meet it, or steady wind could not be held
            rung_mw = centres_mw[0] / round(centres_mw[0] / rung_mw)
        highest = math.ceil(most_mw / rung_mw) - (LEVELS - 1)
        lowest = [max(min(round(each / rung_mw) - BELOW, highest), 0) for each in centres_mw]
        levels_mw = np.minimum(np.add.outer(lowest, _RUNGS) * rung_mw, most_mw)

        first_mw = np.empty(len(_OFFSETS) + 1, np.float32)
        first_mw[0], first_mw[1:] = before_mw, _OFFSETS * rung_mw + centres_mw[0]
        reach_mw = math.inf if previous_mw is None else step_mw
        bounds_mw = max(before_mw - reach_mw, 0.0), min(before_mw + reach_mw, most_mw)
        return cls(levels_mw.astype(np.float32), first_mw.clip(*bounds_mw))

    def place_of(self, level_mw: Array) -> Array:
        """Where these levels lie among the first period's rungs."""
        return np.interp(level_mw, self.levels_mw[0], _RUNGS).astype(np.float32)
