"""The baseline: one level for each clock hour, blind to SOC."""

from planner.schedule import Period
from planner.strategy import Plan, Situation

HOUR_S = 3600


class Hourly:
    def plan(self, situation: Situation) -> Plan:
        forecast, first_s = situation.forecast, situation.open_starts_s[0]
        levels: dict[float, float] = {}
        if first_s % HOUR_S and situation.previous_mw is not None:
            levels[first_s // HOUR_S] = situation.previous_mw  # fixed with the hour's first period
        periods = []
        for start_s in situation.open_starts_s:
            hour = start_s // HOUR_S
            if hour not in levels:
                wind_mw = forecast.between(max(start_s, forecast.start_s), (hour + 1) * HOUR_S)
                levels[hour] = float(wind_mw.sum()) / len(wind_mw)
            periods.append(Period(start_s, levels[hour]))
        return Plan(periods)
