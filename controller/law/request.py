"""The export that the operator or the strategy asks for, before the grid code has its say."""

from dataclasses import dataclass

from controller.law.inputs import Manual
from controller.law.limits import Allowed, Limit
from controller.law.storage import Room
from planner.schedule import Aim, Target


@dataclass(slots=True)
class Request:
    export_mw: float
    reason: Limit
    bess_mw: float | None = None  # the BESS's part, if the request names one


def operators_request(manual: Manual, net_mw: float, room: Room) -> Request:
    """`net_mw` is export with storage at rest."""
    power_mw, battery = manual
    if battery is None:
        return Request(net_mw + power_mw, Limit.MANUAL)
    if battery == "vrb":
        return Request(net_mw + room.vrb.allowed.clamp(power_mw), Limit.MANUAL, 0.0)
    return Request(net_mw + room.bess.allowed.clamp(power_mw), Limit.MANUAL, power_mw)


def strategys_request(aim: Aim | None, time_s: float, net_mw: float, room: Room) -> Request:
    if isinstance(aim, Target):
        return Request(net_mw + room.bess.allowed.clamp(aim.storage_mw), Limit.TARGET)
    period = aim.period_at(time_s) if aim else None
    if aim is None or period is None:
        return Request(net_mw, Limit.NO_PLAN)
    planned_mw = aim.planned_bess_mw(time_s) if period.bess_mw else None
    vrb = room.vrb.allowed
    if planned_mw is None or vrb.high_limit in (Limit.UNAVAILABLE, Limit.OUT_OF_SERVICE):
        return Request(period.power_mw, Limit.SCHEDULE)
    # The BESS goes no further than planned, so the VRB is alone on the forecast error.
    reach = Allowed(min(planned_mw, 0.0) + vrb.low_mw, max(planned_mw, 0.0) + vrb.high_mw)
    return Request(net_mw + reach.clamp(period.power_mw - net_mw), Limit.SCHEDULE, planned_mw)
