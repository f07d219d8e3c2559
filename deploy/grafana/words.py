"""The dashboard's words and colours for the values of labels."""

import itertools

from controller.law import Limit
from controller.supervision.operating_state import OperatingState
from deploy.grafana.panels import Look
from planner.forecast import STEP_S
from planner.forecaster.leads import LEADS

STATES: dict[str, Look] = {
    OperatingState.STARTING: Look("Starting", "blue"),
    OperatingState.RUNNING: Look("Running", "green"),
    OperatingState.DEGRADED: Look("Degraded", "orange"),
    OperatingState.SAFE: Look("Safe: storage idle", "red"),
}

# Green is control as planned, blue an order, purple the grid code, orange storage, red a fault.
LIMITS: dict[str, Look] = {
    Limit.SCHEDULE: Look("Following the schedule", "green"),
    Limit.TARGET: Look("Smoothing the wind", "dark-green"),
    Limit.NO_PLAN: Look("No plan for this period", "light-red"),
    Limit.MANUAL: Look("Manual set-point", "blue"),
    Limit.STOPPED: Look("Stopped by an operator", "dark-blue"),
    Limit.OUT_OF_SERVICE: Look("A battery is out of service", "light-blue"),
    Limit.RESERVE_RELEASE: Look("Delivering the reserve", "super-light-blue"),
    Limit.RESERVE: Look("Holding the reserve", "super-light-purple"),
    Limit.RAMP_DOWN: Look("Limit on falling export", "light-purple"),
    Limit.RAMP_UP: Look("Limit on rising export", "purple"),
    Limit.EXPORT_LIMIT: Look("Export cap", "dark-purple"),
    Limit.POWER: Look("Storage is at full power", "orange"),
    Limit.SOC: Look("A battery is full or empty", "dark-orange"),
    Limit.DEVICE: Look("A battery limits its own power", "dark-yellow"),
    Limit.SOFT_START: Look("A battery is starting", "light-yellow"),
    Limit.UNAVAILABLE: Look("A battery is unavailable", "red"),
    Limit.BREAKER: Look("The grid breaker is open", "semi-dark-red"),
    Limit.CONNECTION_LIMIT: Look("Connection limit", "semi-dark-purple"),
    Limit.IMPORT_LIMIT: Look("Import limit", "#8F3BB8"),
    Limit.FREQUENCY: Look("Responding to frequency", "#CA95E5"),
    Limit.CURTAILED_ELSEWHERE: Look("Somebody else curtails the farm", "#7C2EA3"),
    Limit.DELIVERY: Look("A battery gives less than it is told", "light-orange"),
    Limit.TOLERANCE: Look("Leaving a miss that is not worth covering", "green"),
    Limit.RECHARGE: Look("Recharging a flat battery", "yellow"),
    Limit.NO_READINGS: Look("No wind or meter reading", "dark-red"),
}
# Export misses the level, although no limit binds.
OFF_SCHEDULE = Look("Wind is off the forecast, or export is settling", "orange")

FLOWS = {
    "wind": Look("Wind", "light-blue"),
    "export": Look("Export", "green"),
    "schedule": Look("Schedule", "orange"),
    "cap": Look("Cap", "red"),
}


def _lead(minutes: float) -> str:
    return f"{minutes:g} min ahead" if minutes < 60 else f"{minutes / 60:g} h ahead"


_SHADES = (
    "dark-blue",
    "blue",
    "light-blue",
    "green",
    "yellow",
    "orange",
    "red",
    "purple",
    "gray",
    "text",
)
LEAD_TIMES = {
    f"{lead * STEP_S:.0f}": Look(_lead(lead * STEP_S / 60), shade)
    for lead, shade in zip(LEADS.tolist(), itertools.cycle(_SHADES))
}
