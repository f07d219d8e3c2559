"""Holding the levels that a trader has set."""

import math

import numpy as np

from config.site import Site
from planner.fallback import fallback_plan
from planner.gate import within_limits
from planner.schedule import Period
from planner.series import step_means
from planner.strategy import Plan, Situation

# The relaxations. Each is counted once for each period that becomes firm with it.
CLIPPED, GAP = "clipped_level", "missing_level"
TOLERANCE_MW = 1e-3


class Follow:
    def __init__(self, site: Site) -> None:
        self._site = site

    def plan(self, situation: Situation) -> Plan:
        asked_mw = self._asked_mw(situation)
        fallback = fallback_plan(self._site, situation).periods
        wanted_mw = [
            period.power_mw if math.isnan(each) else each
            for each, period in zip(asked_mw, fallback, strict=True)
        ]
        levels_mw = within_limits(self._site, situation, wanted_mw)
        relaxations = tuple(
            GAP if math.isnan(asked) else CLIPPED
            for asked, level in zip(asked_mw[: situation.closing], levels_mw, strict=False)
            if not math.isclose(asked, level, abs_tol=TOLERANCE_MW)
        )
        return Plan(list(map(Period, situation.open_starts_s, levels_mw)), relaxations)

    def _asked_mw(self, situation: Situation) -> list[float]:
        """The trader's mean level in each open period; NaN unless it covers all of the period."""
        outside, starts_s = situation.outside, situation.open_starts_s
        if outside is None:
            return [math.nan] * len(starts_s)
        edges_s = np.append(starts_s, starts_s[-1] + self._site.market.period_s)
        return list(step_means(outside.power_mw, outside.start_s, outside.step_s, edges_s).tolist())
