"""Allowed power, and the name of the limit at each end."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

# Power under a watt is rounding.
NOTHING_MW = 1e-6


class Limit(StrEnum):
    """Why a set-point is what it is. It is a label for people, and steers nothing."""

    SCHEDULE = "schedule"
    TARGET = "target"
    NO_PLAN = "no_plan"
    MANUAL = "manual"
    STOPPED = "stopped"
    OUT_OF_SERVICE = "out_of_service"
    RESERVE_RELEASE = "reserve_release"
    RESERVE = "reserve"
    RAMP_DOWN = "ramp_down"
    RAMP_UP = "ramp_up"
    EXPORT_LIMIT = "export_limit"
    POWER = "power"
    SOC = "soc"
    DEVICE = "device"
    SOFT_START = "soft_start"
    UNAVAILABLE = "unavailable"
    NO_READINGS = "no_readings"
    BREAKER = "breaker"
    CONNECTION_LIMIT = "connection_limit"
    IMPORT_LIMIT = "import_limit"
    FREQUENCY = "frequency"
    CURTAILED_ELSEWHERE = "curtailed_elsewhere"
    DELIVERY = "delivery"
    RECHARGE = "recharge"
    TOLERANCE = "tolerance"


Choice = tuple[float, Limit]


class Allowed(NamedTuple):
    low_mw: float = -math.inf
    high_mw: float = math.inf
    low_limit: Limit = Limit.POWER
    high_limit: Limit = Limit.POWER

    def at_most(self, power_mw: float, limit: Limit) -> "Allowed":
        """Narrowed from above, as far as the earlier limits leave room."""
        if power_mw >= self.high_mw:
            return self
        if power_mw < self.low_mw:
            power_mw, limit = self.low_mw, self.low_limit
        return Allowed(self.low_mw, power_mw, self.low_limit, limit)

    def at_least(self, power_mw: float, limit: Limit) -> "Allowed":
        """Narrowed from below, as far as the earlier limits leave room."""
        if power_mw <= self.low_mw:
            return self
        if power_mw > self.high_mw:
            power_mw, limit = self.high_mw, self.high_limit
        return Allowed(power_mw, self.high_mw, limit, self.high_limit)

    def pick(self, wanted_mw: float, reason: Limit) -> Choice:
        """The allowed power nearest to the wanted one, and why it is that."""
        if wanted_mw > self.high_mw:
            return self.high_mw, self.high_limit
        if wanted_mw < self.low_mw:
            return self.low_mw, self.low_limit
        return wanted_mw, reason

    def clamp(self, power_mw: float) -> float:
        if power_mw > self.high_mw:
            return self.high_mw
        return self.low_mw if power_mw < self.low_mw else power_mw


def idle(limit: Limit) -> Allowed:
    return Allowed(0.0, 0.0, limit, limit)


def together(batteries: Sequence[Allowed]) -> Allowed:
    """What these batteries can do between them, named after the most limited one."""
    if len(batteries) == 1:
        return batteries[0]
    return Allowed(
        sum(allowed.low_mw for allowed in batteries),
        sum(allowed.high_mw for allowed in batteries),
        max(batteries, key=lambda allowed: allowed.low_mw).low_limit,
        min(batteries, key=lambda allowed: allowed.high_mw).high_limit,
    )
