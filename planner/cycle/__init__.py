"""The default strategy: flat blocks, replanned at every gate closure.

Each open period in turn gets the level that costs least over the ways in which the wind may turn
out. The cost includes what the level, and the energy that it leaves, mean for the periods after.
"""

import numpy as np

from config.site import Site
from planner.cycle.caution import caution_at
from planner.cycle.outlook import Outlook
from planner.cycle.plant import Plant, Plants
from planner.cycle.schedule_cost import ScheduleCost
from planner.cycle.steps import Steps
from planner.cycle.storage import Stored
from planner.schedule import Period
from planner.strategy import Plan, Situation

LEAST_CAP_MW = 1e-6  # levels are whole watts


class Cycle:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._plants, self._steps = Plants(site), Steps.of(site)
        self._caution = caution_at(site.planner.smoothness)

    def plan(self, situation: Situation) -> Plan:
        starts_s, previous_mw = situation.open_starts_s, situation.previous_mw
        plant = self._plants.in_state(situation.plant)
        if plant.most_mw < LEAST_CAP_MW:
            return Plan([Period(start_s, 0.0) for start_s in starts_s])
        outlook = Outlook(self._site, situation, self._caution.widening)
        cost = ScheduleCost(self._site, plant, self._steps, outlook, self._caution)
        stored = _after_firm(situation, plant, outlook)
        if previous_mw is not None:
            previous_mw = min(previous_mw, plant.most_mw)

        periods = []
        for n, start_s in enumerate(starts_s):
            paths = outlook.in_period(n)
            options = cost.options(n, previous_mw)
            export_mw = self._steps.export_mw(previous_mw, options.levels_mw, paths)
            outcome = plant.run(stored, export_mw, paths)
            best = int(options.cost_of(outcome).argmin())
            # Single precision must not move a level that holds.
            if previous_mw is None or options.levels_mw[best] != np.float32(previous_mw):
                previous_mw = options.levels_mw.item(best)
            periods.append(Period(start_s, previous_mw))
            if len(periods) < len(starts_s):
                stored = Stored(*(energy[:, best].mean() for energy in outcome.stored))
        return Plan(periods)


def _after_firm(situation: Situation, plant: Plant, outlook: Outlook) -> Stored:
    """The energy that the firm periods leave, on each path of the wind."""
    stored, paths = plant.stored(situation.plant), outlook.while_firm()
    if paths is None:
        return stored
    levels_mw = [min(period.power_mw, plant.most_mw) for period in situation.firm]
    export_mw = np.array(levels_mw, np.float32).repeat(round(outlook.hours / paths.hours))
    return plant.run(stored, export_mw[-len(paths.power_mw) :, None, None], paths).stored
