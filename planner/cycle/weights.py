"""What the planner weighs, all as missed energy: the owner's prices, and the shape of a plan."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from config.site import Site
from planner.cycle.storage import STEP_HOURS, Array, Outcome
from planner.ramps import pace_mw_per_minute

# The miss that is as bad as one of each, in hours of rated output.
BLOCK_HOURS = 0.0023
SWITCH_HOURS = 0.0055
FULL_STEP_HOURS = 0.18  # from nothing to rated; a smaller step costs by its square
# In gusts a new level is soon stale, so a block also costs this many hours of the spread.
BLOCK_SPREAD_HOURS = 0.012
# Switches cannot be planned away in gusts. At this spread, as a share of rated, they weigh half.
SWITCH_FADE = 0.008

# The BESS is drawn to this fill, by the squared distance from it, in shares of its capacity.
BEST_FILL = 0.5
END_PULL = 0.25  # at the horizon's end
RISK_PULL = 1.1  # in each hour, for a spread of rated output

# For each MW beyond the largest step: far more than any step can gain.
OVERSTEP_HOURS = 100.0


class Slope(NamedTuple):
    """The ramp limits in one direction."""

    sign: int
    jump_mw: float  # what export may do at once
    pace_mw: float  # what it may keep up, in each step


@dataclass(frozen=True, slots=True)
class Weights:
    rated_mw: float
    wear: float
    smoothness: float
    max_step_mw: float | None
    slopes: tuple[Slope, ...]

    @classmethod
    def of(cls, site: Site) -> Self:
        planning, ramps = site.planner, site.ramps
        rises_mw = [ramp.up_mw for ramp in ramps if ramp.up_mw]
        falls_mw = [ramp.down_mw for ramp in ramps if ramp.down_mw]
        ways = zip((1, -1), (rises_mw, falls_mw), pace_mw_per_minute(ramps), strict=True)
        return cls(
            site.rated_mw,
            wear=planning.wear_cost_per_mwh / planning.miss_cost_per_mwh,
            smoothness=planning.smoothness,
            max_step_mw=planning.max_step_mw,
            slopes=tuple(
                Slope(sign, min(limits_mw), pace * STEP_HOURS * 60)
                for sign, limits_mw, pace in ways
                if limits_mw
            ),
        )

    def of_running(self, outcome: Outcome, spread_mw: float) -> Array:
        """Half of the wear is paid on the way in, so that the horizon's end hides none."""
        fade = SWITCH_FADE / (SWITCH_FADE + spread_mw / self.rated_mw)
        switch = SWITCH_HOURS * self.rated_mw / STEP_HOURS * fade * self.smoothness
        wear = outcome.cycled * (self.wear / 2)
        return np.asarray(outcome.missed + wear + outcome.reversals * switch)

    def of_stepping(self, step_mw: Array, spread_mw: float) -> Array:
        """The cost of moving the level by this much, which is nothing if it stays."""
        size_mw = np.abs(step_mw)
        block = (BLOCK_HOURS * self.rated_mw + BLOCK_SPREAD_HOURS * spread_mw) / STEP_HOURS
        cost: Array = size_mw * size_mw * (FULL_STEP_HOURS / self.rated_mw / STEP_HOURS)
        cost += np.sign(size_mw) * block
        cost *= self.smoothness
        if self.max_step_mw is not None:
            cost += np.maximum(size_mw - self.max_step_mw, 0) * (OVERSTEP_HOURS / STEP_HOURS)
        for sign, jump_mw, pace_mw in self.slopes:
            # Export misses the new level for as long as it ramps towards it.
            cost += np.maximum(sign * step_mw - jump_mw, 0) * size_mw / (2 * pace_mw)
        return cost

    def of_risk(self, spread_mw: float, steps: int) -> float:
        """The pull to the best fill in one period. It keeps room for the forecast's error."""
        return RISK_PULL * spread_mw / self.rated_mw * steps * STEP_HOURS

    def export_mw(self, previous_mw: float, levels_mw: Array, steps: int) -> Array:
        """Export in each step on the way to each level."""
        export_mw, elapsed = levels_mw, np.arange(steps, dtype=np.float32)[:, None, None] + 0.5
        for sign, jump_mw, pace_mw in self.slopes:
            reach_mw = previous_mw + sign * np.maximum(elapsed * pace_mw, jump_mw)
            export_mw = (np.minimum if sign > 0 else np.maximum)(export_mw, reach_mw)
        return export_mw
