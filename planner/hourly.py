"""The baseline: one level for each clock hour, blind to SOC."""

from planner.schedule import Period
from planner.strategy import Plan, Situation

HOUR_S = 3600


class Hourly:
    def plan(self, situation: Situation) -> Plan:
        forecast, periods = situation.forecast, []
        level_mw = situation.previous_mw  # holds on if the hour's first period is already firm
        for start_s in situation.open_starts_s:
            if level_mw is None or start_s % HOUR_S == 0:
                end_s = (start_s // HOUR_S + 1) * HOUR_S
                level_mw = forecast.mean_mw(max(start_s, forecast.start_s), end_s)
            periods.append(Period(start_s, level_mw))
        return Plan(periods)
