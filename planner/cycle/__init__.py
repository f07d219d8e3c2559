"""The default strategy: flat blocks, replanned at every gate closure.

A search over the horizon tells what each state of charge is worth after the first open
period. That period, which is about to become firm, is then priced more finely, over the ways
in which the wind may turn out.
"""

import numpy as np

from config.site import Site
from planner.cycle.errors import spread_of, wind_paths
from planner.cycle.plant import Plant, Plants
from planner.cycle.search import Search
from planner.cycle.storage import Array, Stored
from planner.cycle.weights import Weights
from planner.forecast import STEP_S
from planner.schedule import Period
from planner.strategy import Plan, Situation

# Levels to try, as shares of rated output from the wind's mean. They are densest near it.
_EVEN = np.linspace(-1, 1, 31, dtype=np.float32)
OFFSETS = 7 / 36 * _EVEN * (0.4 + 0.6 * _EVEN**2)


class Cycle:
    def __init__(self, site: Site) -> None:
        self._rated_mw = site.rated_mw
        self._steps = round(site.market.period_s / STEP_S)
        self._plants = Plants(site)
        self._weights = Weights.of(site)

    def plan(self, situation: Situation) -> Plan:
        forecast, starts_s = situation.forecast, situation.open_starts_s
        plant, weights = self._plants.at(situation.plant), self._weights
        # Steps count from the forecast's start. The first open period may have begun before it.
        opens = round((starts_s[0] - forecast.start_s) / STEP_S)
        first, closes = max(opens, 0), opens + self._steps
        steps = np.arange(opens, opens + len(starts_s) * self._steps)
        power_mw = forecast.power_mw.astype(np.float32)
        spread_mw = spread_of(forecast, self._rated_mw)

        wind_mw = power_mw.take(steps, mode="clip").reshape(-1, self._steps)
        ahead_mw = float(spread_mw.take(steps[: self._steps], mode="clip").mean())
        search = Search(plant, weights, wind_mw, ahead_mw)

        near = np.arange(closes)
        paths_mw = wind_paths(
            power_mw.take(near, mode="clip"), spread_mw.take(near, mode="clip"), self._rated_mw
        )[:, :, None]
        stored = self._after_firm(situation, plant, paths_mw[:first])
        levels_mw = self._candidates(situation.previous_mw, plant, float(wind_mw[0].mean()))
        outcome = plant.run(stored, levels_mw, paths_mw[first:])
        costs = weights.of_running(outcome) + search.cost_after(levels_mw, outcome.stored)
        cost = costs.mean(axis=0)
        if situation.previous_mw is not None:
            cost += weights.of_stepping(levels_mw - situation.previous_mw, ahead_mw)
        best = int(cost.argmin())

        level_mw = float(levels_mw[best])
        if situation.previous_mw is not None and level_mw == np.float32(situation.previous_mw):
            level_mw = situation.previous_mw
        bess, vrb = (float(energy[:, best].mean()) for energy in outcome.stored)
        return Plan(list(map(Period, starts_s, search.follow(level_mw, bess, vrb))))

    def _after_firm(self, situation: Situation, plant: Plant, paths_mw: Array) -> Stored:
        """The energy that the firm periods leave, on each path of the wind."""
        if not len(paths_mw):
            return plant.stored
        levels_mw = [min(period.power_mw, plant.most_mw) for period in situation.firm]
        export_mw = np.array(levels_mw, np.float32).repeat(self._steps)[-len(paths_mw) :]
        return plant.run(plant.stored, export_mw[:, None, None], paths_mw).stored

    def _candidates(self, previous_mw: float | None, plant: Plant, mean_mw: float) -> Array:
        levels_mw = OFFSETS * self._rated_mw + min(mean_mw, plant.most_mw)
        if previous_mw is not None:
            levels_mw = np.concatenate(([previous_mw], levels_mw), dtype=np.float32)
            if (step_mw := self._weights.max_step_mw) is not None:
                levels_mw = levels_mw.clip(previous_mw - step_mw, previous_mw + step_mw)
        return levels_mw.clip(0, plant.most_mw)
