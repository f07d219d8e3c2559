"""Equipment protection: what each battery may do in this tick. Nothing outranks it."""

from controller.law.inputs import BatteryReading, Orders, is_named
from controller.law.limits import Allowed, Limit
from planner.battery import Battery


def reason_to_idle(name: str, reading: BatteryReading | None, orders: Orders) -> Limit | None:
    """Why this battery takes no part in control, if it does not."""
    if orders.stopped:
        return Limit.STOPPED
    if orders.out_of_service and any(is_named(name, out) for out in orders.out_of_service):
        return Limit.OUT_OF_SERVICE
    return Limit.UNAVAILABLE if reading is None else None


def allowed_power(battery: Battery, reading: BatteryReading, hours: float, share: float) -> Allowed:
    """`share` is how far the battery's soft start has come."""
    charge_mw = battery.charge_limit_mw(reading.soc, hours)
    discharge_mw = battery.discharge_limit_mw(reading.soc, hours)
    allowed = Allowed(
        -charge_mw,
        discharge_mw,
        Limit.POWER if charge_mw == battery.max_charge_mw else Limit.SOC,
        Limit.POWER if discharge_mw == battery.max_discharge_mw else Limit.SOC,
    )
    if reading.max_charge_mw < charge_mw:
        allowed = allowed.at_least(-max(reading.max_charge_mw, 0.0), Limit.DEVICE)
    if reading.max_discharge_mw < discharge_mw:
        allowed = allowed.at_most(max(reading.max_discharge_mw, 0.0), Limit.DEVICE)
    if share < 1:
        allowed = allowed.at_least(-share * battery.max_charge_mw, Limit.SOFT_START)
        allowed = allowed.at_most(share * battery.max_discharge_mw, Limit.SOFT_START)
    return allowed
