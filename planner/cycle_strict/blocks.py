"""The blocks that can start at one time, and the levels that each may take."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from planner.cycle_strict.limits import Cover, Limits
from planner.forecast import STEP_S

STEP_HOURS = STEP_S / 3600
# In MW or SOC. Without it, rounding would rule out a block that has one level only, as in a calm.
SLACK = 1e-9


class Block(NamedTuple):
    """The SOC that a block draws by its level. Both lists rise, and join by straight lines."""

    periods: int
    levels_mw: list[float]
    drawn_soc: list[float]  # negative in a charge block
    lowest_wind_mw: float

    def drawn_at(self, level_mw: float) -> float:
        return along(level_mw, self.levels_mw, self.drawn_soc)

    def between(self, low_mw: float, high_mw: float) -> "Block | None":
        levels_mw = self.levels_mw
        if low_mw <= levels_mw[0] and levels_mw[-1] <= high_mw:
            return self
        low_mw, high_mw = max(low_mw, levels_mw[0]), min(high_mw, levels_mw[-1])
        if low_mw > high_mw + SLACK:
            return None
        inner_mw = (level_mw for level_mw in levels_mw if low_mw < level_mw < high_mw)
        levels_mw = [low_mw, *inner_mw, max(low_mw, high_mw)]
        drawn_soc = [self.drawn_at(level_mw) for level_mw in levels_mw]
        return Block(self.periods, levels_mw, drawn_soc, self.lowest_wind_mw)

    def drawing(self, least_soc: float, most_soc: float) -> "Block | None":
        levels_mw, drawn_soc = self.levels_mw, self.drawn_soc
        if least_soc > drawn_soc[-1] + SLACK or most_soc < drawn_soc[0] - SLACK:
            return None
        low_mw, high_mw = (along(soc, drawn_soc, levels_mw) for soc in (least_soc, most_soc))
        return self.between(low_mw, high_mw)


def charge_blocks(wind_mw: list[float], limits: Limits) -> Iterator[Block]:
    """A charge block is the mirror image of a discharge block."""
    battery = limits.battery
    soc_per_mw = STEP_HOURS * battery.charge_efficiency / battery.energy_mwh
    mirrored = [-step_mw for step_mw in wind_mw]
    for periods, steps_mw in _spans(mirrored, battery.max_charge_mw, limits.charge_cover, limits):
        levels_mw, given_mw = _given_by_level(steps_mw, battery.max_charge_mw, limits.charge_cover)
        if levels_mw:
            drawn_soc = [-each * soc_per_mw for each in reversed(given_mw)]
            yield Block(periods, [-each for each in reversed(levels_mw)], drawn_soc, -steps_mw[-1])


def discharge_blocks(wind_mw: list[float], limits: Limits) -> Iterator[Block]:
    battery, cover = limits.battery, limits.discharge_cover
    soc_per_mw = STEP_HOURS / (battery.discharge_efficiency * battery.energy_mwh)
    for periods, steps_mw in _spans(wind_mw, battery.max_discharge_mw, cover, limits):
        levels_mw, given_mw = _given_by_level(steps_mw, battery.max_discharge_mw, cover)
        if levels_mw:
            yield Block(periods, levels_mw, [each * soc_per_mw for each in given_mw], steps_mw[0])


def _spans(
    wind_mw: list[float], most_mw: float, cover: Cover, limits: Limits
) -> Iterator[tuple[int, list[float]]]:
    """Each length with its wind, sorted, until the wind ranges too far for any one level."""
    size = limits.period_steps
    for periods in range(1, min(limits.longest_block, len(wind_mw) // size) + 1):
        steps_mw = sorted(wind_mw[: periods * size])
        if steps_mw[-1] - steps_mw[0] > most_mw + cover.power_mw + SLACK:
            return
        yield periods, steps_mw


def _given_by_level(
    steps_mw: list[float], most_mw: float, cover: Cover
) -> tuple[list[float], list[float]]:
    """The levels over this sorted wind, and the BESS's power at each, summed over the steps.

    It walks down from the highest level. Steps above the level are the VRB's, and the BESS idles.
    """
    count, total_mw = len(steps_mw), sum(steps_mw)
    level_mw = steps_mw[0] + most_mw
    lowest_mw = max(steps_mw[-1] - cover.power_mw, total_mw / count)
    budget_mw = cover.energy_mwh / STEP_HOURS
    above = steps_mw[bisect_left(steps_mw, level_mw + SLACK) :]
    below, covered_mw = count - len(above), sum(above) - len(above) * level_mw
    if level_mw < lowest_mw - SLACK or covered_mw > budget_mw + SLACK:
        return [], []

    levels_mw, given_mw = [level_mw], [count * level_mw - total_mw + covered_mw]
    while True:
        if below < count:
            lowest_here_mw = max(lowest_mw, level_mw - (budget_mw - covered_mw) / (count - below))
        else:
            lowest_here_mw = lowest_mw
        next_mw = min(max(steps_mw[below - 1], lowest_here_mw), level_mw)
        covered_mw += (count - below) * (level_mw - next_mw)
        level_mw = next_mw
        levels_mw.append(level_mw)
        given_mw.append(count * level_mw - total_mw + covered_mw)
        below -= 1
        if level_mw <= lowest_here_mw or not below:
            return levels_mw[::-1], given_mw[::-1]


def along(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """`numpy.interp` for one number, at a fifth of its cost."""
    if x <= xs[0] or x >= xs[-1]:
        return ys[0] if x <= xs[0] else ys[-1]
    n = bisect_left(xs, x)
    return ys[n - 1] + (ys[n] - ys[n - 1]) * (x - xs[n - 1]) / (xs[n] - xs[n - 1])
