"""The limits on a step from one level to the next: the largest step, and the ramps."""

import math
from typing import NamedTuple, Self

import numpy as np

from config.site import Site
from planner.cycle.outlook import Wind
from planner.cycle.storage import Array
from planner.ramps import pace_mw_per_minute

# The miss charged for each MW beyond the largest step: far more than any step can gain.
OVERSTEP_HOURS = 100.0


class Slope(NamedTuple):
    """The ramp limits in one direction."""

    sign: int
    jump_mw: float  # what export may do at once
    mw_per_hour: float  # what it may keep up


class Steps(NamedTuple):
    largest_mw: float
    slopes: tuple[Slope, ...]

    @classmethod
    def of(cls, site: Site) -> Self:
        ramps = site.ramps
        rises_mw = [ramp.up_mw for ramp in ramps if ramp.up_mw]
        falls_mw = [ramp.down_mw for ramp in ramps if ramp.down_mw]
        ways = zip((1, -1), (rises_mw, falls_mw), pace_mw_per_minute(ramps), strict=True)
        slopes = (Slope(sign, min(limits), pace * 60) for sign, limits, pace in ways if limits)
        return cls(site.planner.max_step_mw or math.inf, tuple(slopes))

    def within_reach(self, levels_mw: Array, previous_mw: float | None, most_mw: float) -> Array:
        least_mw = 0.0
        if previous_mw is not None:
            least_mw = max(previous_mw - self.largest_mw, 0.0)
            most_mw = min(previous_mw + self.largest_mw, most_mw)
        return np.minimum(np.maximum(levels_mw, least_mw), most_mw)

    def missed_mwh(self, step_mw: Array) -> Array | float:
        """Export misses the new level for as long as it ramps towards it."""
        parts_mwh = []
        if self.largest_mw < math.inf:
            parts_mwh.append(np.maximum(np.abs(step_mw) - self.largest_mw, 0) * OVERSTEP_HOURS)
        for sign, jump_mw, pace in self.slopes:
            hours = np.maximum(sign * step_mw - jump_mw, 0) / pace
            parts_mwh.append(np.abs(step_mw) * hours / 2)
        return np.asarray(sum(parts_mwh)) if parts_mwh else 0.0

    def export_mw(self, previous_mw: float | None, levels_mw: Array, wind: Wind) -> Array:
        """Export in each of the wind's steps, on the way to each level."""
        if previous_mw is None or not self.slopes:
            return levels_mw
        hours = (np.arange(len(wind.power_mw), dtype=np.float32)[:, None, None] + 0.5) * wind.hours
        for sign, jump_mw, pace in self.slopes:
            reach_mw = previous_mw + sign * np.maximum(hours * pace, jump_mw)
            levels_mw = (np.minimum if sign > 0 else np.maximum)(levels_mw, reach_mw)
        return levels_mw
