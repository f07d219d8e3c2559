"""How the simulated equipment behaves."""

import math
from collections import deque
from dataclasses import dataclass, field

from drivers.sim.faults import LONGEST_LAG_S, Kind, Timeline
from planner.battery import Battery

# A tapering charger takes at least this share of its rating, so that it does fill the battery.
LEAST_TAPER = 0.05
SAG_LAG_S = 10.0
RECALIBRATES_AT = 0.03  # a drifting SOC is set right once it is out by this much
TRIP_CLEARS_S = 2.0


def _between(low: float, high: float, usual: float = 0.0) -> float:
    return field(default=usual, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Physics:
    """The plant's nature: what sets a sound plant apart from an ideal one."""

    inverter_lag_s: float = _between(0, LONGEST_LAG_S, 0.5)
    inverter_gain: float = _between(0.5, 1.5, 0.97)
    inverter_dead_band: float = _between(0, 0.2)  # a set-point under this share gives nothing
    farm_lag_s: float = _between(0, LONGEST_LAG_S, 1.0)
    meter_lag_s: float = _between(0, LONGEST_LAG_S, 0.25)
    meter_average_s: float = _between(0, LONGEST_LAG_S)
    wind_average_s: float = _between(0, LONGEST_LAG_S)
    available_bias: float = _between(0, 0.2)  # as a share of rated output
    losses: float = _between(0, 0.2)  # the share of the farm's output that misses the meter
    noise: float = _between(0, 0.05, 0.0001)  # of a power reading, as a share of rated output
    taper_from_soc: float = _between(0, 1, 1.0)
    soc_sag: float = _between(0, 0.2)  # how low the SOC reads under full discharge
    soc_drift_per_hour: float = _between(-1, 1)
    watchdog_s: float = _between(1, 3600, 10.0)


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
        self.trips = 0  # under load
        self._unheard_s = self._tripped_for_s = self._sag = self._drift = 0.0
        self.physics, self._faults = physics, faults

    @property
    def is_on(self) -> bool:
        return self._faults.find(Kind.SWITCHED_OFF, self.name) is None

    @property
    def is_tripped(self) -> bool:
        return self._tripped_for_s > 0 or self._faults.find(Kind.TRIP, self.name) is not None

    @property
    def share(self) -> float:
        """How much of its rated power it says that it can give now."""
        return 0.0 if self.is_tripped else self._faults.value(Kind.DERATE, self.name, 1.0)

    @property
    def shown_soc(self) -> float:
        return min(max(self.soc - self._sag + self._drift, 0.0), 1.0)

    def reach_mw(self) -> tuple[float, float]:
        """The least and the most that it can really deliver now."""
        faults, name, taper_from = self._faults, self.name, self.physics.taper_from_soc
        charge = discharge = 1.0
        if faults.active or self._tripped_for_s:
            share = min(self.share, faults.value(Kind.SILENT_DERATE, name, 1.0))
            charge = min(share, faults.value(Kind.WEAK_CHARGE, name, 1.0))
            discharge = min(share, faults.value(Kind.WEAK_DISCHARGE, name, 1.0))
        if taper_from < self.soc and taper_from < 1:
            charge = min(charge, max((1 - self.soc) / (1 - taper_from), LEAST_TAPER))
        return -charge * self.battery.max_charge_mw, discharge * self.battery.max_discharge_mw

    def show(self, quantity: str) -> float:
        match quantity:
            case "soc":
                return self.shown_soc
            case "power":
                return self.power_mw
            case "status":
                return float(self.is_on and not self.is_tripped)
            case "alarm":
                return float(self.is_tripped)
            case "max_charge":
                return self.share * self.battery.max_charge_mw
            case "max_discharge":
                return self.share * self.battery.max_discharge_mw
        raise KeyError(f"{self.name}.{quantity}")

    def feed_watchdog(self) -> None:
        self._unheard_s = 0.0

    def advance(self, seconds: float, is_connected: bool = True) -> None:
        faults, physics = self._faults, self.physics
        if self._unheard_s >= self.watchdog_s and not self.has_no_watchdog:
            self.setpoint_mw = 0.0
        self._unheard_s += seconds
        self._tripped_for_s = max(self._tripped_for_s - seconds, 0.0)
        if not (is_connected and self.is_on):
            self.power_mw = 0.0
            return

        aim_mw = self._aim_mw()
        lag_s = faults.value(Kind.SLOW_INVERTER, self.name, physics.inverter_lag_s)
        closed_mw = (aim_mw - self.power_mw) * _closed(seconds, lag_s)
        mean_mw = aim_mw - closed_mw * lag_s / seconds
        self.power_mw += closed_mw
        self.soc = self.battery.soc_after(self.soc, mean_mw, seconds / 3600)
        if not 0 <= self.soc <= 1:
            self.soc, self.power_mw = min(max(self.soc, 0.0), 1.0), 0.0
        if abs(self.power_mw) > faults.value(Kind.TRIP_UNDER_LOAD, self.name, math.inf):
            self.power_mw, self._tripped_for_s = 0.0, TRIP_CLEARS_S
            self.trips += 1
        if physics.soc_sag or physics.soc_drift_per_hour:
            self._misjudge_soc(seconds)

    @property
    def has_no_watchdog(self) -> bool:
        return any(self._faults.find(kind, self.name) for kind in (Kind.NO_WATCHDOG, Kind.CUT_OFF))

    def _aim_mw(self) -> float:
        faults, physics = self._faults, self.physics
        aim_mw = self.setpoint_mw * faults.value(Kind.GAIN_ERROR, self.name, physics.inverter_gain)
        if abs(self.setpoint_mw) < physics.inverter_dead_band * self.battery.max_discharge_mw:
            aim_mw = 0.0
        least_mw, most_mw = self.reach_mw()
        return min(max(faults.value(Kind.STUCK, self.name, aim_mw), least_mw), most_mw)

    def _misjudge_soc(self, seconds: float) -> None:
        """An SOC from the voltage sags under load, and one from counting charge drifts."""
        physics, load = self.physics, max(self.power_mw, 0.0) / self.battery.max_discharge_mw
        self._sag += (physics.soc_sag * load - self._sag) * _closed(seconds, SAG_LAG_S)
        self._drift += physics.soc_drift_per_hour * seconds / 3600
        if abs(self._drift) >= RECALIBRATES_AT:
            self._drift = 0.0


class Turbines:
    """The farm follows the wind at once, and a limit only as fast as blades can pitch."""

    def __init__(
        self, available_mw: float, rated_mw: float, physics: Physics, faults: Timeline
    ) -> None:
        self.available_mw = available_mw
        self.limit_mw = self._pitched_mw = math.inf
        self._rated_mw, self.physics, self._faults = rated_mw, physics, faults

    @property
    def output_mw(self) -> float:
        return min(self.available_mw, self._pitched_mw)

    def advance(self, seconds: float, available_mw: float, is_connected: bool = True) -> None:
        self.available_mw = available_mw
        if not is_connected:
            self._pitched_mw = 0.0
            return
        aim_mw = min(self._held_to_mw(), max(available_mw, self._rated_mw))
        pitched_mw = min(self._pitched_mw, max(available_mw, aim_mw))
        closed = _closed(seconds, self.physics.farm_lag_s)
        self._pitched_mw = pitched_mw + (aim_mw - pitched_mw) * closed

    def _held_to_mw(self) -> float:
        faults = self._faults
        own_mw = self.limit_mw * faults.value(Kind.LIMIT_ERROR, None, 1.0)
        outside_mw = faults.value(Kind.OUTSIDE_CURTAILMENT, None, math.inf)
        return outside_mw if faults.find(Kind.IGNORED_LIMIT) else min(own_mw, outside_mw)


class Meter:
    """Shows a power as it was a little while ago."""

    def __init__(self, power_mw: float, elapsed_s: float = 0.0) -> None:
        self._samples = deque([(elapsed_s, power_mw, 0.0)])  # with the MW-seconds since then

    def record(self, elapsed_s: float, power_mw: float) -> None:
        last_s, last_mw, total = self._samples[-1]
        total += (last_mw + power_mw) / 2 * (elapsed_s - last_s)
        self._samples.append((elapsed_s, power_mw, total))
        while self._samples[1][0] < elapsed_s - 2 * LONGEST_LAG_S:
            self._samples.popleft()

    def mean_mw(self, until_s: float, seconds: float) -> float:
        """Over the time up to then, or at that instant."""
        power_mw, total = self._at(until_s)
        return (total - self._at(until_s - seconds)[1]) / seconds if seconds else power_mw

    def _at(self, elapsed_s: float) -> tuple[float, float]:
        after_s, after_mw, _ = self._samples[-1]
        for before_s, before_mw, total in reversed(self._samples):
            if before_s <= elapsed_s:
                part = (elapsed_s - before_s) / (after_s - before_s) if after_s > before_s else 0
                power_mw = before_mw + (after_mw - before_mw) * part
                return power_mw, total + (before_mw + power_mw) / 2 * (elapsed_s - before_s)
            after_s, after_mw = before_s, before_mw
        return after_mw, total - after_mw * (after_s - elapsed_s)  # steady before the first


def _closed(seconds: float, lag_s: float) -> float:
    """The share of a gap that a first-order lag closes in this time."""
    return -math.expm1(-seconds / lag_s) if lag_s else 1.0
