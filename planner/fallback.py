"""The simple rules that stand in when a strategy fails or is late."""

from config.site import Site
from planner.schedule import Period, Target
from planner.strategy import Plan, PlantState, Situation

# The time in which these rules would bring the BESS back to the middle of its range.
RECOVERY_HOURS = 2.0


def fallback_plan(site: Site, situation: Situation) -> Plan:
    """Each period at its forecast mean, leaning towards mid SOC."""
    forecast, period_s = situation.forecast, site.market.period_s
    lean_mw = _lean_mw(site, situation.plant)
    return Plan(
        [
            Period(start_s, forecast.mean_mw(start_s, start_s + period_s) + lean_mw)
            for start_s in situation.open_starts_s
        ]
    )


def fallback_target(site: Site, plant: PlantState, wind_mw: float) -> Target:
    """SOC feedback alone. With the control law's ramp limits, this is a plain ramp limiter."""
    return Target(max(_lean_mw(site, plant), -max(wind_mw, 0.0)))


def _lean_mw(site: Site, plant: PlantState) -> float:
    bess = site.bess
    mid_soc = (bess.soc_lower_range[0] + bess.soc_upper_range[1]) / 2
    return (plant.bess_soc - mid_soc) * bess.energy_mwh * plant.bess_share / RECOVERY_HOURS
