"""The simulated plant, and what its points show."""

import math
import random
from collections.abc import Iterable
from typing import Any

from config.site import Site
from controller.ports import Clock
from drivers.errors import RefusedError
from drivers.sim.devices import Inverter, Meter, Physics, Turbines
from drivers.sim.faults import Fault, Kind, Timeline
from drivers.sim.wind import DAY_S, SyntheticWind, Wind
from planner.battery import batteries_of, initial_socs

LONGEST_STEP_S = 0.5
TICKS_BEFORE_WATCHDOG = 3

# Without a load in the record: this share of rated output, swinging with the time of day.
MEAN_LOAD, LOAD_SWING = 0.35, 0.1


class Plant:
    """Catches up with the clock whenever it is touched, so it needs no task of its own.

    It keeps its own UTC, which a step of the controller's wall clock does not disturb.
    """

    def __init__(
        self,
        site: Site,
        clock: Clock,
        wind: Wind | None = None,
        physics: Physics | None = None,
        faults: Iterable[Fault] = (),
        seed: int = 0,
    ) -> None:
        self.site, self.clock, self.seed = site, clock, seed
        self.wind = wind or SyntheticWind(site.rated_mw, seed)
        self.physics = physics = physics or _physics_for(site)
        self.faults = Timeline(faults)
        self.farm = Turbines(self.wind.power_mw(0.0), physics.farm_lag_s)
        self.inverters = {
            name: Inverter(name, battery, soc, physics, self.faults)
            for name, battery, soc in zip(
                site.battery_names, batteries_of(site), initial_socs(site), strict=True
            )
        }
        # The grid operator's points. One without a value is no order.
        self.orders: dict[str, float] = {}
        self.elapsed_s = 0.0
        self._started_s, self.started_utc_s = clock.monotonic(), clock.utc()
        self._meter = Meter(self.export_mw)
        self._random = random.Random(seed)
        self._frozen: dict[str, float | None] = {}
        self._change_faults()

    @property
    def utc_s(self) -> float:
        return self.started_utc_s + self.elapsed_s

    @property
    def export_mw(self) -> float:
        """True export as of the last `advance`, without the meter's lag and noise."""
        return self.farm.output_mw + sum(each.power_mw for each in self.inverters.values())

    def advance(self) -> None:
        now_s = self.clock.monotonic() - self._started_s
        while self.elapsed_s < now_s:
            until_s = min(now_s, self.elapsed_s + LONGEST_STEP_S, self.faults.next_change_s)
            seconds, self.elapsed_s = until_s - self.elapsed_s, until_s
            for inverter in self.inverters.values():
                inverter.advance(seconds)
            if until_s >= self.faults.next_change_s:
                self._change_faults()
            self.farm.advance(seconds, self._available_mw())
            self._meter.record(until_s, self.export_mw)

    def summary(self) -> dict[str, float]:
        """The truth in round figures, for a log."""
        figures = {"wind_mw": self.farm.output_mw, "export_mw": self.export_mw}
        for name, inverter in self.inverters.items():
            figures |= {f"{name}_mw": inverter.power_mw, f"{name}_soc": inverter.soc}
        return {key: round(value, 3) for key, value in figures.items()}

    def inject(self, kind: str, **keys: Any) -> Fault:
        """Begin a fault now. The keys are those of a fault script."""
        self.advance()
        fault = Fault.model_validate({"kind": kind, "at_seconds": self.elapsed_s, **keys})
        self.faults.add(fault)
        self._change_faults()
        return fault

    def mend(self, fault: Fault) -> None:
        self.advance()
        self.faults.remove(fault)

    def fault(self, kind: Kind, target: str | None = None) -> Fault | None:
        self.advance()
        return self.faults.find(kind, target)

    def read(self, point: str) -> float | None:
        """What an input point shows. None is "not available"."""
        self.advance()
        faults = self.faults
        if not faults.active:
            return self._measure(point)
        value = self._frozen[point] if faults.find(Kind.FROZEN, point) else self._measure(point)
        if fixed := faults.find(Kind.FIXED_VALUE, point):
            value = fixed.value
        if value is None or faults.find(Kind.UNAVAILABLE, point):
            return None
        return value * faults.value(Kind.WRONG_SCALE, point, 1.0)

    def write(self, point: str, value: float) -> None:
        """Take a set-point, a heartbeat or the farm's limit."""
        self.advance()
        if point == "wind.limit":
            if self.site.farm.curtailable:
                self.farm.limit_mw = max(value, 0.0)
            return
        name, _, quantity = point.rpartition(".")
        if self.takes_writes(name):
            self.inverters[name].feed_watchdog()
            if quantity == "setpoint":
                self.inverters[name].setpoint_mw = value

    def takes_writes(self, battery: str) -> bool:
        """False for a battery that says yes and does nothing. One that says no raises."""
        if self.fault(Kind.REFUSED_WRITES, battery):
            raise RefusedError(f"{battery} refused the write")
        return not self.fault(Kind.IGNORED_WRITES, battery)

    def _change_faults(self) -> None:
        for fault in self.faults.advance(self.elapsed_s):
            if fault.kind is Kind.FROZEN and fault.point:
                self._frozen[fault.point] = self._measure(fault.point)
            elif fault.kind is Kind.SOC_JUMP and fault.battery and fault.value is not None:
                self.inverters[fault.battery].soc = fault.value
        self.farm.available_mw = self._available_mw()

    def _available_mw(self) -> float:
        wind_mw = self.wind.power_mw(self.elapsed_s)
        gust_mw = self.faults.value(Kind.GUST, None, 0.0)
        return min(max(wind_mw + gust_mw, 0.0), self.site.rated_mw) if gust_mw else wind_mw

    def _measure(self, point: str) -> float | None:
        device, _, quantity = point.rpartition(".")
        match device, quantity:
            case "wind", "power":
                return self._noisy(self.farm.output_mw)
            case "wind", "available":
                return self._noisy(self.farm.available_mw)
            case "meter", "power":
                lag_s = self.faults.value(Kind.METER_LAG, None, self.physics.meter_lag_s)
                return self._noisy(self._meter.showed_mw(self.elapsed_s - lag_s))
            case "load", "power":
                return self._noisy(self._load_mw())
            case "grid", _:
                return self.orders.get(point)
        return _measure_battery(self.inverters[device], quantity)

    def _noisy(self, power_mw: float) -> float:
        """A farm that stands still reads exactly zero, as a real one does."""
        spread_mw = self.physics.noise * self.site.rated_mw
        return self._random.gauss(power_mw, spread_mw) if abs(power_mw) > spread_mw else power_mw

    def _load_mw(self) -> float:
        recorded_mw = self.wind.load_mw(self.elapsed_s)
        if recorded_mw is not None:
            return recorded_mw
        daily = -math.cos(2 * math.pi * self.utc_s / DAY_S)
        return (MEAN_LOAD + LOAD_SWING * daily) * self.site.rated_mw


def _measure_battery(inverter: Inverter, quantity: str) -> float:
    match quantity:
        case "soc":
            return inverter.soc
        case "power":
            return inverter.power_mw
        case "status":
            return float(not inverter.is_tripped)
        case "alarm":
            return float(inverter.is_tripped)
        case "max_charge":
            return inverter.share * inverter.battery.max_charge_mw
        case "max_discharge":
            return inverter.share * inverter.battery.max_discharge_mw
    raise KeyError(f"{inverter.name}.{quantity}")


def _physics_for(site: Site) -> Physics:
    """An installer would set the watchdog to outlast a slow tick."""
    slow_s = TICKS_BEFORE_WATCHDOG * site.control.tick_seconds
    return Physics(watchdog_s=max(Physics.watchdog_s, slow_s))
