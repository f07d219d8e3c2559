"""The simple rules that stand in when a strategy fails or is late."""

from config.site import Site
from planner.battery import batteries_of
from planner.feedback import Feedback
from planner.schedule import Target
from planner.strategy import Plan, PlantState, Situation

# The time in which `fallback_target` would bring the BESS back to the middle of its range.
RECOVERY_HOURS = 2.0


def fallback_plan(site: Site, situation: Situation) -> Plan:
    """The `feedback` rule, on the site's forecast."""
    return Feedback(site).plan_on(situation, situation.forecast.mean_mw)


def fallback_target(site: Site, plant: PlantState, wind_mw: float) -> Target:
    """SOC feedback alone. With the control law's ramp limits, this is a plain ramp limiter."""
    excess_soc = plant.bess_soc - batteries_of(site)[0].mid_soc
    lean_mw = excess_soc * site.bess.energy_mwh * plant.bess_share / RECOVERY_HOURS
    return Target(max(lean_mw, -max(wind_mw, 0.0)))
