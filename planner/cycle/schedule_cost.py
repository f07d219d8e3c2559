"""The objective `schedule`: miss little, with little wear, in few blocks."""

import math
from functools import lru_cache

import numpy as np

from planner.cycle.ladder import LEVELS, RUNGS, Ladder, first_choices_mw
from planner.cycle.options import Options
from planner.cycle.outlook import STEP_HOURS, Outlook, Wind
from planner.cycle.plant import Plant
from planner.cycle.search import Search
from planner.cycle.storage import Array, Outcome, Stored
from planner.cycle.weights import Weights

# A sure forecast is searched in all its detail. Short periods are joined only to stay near so
# many stages, and never beyond this length.
SURE_STAGES, SURE_STAGE_HOURS = 24, 0.5
# An unsure one is searched in longer stages, on their means. It is rounded to far less than its
# own error, so that one search serves the many forecasts that are alike.
STAGE_HOURS = 1.0
SPREAD_RATIO = 1.25  # from one rounded spread to the next
WIND_GRAIN = 0.5  # of a rung, for the wind in the first period
CHANGE_GRAIN = 0.4  # of the spread, for the change from that wind, and more in each later stage


class ScheduleCost:
    def __init__(self, plant: Plant, outlook: Outlook) -> None:
        self._plant, self._outlook = plant, outlook

    def options(self, period: int, previous_mw: float | None, _: Stored) -> Options:
        plant, outlook = self._plant, self._outlook
        weights = Weights(plant, outlook.spread_mw(period))
        if outlook.is_sure(period):
            later, wind_mw = self._in_detail(period), outlook.mean_mw(period)
            search, shift_mw = _search(plant, weights, wind_mw, later, previous_mw), 0.0
        else:
            search, shift_mw = self._rounded(period, previous_mw)
        levels_mw = first_choices_mw(search.ladder, shift_mw, previous_mw, plant)

        def cost_of(outcome: Outcome) -> Array:
            costs = weights.of_running(outcome)
            costs += search.cost_after(levels_mw - shift_mw, outcome.stored)
            if weights.vrb_pull:
                costs += (outcome.stored.vrb / plant.vrb_mwh - 0.5) ** 2 * weights.vrb_pull
            cost: Array = np.add.reduce(costs) / len(costs)
            if previous_mw is not None:
                cost += weights.of_stepping(levels_mw - previous_mw)
            return cost

        return Options(levels_mw, cost_of)

    def _in_detail(self, period: int) -> Wind:
        later = self._outlook.periods_after(period)
        periods = min(self._periods_in(SURE_STAGE_HOURS), max(math.ceil(later / SURE_STAGES), 1))
        return Wind(self._stages_mw(period, periods).T.copy(), STEP_HOURS)

    def _rounded(self, period: int, previous_mw: float | None) -> tuple[Search, float]:
        """A search for a like forecast, and how far the real one lies above that."""
        plant, outlook = self._plant, self._outlook
        rated_mw, wind_mw = plant.site.rated_mw, outlook.mean_mw(period)
        rung_mw, share = rated_mw / RUNGS, outlook.spread_mw(period) / rated_mw
        spread_mw = rated_mw * SPREAD_RATIO ** round(math.log(share, SPREAD_RATIO))
        like_mw = round(wind_mw / rung_mw / WIND_GRAIN) * WIND_GRAIN * rung_mw
        edge_mw = LEVELS / 2 * rung_mw
        if edge_mw < like_mw < plant.most_mw - edge_mw and not plant.reserve_fraction:
            like_mw = plant.most_mw / 2  # away from both ends, only changes matter

        stages_mw, later_mw = self._stages_mw(period, self._periods_in(STAGE_HOURS)), []
        steps = stages_mw.shape[1]
        for n, total_mw in enumerate(np.add.reduce(stages_mw, 1).tolist(), 1):
            grain_mw = CHANGE_GRAIN * spread_mw * n
            later_mw.append(like_mw + round((total_mw / steps - wind_mw) / grain_mw) * grain_mw)
        shift_mw, before_mw = wind_mw - like_mw, None
        if previous_mw is not None and abs(previous_mw - wind_mw) > plant.steps.largest_mw:
            before_mw = previous_mw - shift_mw
        return _like_search(plant, spread_mw, like_mw, tuple(later_mw), steps, before_mw), shift_mw

    def _periods_in(self, hours: float) -> int:
        return max(int(hours / self._outlook.hours + 1e-9), 1)

    def _stages_mw(self, period: int, periods: int) -> Array:
        """The forecast after this period, with a row for each stage of so many periods."""
        stages = self._outlook.periods_after(period) // periods
        wind_mw = self._outlook.forecast_mw(period + 1, stages * periods)
        return wind_mw.reshape(stages, periods * wind_mw.shape[1])


@lru_cache(maxsize=1024)
def _like_search(
    plant: Plant,
    spread_mw: float,
    wind_mw: float,
    later_mw: tuple[float, ...],
    steps: int,
    previous_mw: float | None,
) -> Search:
    later = Wind(np.array([later_mw], np.float32).clip(0, plant.site.rated_mw), steps * STEP_HOURS)
    return _search(plant, Weights(plant, spread_mw), wind_mw, later, previous_mw)


def _search(
    plant: Plant, weights: Weights, wind_mw: float, later: Wind, previous_mw: float | None
) -> Search:
    """`wind_mw` is the mean in the first period, and `later` has a column for each later stage."""
    later_mw = np.add.reduce(plant.usable_mw(later.power_mw)) / len(later.power_mw)
    means_mw = [float(plant.usable_mw(np.array(wind_mw))), *later_mw.tolist()]
    return Search(plant, weights, Ladder.around(means_mw, previous_mw, plant), later)
