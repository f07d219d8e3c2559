"""What the planner weighs, all in missed energy: the owner's prices, and the shape of a plan."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from config.site import Site
from planner.cycle.storage import STEP_HOURS, Array, Outcome
from planner.ramps import pace_mw_per_minute

# Each is the miss that is as bad as one of its kind, in hours of rated output.
BLOCK_HOURS = 0.06 / 36
FULL_STEP_HOURS = 0.006 * 36  # from nothing to rated; a smaller step costs by its square
SWITCH_HOURS = 0.15 / 36
# In gusts a new level is soon stale, so a block also costs this many hours of the spread.
BLOCK_SPREAD_HOURS = 0.006

SAME_LEVEL = 1e-5  # of rated output
# Each MW beyond the largest step. Finite, so that a plan comes even where none can keep to it.
OVERSTEP_HOURS = 100.0


@dataclass(frozen=True, slots=True)
class Weights:
    rated_mw: float
    wear: float
    max_step_mw: float | None
    # For a rise and for a fall: MW a step that export may keep up, and what it may do at once.
    pace_mw: tuple[float, float]
    jump_mw: tuple[float, float]

    @classmethod
    def of(cls, site: Site) -> Self:
        planning, ramps = site.planner, site.ramps
        up_mw, down_mw = (pace * STEP_HOURS * 60 for pace in pace_mw_per_minute(ramps))
        return cls(
            site.rated_mw,
            wear=planning.wear_cost_per_mwh / planning.miss_cost_per_mwh,
            max_step_mw=planning.max_step_mw,
            pace_mw=(up_mw, down_mw),
            jump_mw=(
                min((ramp.up_mw for ramp in ramps if ramp.up_mw), default=0.0),
                min((ramp.down_mw for ramp in ramps if ramp.down_mw), default=0.0),
            ),
        )

    def of_running(self, outcome: Outcome) -> Array:
        """Half of the wear is paid on the way in, so that the horizon's end hides none."""
        switch = SWITCH_HOURS * self.rated_mw / STEP_HOURS
        return outcome.cycled * (self.wear / 2) + outcome.missed + outcome.reversals * switch

    def of_stepping(self, step_mw: Array, spread_mw: float) -> Array:
        """The cost of moving the level by this much, which is nothing if it stays."""
        size_mw = np.abs(step_mw)
        block = (BLOCK_HOURS * self.rated_mw + BLOCK_SPREAD_HOURS * spread_mw) / STEP_HOURS
        cost = size_mw * size_mw * (FULL_STEP_HOURS / self.rated_mw / STEP_HOURS)
        cost += (size_mw > SAME_LEVEL * self.rated_mw) * np.float32(block)
        if self.max_step_mw is not None:
            cost += np.maximum(size_mw - self.max_step_mw, 0) * (OVERSTEP_HOURS / STEP_HOURS)
        for sign, pace_mw, jump_mw in zip((1, -1), self.pace_mw, self.jump_mw, strict=True):
            if jump_mw:  # export misses the new level for as long as it ramps towards it
                cost += np.maximum(sign * step_mw - jump_mw, 0) * size_mw / (2 * pace_mw)
        return cost
