"""The exact Pareto front of a cycle's length against its steps, and that front's knee.

Each pair of block lengths leaves two levels to choose. But for the lower SOC range, that is a
convex problem with a closed answer. If that answer ends outside the range, the best one ends on
the edge that it crossed, and along that edge the levels follow a chain of straight lines.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from planner.cycle_strict.blocks import SLACK, Block, along, charge_blocks, discharge_blocks
from planner.cycle_strict.limits import Limits
from planner.series import Floats


class Cycle(NamedTuple):
    charge_periods: int
    discharge_periods: int
    charge_level_mw: float
    discharge_level_mw: float
    steps_mw2: float  # half the sum of its two squared steps

    @property
    def periods(self) -> int:
        return self.charge_periods + self.discharge_periods


def pareto_front(wind_mw: Floats, soc: float, previous_mw: float, limits: Limits) -> list[Cycle]:
    """The cycles that no other beats in both length and steps, shortest first; often none.

    `wind_mw` is the forecast from the cycle's start, in steps of `STEP_S`.
    """
    front: list[Cycle] = []
    least_mw2 = math.inf
    pairs = _pairs(wind_mw.tolist(), soc, previous_mw, limits)
    for charge, discharge in sorted(pairs, key=lambda pair: -pair[0].periods - pair[1].periods):
        levels = _best_but_for_the_end(charge, discharge, previous_mw, limits)
        if levels is None or _steps_mw2(previous_mw, *levels) >= least_mw2:
            continue
        if edge := _edge_crossed(charge, discharge, soc, levels, limits):
            chain = _levels_on_edge(charge, discharge, soc, edge, limits)
            levels = _best_on_chain(*chain, previous_mw, limits) if chain else None
        if levels is None or (steps_mw2 := _steps_mw2(previous_mw, *levels)) >= least_mw2:
            continue
        cycle = Cycle(charge.periods, discharge.periods, *levels, steps_mw2)
        if front and front[-1].periods == cycle.periods:
            front.pop()
        front.append(cycle)
        least_mw2 = steps_mw2 - SLACK
    return front[::-1]


def knee(front: Sequence[Cycle]) -> Cycle:
    """The cycle furthest under the line between the front's ends, or else the longest."""
    first, last = front[0], front[-1]
    length, steps_mw2 = last.periods - first.periods, last.steps_mw2 - first.steps_mw2

    def gain(cycle: Cycle) -> float:
        longer, rougher = cycle.periods - first.periods, cycle.steps_mw2 - first.steps_mw2
        return longer * steps_mw2 - rougher * length

    return max(reversed(front), key=gain)


def _pairs(
    wind_mw: list[float], soc: float, previous_mw: float, limits: Limits
) -> Iterator[tuple[Block, Block]]:
    battery, top_mw = limits.battery, limits.max_level_mw
    low_mw = max(previous_mw - limits.max_fall_mw, 0.0)
    high_mw = min(previous_mw + limits.max_rise_mw, top_mw)
    for any_charge in charge_blocks(wind_mw, limits):
        # A battery above its ceiling may start with a block that stores nothing.
        in_range = any_charge.drawing(min(soc - battery.max_soc, 0.0), soc - limits.charged_soc)
        if not (charge := in_range and in_range.between(low_mw, high_mw)):
            continue
        most_soc = soc - charge.drawn_soc[0] - battery.floor_soc[0]
        least_soc = soc - charge.drawn_soc[-1] - limits.discharged_soc[-1]
        for block in discharge_blocks(wind_mw[charge.periods * limits.period_steps :], limits):
            may_fit = least_soc - SLACK <= block.drawn_soc[-1]
            may_fit &= block.drawn_soc[0] <= most_soc + SLACK
            if may_fit and (discharge := block.between(0.0, top_mw)):
                yield charge, discharge


def _steps_mw2(previous_mw: float, charge_mw: float, discharge_mw: float) -> float:
    return ((charge_mw - previous_mw) ** 2 + (discharge_mw - charge_mw) ** 2) / 2


def _best_but_for_the_end(
    charge: Block, discharge: Block, previous_mw: float, limits: Limits
) -> tuple[float, float] | None:
    """The first level lies midway to the nearest second one, as far as its own bounds allow."""
    second_low_mw, second_high_mw = discharge.levels_mw[0], discharge.levels_mw[-1]
    low_mw = max(charge.levels_mw[0], second_low_mw - limits.max_rise_mw)
    high_mw = min(charge.levels_mw[-1], second_high_mw + limits.max_fall_mw)
    if low_mw > high_mw + SLACK:
        return None
    midway_mw = (previous_mw + min(max(previous_mw, second_low_mw), second_high_mw)) / 2
    first_mw = min(max(midway_mw, low_mw), high_mw)
    return first_mw, min(max(first_mw, second_low_mw), second_high_mw)


def _edge_crossed(
    charge: Block, discharge: Block, soc: float, levels: tuple[float, float], limits: Limits
) -> tuple[float, ...] | None:
    """The edge of the lower range that these levels end beyond, as SOC by discharge power."""
    battery = limits.battery
    end_soc = soc - charge.drawn_at(levels[0]) - discharge.drawn_at(levels[1])
    peak_mw = levels[1] - discharge.lowest_wind_mw
    if end_soc < along(peak_mw, battery.floor_mw, battery.floor_soc) - SLACK:
        return battery.floor_soc
    if end_soc > along(peak_mw, battery.floor_mw, limits.discharged_soc) + SLACK:
        return limits.discharged_soc
    return None


def _levels_on_edge(
    charge: Block, discharge: Block, soc: float, edge: tuple[float, ...], limits: Limits
) -> tuple[Floats, Floats] | None:
    """The corners of the chain of levels that end on this edge. The first level falls along it."""
    low_mw, high_mw = discharge.levels_mw[0], discharge.levels_mw[-1]
    powers_mw, calm_mw = limits.battery.floor_mw, discharge.lowest_wind_mw
    first, last = (bisect_left(powers_mw, level_mw - calm_mw) for level_mw in (low_mw, high_mw))
    near = slice(max(first - 1, 0), last + 1)
    edge_mw = np.array(powers_mw[near]) + calm_mw
    second_mw = _sorted_within(edge_mw, discharge.levels_mw, low_mw, high_mw)
    # The SOC between the two blocks, as each level would have it.
    needed = np.interp(second_mw, edge_mw, edge[near])
    needed += np.interp(second_mw, discharge.levels_mw, discharge.drawn_soc)
    reached = soc - np.array(charge.drawn_soc[::-1])
    low, high = max(needed[0], reached[0]), min(needed[-1], reached[-1])
    if low > high + SLACK:
        return None
    turns = _sorted_within(needed, reached, low, high)
    return np.interp(turns, reached, charge.levels_mw[::-1]), np.interp(turns, needed, second_mw)


def _sorted_within(some: Floats, more: Floats | list[float], low: float, high: float) -> Floats:
    return np.sort(np.minimum(np.maximum(np.concatenate((some, more)), low), high))


def _best_on_chain(
    first_mw: Floats, second_mw: Floats, previous_mw: float, limits: Limits
) -> tuple[float, float] | None:
    """With the two steps as axes, the point of the chain that is nearest to the origin."""
    x, y = first_mw - previous_mw, second_mw - first_mw
    low_mw, high_mw = -limits.max_fall_mw, limits.max_rise_mw
    if y[0] > high_mw + SLACK or y[-1] < low_mw - SLACK:
        return None
    if y[0] < low_mw or y[-1] > high_mw:
        allowed = np.clip(y, low_mw, high_mw)
        x, y = np.interp(allowed, y, x), allowed
    dx, dy, x, y = x[1:] - x[:-1], y[1:] - y[:-1], x[:-1], y[:-1]
    share = -(x * dx + y * dy) / np.maximum(dx * dx + dy * dy, SLACK**2)
    share = np.minimum(np.maximum(share, 0.0), 1.0)
    x, y = x + share * dx, y + share * dy
    best = (x * x + y * y).argmin()
    level_mw = previous_mw + float(x[best])
    return level_mw, level_mw + float(y[best])
