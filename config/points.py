"""The points that a site can have, and where its file maps them."""

import math
from enum import Enum
from typing import NamedTuple

from config.devices import Device, Setting
from config.modbus import Register, RegisterPoint
from config.plant import Storage
from config.site import Site
from config.wiring import Point

LIMIT_HEADROOM = 10  # a device may allow far more than the site file does


class Quantity(Enum):
    POWER = "a power"
    FRACTION = "a fraction"
    FREQUENCY = "a frequency"
    STATE = "a state"
    COUNT = "a counter"
    MESSAGE = "a JSON message"


class PointKind(NamedTuple):
    quantity: Quantity
    low: float = -math.inf  # the range that the plant's ratings give it
    high: float = math.inf
    is_output: bool = False
    margin: float = 0.25  # how far beyond that range a reading is believed, as a share of `high`

    def is_plausible(self, value: float) -> bool:
        slack = self.margin * max(self.high, -self.low)
        return self.low - slack <= value <= self.high + slack

    def show(self, value: float) -> str:
        if self.quantity is Quantity.FRACTION:
            return f"{value * 100:.6g} %"
        if self.quantity is Quantity.FREQUENCY:
            return f"{value:.6g} Hz"
        return f"{value:.6g} MW" if self.quantity is Quantity.POWER else f"{value:.10g}"


FRACTION = PointKind(Quantity.FRACTION, 0, 1, margin=0.02)


def point_kinds(site: Site) -> dict[str, PointKind]:
    """Every point that this site may map."""
    stores = [store for store in (site.bess, site.vrb) if store]
    least_mw = -sum(store.max_charge_mw for store in stores)
    most_mw = site.rated_mw + sum(store.max_discharge_mw for store in stores)
    has_load = "load.power" in site.points or "load" in site.devices
    response = site.grid_code.frequency
    least_hz, most_hz = (response.nominal_hz,) * 2 if response else (50, 60)
    kinds = {
        "wind.power": PointKind(Quantity.POWER, 0, site.rated_mw),
        "wind.available": PointKind(Quantity.POWER, 0, site.rated_mw),
        "wind.limit": PointKind(Quantity.POWER, 0, site.rated_mw, is_output=True),
        "wind.curtailed": PointKind(Quantity.STATE),
        "wind.forecast": PointKind(Quantity.MESSAGE),
        "meter.power": PointKind(Quantity.POWER, least_mw - has_load * 2 * most_mw, most_mw),
        # A load has no rating in the site file, so it gets a wide range.
        "load.power": PointKind(Quantity.POWER, 0, 2 * most_mw),
        "grid.export_limit": PointKind(Quantity.POWER, 0, LIMIT_HEADROOM * most_mw, margin=0),
        "grid.reserve": FRACTION,
        "grid.release": PointKind(Quantity.STATE),
        # No grid stays up this far from its nominal frequency.
        "grid.frequency": PointKind(Quantity.FREQUENCY, 0.9 * least_hz, 1.1 * most_hz, margin=0),
        "grid.breaker": PointKind(Quantity.STATE),
        "grid.order": PointKind(Quantity.MESSAGE),
    }
    for name in site.battery_names:
        is_vrb = site.vrb and name == "vrb"
        store = site.vrb if site.vrb and is_vrb else site.bess
        kinds |= _battery_kinds(name, store, 1 if is_vrb else site.bess.strings)
    return kinds


def _battery_kinds(name: str, store: Storage, strings: int) -> dict[str, PointKind]:
    charge_mw, discharge_mw = store.max_charge_mw / strings, store.max_discharge_mw / strings
    limit = PointKind(Quantity.POWER, 0, LIMIT_HEADROOM * max(charge_mw, discharge_mw), margin=0)
    return {
        f"{name}.soc": FRACTION,
        f"{name}.power": PointKind(Quantity.POWER, -charge_mw, discharge_mw, margin=1),
        f"{name}.status": PointKind(Quantity.STATE),
        f"{name}.alarm": PointKind(Quantity.STATE),
        f"{name}.max_charge": limit,
        f"{name}.max_discharge": limit,
        f"{name}.setpoint": PointKind(Quantity.POWER, -charge_mw, discharge_mw, is_output=True),
        f"{name}.heartbeat": PointKind(Quantity.COUNT, is_output=True),
    }


def mapped_points(site: Site) -> dict[str, Point]:
    """The points of each device's profile, then those of `[points]`, which replace them."""
    from_profiles: dict[str, Point] = {
        f"{name}.{last}": _on_device(register, device, last == "power")
        for name, device in site.devices.items()
        if not device.is_sunspec
        for last, register in device.load_profile().points.items()
    }
    return from_profiles | site.points


def _on_device(register: Register, device: Device, is_power: bool) -> RegisterPoint:
    invert = register.invert != (device.invert and is_power)
    return RegisterPoint(link=device.link, **register.model_dump() | {"invert": invert})


def device_settings(site: Site) -> dict[str, dict[str, Setting]]:
    """The named settings of each device that has a profile file."""
    return {
        name: device.load_profile().settings
        for name, device in site.devices.items()
        if not device.is_sunspec
    }


def sunspec_devices(site: Site) -> dict[str, Device]:
    return {name: device for name, device in site.devices.items() if device.is_sunspec}


def sunspec_points(site: Site) -> list[str]:
    """The points that every SunSpec device of its kind gives. Discovery may find more."""
    return [
        f"{name}.{last}"
        for name in sunspec_devices(site)
        for last in (("soc", "power", "setpoint") if name in site.battery_names else ("power",))
    ]
