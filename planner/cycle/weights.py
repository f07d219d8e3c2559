"""What a plan for the schedule weighs, all as missed MWh: the owner's prices, and its shape."""

import numpy as np

from planner.cycle.caution import caution_at
from planner.cycle.plant import Plant
from planner.cycle.storage import Array, Outcome

# The miss that is as bad as one of each, in hours of rated output, at a smoothness of 1.
BLOCK_HOURS = 0.0023
SWITCH_HOURS = 0.0055
FULL_STEP_HOURS = 0.18  # from nothing to rated; a smaller step costs by its square
# In gusts a new level is soon stale, so a block also costs this many hours of the spread.
BLOCK_SPREAD_HOURS = 0.012
# Switches cannot be planned away in gusts. At this spread, as a share of rated, they weigh half.
SWITCH_FADE = 0.008


class Weights:
    def __init__(self, plant: Plant, spread_mw: float) -> None:
        site, caution = plant.site, caution_at(plant.site.planner.smoothness)
        planning, rated_mw, smoothness = site.planner, site.rated_mw, site.planner.smoothness
        # Half of the wear is paid on the way in, so that the horizon's end hides none.
        self._bess = planning.wear_cost_per_mwh / planning.miss_cost_per_mwh / 2
        # The law uses even a dear VRB rather than miss, so a plan must not flee it into misses.
        self._vrb = min(planning.vrb_wear_cost_per_mwh / planning.miss_cost_per_mwh / 2, 1.0)
        if plant.vrb_goes_first:  # the BESS then switches each time that the VRB crosses its range
            fade = SWITCH_FADE / (SWITCH_FADE + spread_mw / rated_mw)
            self._vrb += smoothness * SWITCH_HOURS * rated_mw * fade / plant.vrb_mwh
        self._block = smoothness * (BLOCK_HOURS * rated_mw + BLOCK_SPREAD_HOURS * spread_mw)
        self._square = smoothness * FULL_STEP_HOURS / rated_mw
        self._steps = plant.steps
        self.best_fill, self.end_pull = caution.best_fill, caution.end_pull * plant.bess_mwh
        self.hourly_pull = caution.hourly_pull * spread_mw / rated_mw * plant.bess_mwh
        self.vrb_pull = caution.vrb_pull * spread_mw / rated_mw * plant.vrb_mwh

    def of_running(self, outcome: Outcome) -> Array:
        cost = np.abs(outcome.short_mw) * outcome.hours
        cost += np.abs(outcome.bess_drawn_mwh) * self._bess
        cost += np.abs(outcome.vrb_drawn_mwh) * self._vrb
        return np.asarray(np.add.reduce(cost) if len(cost) > 1 else cost[0])

    def of_stepping(self, step_mw: Array) -> Array:
        """The cost of moving the level by this much, which is nothing if it stays."""
        square = step_mw * step_mw
        cost = square * self._square + np.sign(square) * self._block
        return np.asarray(cost + self._steps.missed_mwh(step_mw))
