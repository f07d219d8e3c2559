"""The default strategy: flat blocks, replanned at every gate closure.

Each open period in turn gets the level that costs least over the ways in which the wind may turn
out. The cost includes what the level, and the energy that it leaves, mean for the periods after.
What counts as a cost is the objective's part: `schedule_cost` or `profit_cost`.
"""

import numpy as np

from config.site import Site
from planner.cycle.caution import DAY_AHEAD, PROFIT, caution_at
from planner.cycle.outlook import Outlook
from planner.cycle.plant import Plant, Plants
from planner.cycle.profit_cost import ProfitCost
from planner.cycle.schedule_cost import ScheduleCost
from planner.cycle.storage import Stored
from planner.schedule import Period, Tolerance
from planner.strategy import Plan, Situation

LEAST_CAP_MW = 1e-6  # levels are whole watts


class Cycle:
    def __init__(self, site: Site) -> None:
        self._site, self._plants = site, Plants(site)

    def plan(self, situation: Situation) -> Plan:
        site, starts_s, previous_mw = self._site, situation.open_starts_s, situation.previous_mw
        plant = self._plants.in_state(situation.plant)
        if plant.most_mw < LEAST_CAP_MW:
            return Plan([Period(start_s, 0.0) for start_s in starts_s])
        cost: ScheduleCost | ProfitCost
        if site.planner.objective == "profit" and situation.prices:
            outlook = Outlook(site, situation, DAY_AHEAD if site.market.daily_gate else PROFIT)
            cost = ProfitCost(plant, outlook, situation, situation.prices)
        else:
            outlook = Outlook(site, situation, caution_at(site.planner.smoothness))
            cost = ScheduleCost(plant, outlook)
        stored = _after_firm(situation, plant, outlook)
        if previous_mw is not None:
            previous_mw = min(previous_mw, plant.most_mw)

        periods = []
        for n, start_s in enumerate(starts_s):
            paths = outlook.in_period(n)
            levels_mw, cost_of, tolerance = cost.options(n, previous_mw, stored)
            export_mw = plant.steps.export_mw(previous_mw, levels_mw, paths)
            tolerances_mw = None if tolerance is None else np.array(tolerance, np.float32)
            outcome = plant.run(stored, export_mw, paths, tolerances_mw)
            best = int(cost_of(outcome).argmin())
            # Single precision must not move a level that holds.
            if previous_mw is None or levels_mw[best] != np.float32(previous_mw):
                previous_mw = levels_mw.item(best)
            periods.append(
                Period(start_s, previous_mw, wind_mw=outlook.mean_mw(n), tolerance=tolerance)
            )
            if len(periods) < len(starts_s):
                stored = Stored(*(energy[:, best].mean() for energy in outcome.stored))
        return Plan(periods)


def _after_firm(situation: Situation, plant: Plant, outlook: Outlook) -> Stored:
    """The energy that the firm periods leave, on each path of the wind."""
    stored, paths, firm = plant.stored(situation.plant), outlook.while_firm(), situation.firm
    if paths is None:
        return stored
    rows = [(min(each.power_mw, plant.most_mw), *(each.tolerance or Tolerance())) for each in firm]
    steps = np.array(rows, np.float32).repeat(round(outlook.hours / paths.hours), axis=0)
    columns = steps[-len(paths.power_mw) :].T[:, :, None, None]
    tolerances_mw = columns[1:] if any(each.tolerance for each in firm) else None
    return plant.run(stored, columns[0], paths, tolerances_mw).stored
