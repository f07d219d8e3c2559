"""What the control law is told in one tick. None means that there is no usable reading."""

import math
from typing import NamedTuple


class BatteryReading(NamedTuple):
    soc: float
    power_mw: float | None = None
    # What the device itself says that it can do now, both as positive numbers.
    max_charge_mw: float = math.inf
    max_discharge_mw: float = math.inf


class Manual(NamedTuple):
    """An operator's set-point for one battery, or for all storage together."""

    power_mw: float
    battery: str | None = None


class Orders(NamedTuple):
    """The orders in force. A battery is one of `site.battery_names`, or `bess` for all strings."""

    stopped: bool = False
    manual: Manual | None = None
    out_of_service: frozenset[str] = frozenset()
    export_limit_mw: float | None = None  # in place of the site file's
    reserve_fraction: float | None = None  # in place of the site file's
    reserve_released: bool = False


class Snapshot(NamedTuple):
    time_s: float  # UTC
    seconds: float  # how long the set-points will hold
    wind_mw: float | None  # the farm's output
    batteries: tuple[BatteryReading | None, ...]  # in the order of `site.battery_names`
    meter_mw: float | None = None
    available_mw: float | None = None  # what the farm could give if it were not curtailed
    orders: Orders = Orders()
    full_charge: str | None = None  # the battery that is being charged to SOC 1


def is_named(battery: str, name: str) -> bool:
    """Whether an order about `name` is about this battery."""
    return name in (battery, battery.partition(".")[0])
