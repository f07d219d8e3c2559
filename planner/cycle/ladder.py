"""The levels that a plan for the schedule chooses from."""

import math
from typing import NamedTuple, Self

import numpy as np

from planner.cycle.plant import Plant
from planner.cycle.storage import Array

RUNGS = 36  # from nothing to rated output
LEVELS = 12  # of them, those nearest to a stage's wind
BELOW = 5  # of those, under it
MOST_STRETCH = 1.5

_RUNGS = np.arange(LEVELS, dtype=np.float32)
# The first stage's levels, in rungs from its mean wind. They are densest near it.
_EVEN = np.linspace(-1, 1, 31, dtype=np.float32)
_OFFSETS = np.append(0, (LEVELS - 1) / 2 * _EVEN * (0.4 + 0.6 * _EVEN**2)).astype(np.float32)


class Ladder(NamedTuple):
    """All stages share the same rungs, so that a level can hold from one to the next."""

    levels_mw: Array  # a row for each stage
    rung_mw: float
    centre_mw: float  # of the first stage

    @classmethod
    def around(cls, means_mw: list[float], previous_mw: float | None, plant: Plant) -> Self:
        """Levels near each stage's mean wind, as far as the cap and the largest step allow."""
        step_mw, most_mw = plant.steps.largest_mw, plant.most_mw
        centres_mw = []
        centre_mw = min(max(means_mw[0], 0.0) if previous_mw is None else previous_mw, most_mw)
        for mean_mw in means_mw:
            centre_mw = min(max(mean_mw, centre_mw - step_mw), centre_mw + step_mw, most_mw)
            centres_mw.append(centre_mw)

        rung_mw = min(plant.site.rated_mw / RUNGS, most_mw / (LEVELS - 1), step_mw / MOST_STRETCH)
        if centres_mw[0] > rung_mw:  # stretched to meet it, or steady wind could not be held
            rung_mw = centres_mw[0] / round(centres_mw[0] / rung_mw)
        highest = math.ceil(most_mw / rung_mw) - (LEVELS - 1)
        lowest = [max(min(round(each / rung_mw) - BELOW, highest), 0) for each in centres_mw]
        levels_mw = np.minimum((np.array(lowest, np.float32)[:, None] + _RUNGS) * rung_mw, most_mw)
        return cls(levels_mw, rung_mw, centres_mw[0])


def first_choices_mw(
    ladder: Ladder, shift_mw: float, previous_mw: float | None, plant: Plant
) -> Array:
    """A finer choice for the first stage, starting with the level before it."""
    levels_mw: Array = _OFFSETS * ladder.rung_mw + (ladder.centre_mw + shift_mw)
    if previous_mw is not None:
        levels_mw[0] = previous_mw
    return plant.steps.within_reach(levels_mw, previous_mw, plant.most_mw)
