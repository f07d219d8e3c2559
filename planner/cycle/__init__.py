"""The default strategy: flat blocks, replanned at every gate closure.

A search over the horizon tells what each state is worth after the first open period. That
period, which is about to become firm, is then priced more finely, over the ways in which the
wind may turn out.
"""

import numpy as np

from config.site import Site
from planner.cycle.ladder import Ladder
from planner.cycle.outlook import Outlook
from planner.cycle.plant import Plant
from planner.cycle.search import Search
from planner.cycle.storage import Array, Stored
from planner.cycle.weights import Weights
from planner.forecast import STEP_S
from planner.schedule import Period
from planner.strategy import Plan, Situation

LEAST_CAP_MW = 1e-6  # levels are whole watts


class Cycle:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._steps = round(site.market.period_s / STEP_S)
        self._weights = Weights.of(site)

    def plan(self, situation: Situation) -> Plan:
        starts_s, previous_mw = situation.open_starts_s, situation.previous_mw
        plant, weights = Plant.of(self._site, situation.plant), self._weights
        if plant.most_mw < LEAST_CAP_MW:
            return Plan([Period(start_s, 0.0) for start_s in starts_s])
        outlook = Outlook.of(situation, self._steps, weights.rated_mw)
        means_mw = (plant.usable_mw(outlook.wind_mw).sum(axis=1) / self._steps).tolist()
        ladder = Ladder.around(means_mw, previous_mw, plant.most_mw, weights)
        search = Search(plant, weights, ladder, outlook.wind_mw, outlook.spread_mw)

        levels_mw = export_mw = ladder.first_mw
        stepping: Array | float = 0.0
        if previous_mw is not None:
            previous_mw = min(previous_mw, plant.most_mw)
            export_mw = weights.export_mw(previous_mw, levels_mw, len(outlook.first_paths_mw))
            stepping = weights.of_stepping(levels_mw - previous_mw, outlook.spread_mw)
        stored = self._after_firm(situation, plant, outlook.firm_paths_mw)
        outcome = plant.run(stored, export_mw, outlook.first_paths_mw)
        costs = weights.of_running(outcome, outlook.spread_mw)
        costs += search.cost_after(levels_mw, outcome.stored)
        paths = len(costs)
        best = int((costs.sum(axis=0) / paths + stepping).argmin())

        # Single precision must not move a level that holds.
        level_mw = previous_mw if best == 0 and previous_mw is not None else float(levels_mw[best])
        bess, vrb = (float(energy[:, best].sum()) / paths for energy in outcome.stored)
        return Plan(list(map(Period, starts_s, search.follow(level_mw, bess, vrb))))

    def _after_firm(self, situation: Situation, plant: Plant, paths_mw: Array) -> Stored:
        """The energy that the firm periods leave, on each path of the wind."""
        if not len(paths_mw):
            return plant.stored
        levels_mw = [min(period.power_mw, plant.most_mw) for period in situation.firm]
        export_mw = np.array(levels_mw, np.float32).repeat(self._steps)[-len(paths_mw) :]
        return plant.run(plant.stored, export_mw[:, None, None], paths_mw).stored
