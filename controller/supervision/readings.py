"""From raw readings to what the control law may rely on."""

import math
from collections.abc import Mapping, Set
from typing import NamedTuple

from config.site import Site
from controller.law import BatteryReading, Orders, Setpoints
from controller.law.inputs import is_named
from controller.orders.book import GRID_POINTS
from controller.ports import Reading
from controller.supervision.alarms import Alarm, Code, Severity
from controller.supervision.battery_response import BatteryResponse
from controller.supervision.frozen import FrozenFarm, SocWatch
from planner.battery import batteries_of

FARM_POINTS = ("wind.power", "meter.power", "wind.available", "load.power")
# A battery is not driven without these, where they are mapped.
VITAL = ("soc", "status", "alarm", "max_charge", "max_discharge")


class Sensed(NamedTuple):
    values: Mapping[str, float]  # of the points that are fresh, good and not frozen
    batteries: tuple[BatteryReading | None, ...]
    battery_mw: tuple[float, ...]  # measured, or else as last written
    alarms: list[Alarm]
    is_complete: bool  # whether every input that control needs has been heard from

    @property
    def export_mw(self) -> float | None:
        """By the meter, or else by the readings behind it."""
        if "meter.power" in self.values:
            return self.values["meter.power"]
        wind_mw = self.values.get("wind.power")
        return None if wind_mw is None else wind_mw + sum(self.battery_mw)


class Sensing:
    def __init__(self, site: Site) -> None:
        self._site, self._names = site, site.battery_names
        self._farm = FrozenFarm(site)
        batteries = dict(zip(self._names, batteries_of(site), strict=True))
        self._socs = {name: SocWatch(each, site.control) for name, each in batteries.items()}
        self._responses = {
            name: BatteryResponse(each, site.control) for name, each in batteries.items()
        }
        self._written_mw = dict.fromkeys(self._names, 0.0)
        self._wind_limit_mw = math.inf
        self._limit_failure: str | None = None
        # Each input, with the battery that it belongs to.
        self._inputs = dict.fromkeys((*FARM_POINTS, *GRID_POINTS), "") | {
            f"{name}.{last}": name for name in self._names for last in (*VITAL, "power")
        }

    def sense(
        self, now_s: float, readings: Mapping[str, Reading], points: Set[str], orders: Orders
    ) -> Sensed:
        """`now_s` is on the monotonic clock, and `points` are the ones that are mapped."""
        values, lost = self._sort(now_s, readings, points)
        battery_mw = tuple(
            values.get(f"{name}.power", self._written_mw[name]) for name in self._names
        )
        for point in self._frozen(values, battery_mw):
            lost[point] = f"frozen at {values.pop(point):g}"

        def severity(subject: str) -> Severity:
            # An order point may well be silent between orders.
            is_needed = subject not in GRID_POINTS and subject not in orders.out_of_service
            return Severity.CRITICAL if is_needed else Severity.MINOR

        alarms = [
            Alarm(Code.READING, severity(self._inputs[point] or point), point, why)
            for point, why in lost.items()
        ]
        batteries = []
        for name, response in self._responses.items():
            if (point := f"{name}.power") in values:
                response.measured(now_s, readings[point].at_s, values[point])
            if complaint := _complaint(name, values):
                alarms.append(Alarm(Code.BATTERY, severity(name), name, complaint))
            if response.problem:
                alarms.append(Alarm(Code.WRITE, severity(name), name, response.problem))
            is_blind = lost and any(f"{name}.{last}" in lost for last in VITAL)
            is_usable = not (is_blind or complaint) and response.is_usable(now_s)
            batteries.append(_reading(name, values, self._socs[name].unseen) if is_usable else None)
        if self._limit_failure:
            alarms.append(Alarm(Code.WRITE, Severity.CRITICAL, "wind.limit", self._limit_failure))
        is_complete = all(point in readings or point in GRID_POINTS for point in lost)
        return Sensed(values, tuple(batteries), battery_mw, alarms, is_complete)

    def wrote(self, now_s: float, setpoints: Setpoints, failures: Mapping[str, str]) -> None:
        for name, power_mw in zip(self._names, setpoints.power_mw, strict=True):
            failure = failures.get(f"{name}.setpoint", failures.get(f"{name}.heartbeat"))
            self._responses[name].wrote(now_s, power_mw, failure)
            self._written_mw[name] = power_mw if failure is None else 0.0
        self._wind_limit_mw = setpoints.wind_limit_mw
        self._limit_failure = failures.get("wind.limit")

    def ignored_setpoints(self, now_s: float) -> set[str]:
        """Those of the batteries that only their own watchdog can still stop."""
        return {f"{name}.setpoint" for name, each in self._responses.items() if each.runs_on(now_s)}

    def trust_soc(self, battery: str) -> None:
        for name in self._names:
            if is_named(name, battery):
                self._socs[name].trust()

    def _frozen(self, values: Mapping[str, float], battery_mw: tuple[float, ...]) -> list[str]:
        frozen = self._farm.find(values, sum(battery_mw), self._wind_limit_mw)
        for (name, watch), power_mw in zip(self._socs.items(), battery_mw, strict=True):
            point = f"{name}.soc"
            watch.see(values.get(point), power_mw, self._written_mw[name])
            if watch.is_frozen and point in values:
                frozen.append(point)
        return frozen

    def _sort(
        self, now_s: float, readings: Mapping[str, Reading], points: Set[str]
    ) -> tuple[dict[str, float], dict[str, str]]:
        """The usable values, and what is wrong with each of the others."""
        values, lost = {}, {}
        stale_after_s = self._site.control.stale_after_seconds
        for point in self._inputs:
            if point not in points:
                continue
            reading = readings.get(point)
            if reading is None:
                lost[point] = "no reading yet"
            elif now_s - reading.at_s > stale_after_s:
                lost[point] = f"stale for {now_s - reading.at_s:.0f} s"
            elif reading.value is None or not math.isfinite(reading.value):
                lost[point] = reading.problem or "bad quality"
            else:
                values[point] = reading.value
        return values, lost


def _complaint(name: str, values: Mapping[str, float]) -> str:
    if values.get(f"{name}.alarm"):
        return "reports an alarm"
    return "" if values.get(f"{name}.status", 1) == 1 else "is not ready"


def _reading(name: str, values: Mapping[str, float], unseen: float) -> BatteryReading | None:
    soc = values.get(f"{name}.soc")
    if soc is None:
        return None
    return BatteryReading(
        soc + unseen,
        values.get(f"{name}.power"),
        values.get(f"{name}.max_charge", math.inf),
        values.get(f"{name}.max_discharge", math.inf),
    )
