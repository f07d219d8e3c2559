from config.site import Site
from planner.fallback import fallback_plan
from planner.strategy import Plan, Situation


class Cycle:
    def __init__(self, site: Site) -> None:
        self._site = site

    def plan(self, situation: Situation) -> Plan:
        return fallback_plan(self._site, situation)
