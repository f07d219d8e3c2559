"""How the simulated equipment behaves."""

import math
from collections import deque
from dataclasses import dataclass

from drivers.sim.faults import LONGEST_LAG_S, Kind, Timeline
from planner.battery import Battery


@dataclass(frozen=True)
class Physics:
    """What sets the plant apart from an ideal one."""

    inverter_lag_s: float = 0.5
    inverter_gain: float = 0.97
    farm_lag_s: float = 1.0
    meter_lag_s: float = 0.25
    noise: float = 0.0001  # standard deviation of a power reading, as a share of rated output
    watchdog_s: float = 10.0


IDEAL = Physics(inverter_lag_s=0, inverter_gain=1, farm_lag_s=0, meter_lag_s=0, noise=0)


class Inverter:
    """A battery behind its inverter.

    It stops only at SOC 0 and 1. Keeping the site's limits is the controller's job, so a
    controller that breaks them is seen to.
    """

    def __init__(
        self, name: str, battery: Battery, soc: float, physics: Physics, faults: Timeline
    ) -> None:
        self.name, self.battery, self.soc = name, battery, soc
        self.setpoint_mw = self.power_mw = 0.0
        self.watchdog_s = physics.watchdog_s
        self._unheard_s = 0.0
        self._physics, self._faults = physics, faults

    @property
    def is_tripped(self) -> bool:
        return self._faults.find(Kind.TRIP, self.name) is not None

    @property
    def share(self) -> float:
        """How much of its rated power it can give now."""
        return 0.0 if self.is_tripped else self._faults.value(Kind.DERATE, self.name, 1.0)

    def feed_watchdog(self) -> None:
        self._unheard_s = 0.0

    def advance(self, seconds: float) -> None:
        battery, faults, physics = self.battery, self._faults, self._physics
        if self._unheard_s >= self.watchdog_s and not faults.find(Kind.NO_WATCHDOG, self.name):
            self.setpoint_mw = 0.0
        self._unheard_s += seconds

        share = self.share
        aim_mw = self.setpoint_mw * faults.value(Kind.GAIN_ERROR, self.name, physics.inverter_gain)
        aim_mw = min(max(aim_mw, -share * battery.max_charge_mw), share * battery.max_discharge_mw)
        lag_s = faults.value(Kind.SLOW_INVERTER, self.name, physics.inverter_lag_s)
        closed_mw = (aim_mw - self.power_mw) * _closed(seconds, lag_s)
        mean_mw = aim_mw - closed_mw * lag_s / seconds
        self.power_mw += closed_mw
        self.soc = battery.soc_after(self.soc, mean_mw, seconds / 3600)
        if not 0 <= self.soc <= 1:
            self.soc, self.power_mw = min(max(self.soc, 0.0), 1.0), 0.0


class Turbines:
    """The farm follows the wind at once, and its limit only as fast as blades can pitch."""

    def __init__(self, available_mw: float, lag_s: float) -> None:
        self.available_mw = available_mw
        self.limit_mw = self._pitched_mw = math.inf
        self._lag_s = lag_s

    @property
    def output_mw(self) -> float:
        return min(self.available_mw, self._pitched_mw)

    def advance(self, seconds: float, available_mw: float) -> None:
        self.available_mw = available_mw
        if math.isinf(self.limit_mw):
            self._pitched_mw = math.inf
            return
        pitched_mw = min(self._pitched_mw, max(available_mw, self.limit_mw))
        self._pitched_mw = pitched_mw + (self.limit_mw - pitched_mw) * _closed(seconds, self._lag_s)


class Meter:
    """Shows export as it was a little while ago."""

    def __init__(self, export_mw: float) -> None:
        self._samples = deque([(0.0, export_mw)])

    def record(self, elapsed_s: float, export_mw: float) -> None:
        self._samples.append((elapsed_s, export_mw))
        while self._samples[1][0] < elapsed_s - LONGEST_LAG_S:
            self._samples.popleft()

    def showed_mw(self, elapsed_s: float) -> float:
        after_s, after_mw = self._samples[-1]
        for before_s, before_mw in reversed(self._samples):
            if before_s <= elapsed_s < after_s:
                part = (elapsed_s - before_s) / (after_s - before_s)
                return before_mw + (after_mw - before_mw) * part
            if before_s <= elapsed_s:
                break
            after_s, after_mw = before_s, before_mw
        return after_mw


def _closed(seconds: float, lag_s: float) -> float:
    """The share of a gap that a first-order lag closes in this time."""
    return -math.expm1(-seconds / lag_s) if lag_s else 1.0
