"""Equipment protection: what each battery may do in this tick. Nothing outranks it."""

from controller.law.inputs import BatteryReading, Snapshot, is_named
from controller.law.limits import Allowed, Limit
from planner.battery import Battery


def reason_to_idle(name: str, reading: BatteryReading | None, snapshot: Snapshot) -> Limit | None:
    """Why this battery takes no part in control, if it does not."""
    orders = snapshot.orders
    if orders.stopped:
        return Limit.STOPPED
    if not snapshot.is_connected:
        return Limit.BREAKER
    if orders.out_of_service and any(is_named(name, out) for out in orders.out_of_service):
        return Limit.OUT_OF_SERVICE
    return Limit.UNAVAILABLE if reading is None else None


def allowed_setpoint(
    battery: Battery, reading: BatteryReading, snapshot: Snapshot, started: float
) -> Allowed:
    """`started` is how far the battery's soft start has come."""
    # Its last room must last until a farm that is being curtailed has come down.
    charge_s = max(snapshot.seconds, snapshot.farm.response_s)
    charge_mw = battery.charge_limit_mw(reading.soc, charge_s / 3600)
    discharge_mw = battery.discharge_limit_mw(reading.soc, snapshot.seconds / 3600)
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
    if started < 1:
        allowed = allowed.at_least(-started * battery.max_charge_mw, Limit.SOFT_START)
        allowed = allowed.at_most(started * battery.max_discharge_mw, Limit.SOFT_START)
    return allowed


def deliverable(allowed: Allowed, reading: BatteryReading) -> Allowed:
    """The power that those set-points really give."""
    if (gain := reading.gain) != 1:
        allowed = Allowed(allowed.low_mw * gain, allowed.high_mw * gain, *allowed[2:])
    if reading.takes_mw < -allowed.low_mw:
        allowed = allowed.at_least(-reading.takes_mw, Limit.DELIVERY)
    if reading.gives_mw < allowed.high_mw:
        allowed = allowed.at_most(reading.gives_mw, Limit.DELIVERY)
    return allowed
