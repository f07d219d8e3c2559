"""The objective `schedule`: miss little, with little wear, in few blocks."""

import math

import numpy as np

from config.site import Site
from planner.cycle.caution import Caution
from planner.cycle.ladder import Ladder
from planner.cycle.options import Options
from planner.cycle.outlook import STEP_HOURS, Outlook, Wind
from planner.cycle.plant import Plant
from planner.cycle.search import Search
from planner.cycle.steps import Steps
from planner.cycle.storage import Array, Outcome, Stored
from planner.cycle.weights import Weights

# Later periods are searched in stages of this length, on their mean wind.
STAGE_HOURS = 1.0
# A sure forecast is searched in all its detail. Short periods are joined only to stay near so
# many stages, and never beyond this length.
SURE_STAGES, SURE_STAGE_HOURS = 24, 0.5


class ScheduleCost:
    def __init__(
        self, site: Site, plant: Plant, steps: Steps, outlook: Outlook, caution: Caution
    ) -> None:
        self._caution = caution
        self._site, self._plant, self._steps, self._outlook = site, plant, steps, outlook

    def options(self, period: int, previous_mw: float | None, _: Stored) -> Options:
        plant, outlook = self._plant, self._outlook
        weights = Weights(self._site, plant, self._steps, self._caution, outlook.spread_mw(period))
        later = self._stages_after(period)
        first_mw = plant.usable_mw(outlook.forecast_mw(period, 1))[0].tolist()
        later_mw = np.add.reduce(plant.usable_mw(later.power_mw)) / len(later.power_mw)
        means_mw = [sum(first_mw) / len(first_mw), *later_mw.tolist()]
        ladder = Ladder.around(
            means_mw, previous_mw, self._site.rated_mw, plant.most_mw, self._steps
        )
        search, levels_mw = Search(plant, weights, ladder.levels_mw, later), ladder.first_mw

        def cost_of(outcome: Outcome) -> Array:
            costs = weights.of_running(outcome) + search.cost_after(levels_mw, outcome.stored)
            if weights.vrb_pull:
                costs += (outcome.stored.vrb / plant.vrb_mwh - 0.5) ** 2 * weights.vrb_pull
            cost: Array = np.add.reduce(costs) / len(costs)
            if previous_mw is not None:
                cost += weights.of_stepping(levels_mw - previous_mw)
            return cost

        return Options(levels_mw, cost_of)

    def _stages_after(self, period: int) -> Wind:
        """The forecast, with a column for each stage."""
        outlook, is_sure = self._outlook, self._outlook.is_sure(period)
        later = outlook.reach - 1
        periods = max(int((SURE_STAGE_HOURS if is_sure else STAGE_HOURS) / outlook.hours + 1e-9), 1)
        if is_sure:
            periods = min(periods, max(math.ceil(later / SURE_STAGES), 1))
        stages = later // periods
        wind_mw = outlook.forecast_mw(period + 1, stages * periods)
        steps = periods * wind_mw.shape[1]
        wind_mw = wind_mw.reshape(stages, steps).T
        if is_sure:
            return Wind(wind_mw.copy(), STEP_HOURS)
        return Wind(np.add.reduce(wind_mw, keepdims=True) / steps, steps * STEP_HOURS)
