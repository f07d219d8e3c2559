"""The plant as Modbus registers: the site file's own map, and SunSpec."""

import math
from collections.abc import Iterator, Sequence

from pymodbus.constants import ExcCodes

from config.modbus import ModbusLink, Register, RegisterPoint, Table
from config.points import device_settings, mapped_points, point_kinds, sunspec_devices
from config.site import Site
from drivers.codec import BadValueError, decode, encode
from drivers.errors import RefusedError
from drivers.sim.faults import Kind
from drivers.sim.plant import Plant
from drivers.sunspec.image import SunSpecImage

BATTERY_INPUTS = ("soc", "power", "status", "alarm", "max_charge", "max_discharge")


class SunSpecDevice:
    """Its own revert timer stands in for the inverter's watchdog."""

    def __init__(self, plant: Plant, name: str, link: str) -> None:
        self._plant, self._name, self._link = plant, name, link
        self._image = SunSpecImage(plant.site, name)
        self._inverter = plant.inverters.get(name)
        self.span = range(self._image.address, self._image.address + len(self._image.registers))
        if self._inverter:
            self._inverter.watchdog_s = math.inf

    def read(self, address: int, count: int) -> list[int]:
        plant = self._plant
        values = {point: plant.read(point) for point in sunspec_inputs(plant.site, self._name)}
        self._image.show(values, round(plant.faults.value(Kind.SCALE_FACTOR, self._link, 0)))
        first = address - self.span.start
        return list(self._image.registers[first : first + count])

    def write(self, address: int, words: Sequence[int]) -> None:
        if self._plant.takes_writes(self._name):
            self._image.write(address, words, self._plant.elapsed_s)
            self.obey()

    def obey(self) -> None:
        """Pass on what the registers ask for, which is nothing once the timer has run out."""
        self._plant.advance()
        if self._inverter and not self._plant.fault(Kind.NO_WATCHDOG, self._name):
            self._inverter.setpoint_mw = self._image.setpoint_mw(self._plant.elapsed_s)


class Unit:
    """One device id. Between its registers it holds zeros, and beyond them nothing."""

    def __init__(self, plant: Plant, links: Sequence[str]) -> None:
        site = plant.site
        self.links = links
        self.sunspec = [
            SunSpecDevice(plant, name, device.link)
            for name, device in sunspec_devices(site).items()
            if device.link in links
        ]
        self._plant = plant
        self._points = {
            name: point
            for name, point in mapped_points(site).items()
            if isinstance(point, RegisterPoint) and point.link in links
        }
        self._outputs = {name for name, kind in point_kinds(site).items() if kind.is_output}
        settings = [
            setting
            for name, each in device_settings(site).items()
            if site.devices[name].link in links
            for setting in each.values()
        ]
        # Whoever writes a `grid` register plays the grid operator.
        writable = [
            point
            for name, point in self._points.items()
            if name in self._outputs or name.startswith("grid.")
        ]
        self._written = dict.fromkeys(_addresses([*settings, *writable], "holding"), 0)
        if limit := self._points.get("wind.limit"):
            self._written.update(enumerate(encode(limit, site.rated_mw), limit.address))
        everything = [*settings, *self._points.values()]
        self._spans = {
            table: range(min(addresses), max(addresses) + 1)
            for table in ("holding", "input")
            if (addresses := list(_addresses(everything, table)))
        }

    def read(self, table: Table, address: int, count: int) -> list[int] | ExcCodes:
        end = address + count
        if table == "holding" and (device := self._sunspec_at(address, end)):
            return device.read(address, count)
        span = self._spans.get(table, range(0))
        if address not in span or end - 1 not in span:
            return ExcCodes.ILLEGAL_ADDRESS
        words = dict(self._written) if table == "holding" else {}
        for name, point in self._points_at(table, address, end):
            if name not in self._outputs:
                words.update(enumerate(self._words(name, point), point.address))
        return [words.get(each, 0) for each in range(address, end)]

    def write(self, address: int, words: Sequence[int]) -> ExcCodes | None:
        end = address + len(words)
        try:
            if device := self._sunspec_at(address, end):
                device.write(address, words)
                return None
            if any(each not in self._written for each in range(address, end)):
                return ExcCodes.ILLEGAL_ADDRESS
            after = self._written | dict(enumerate(words, address))
            for name, point in self._points_at("holding", address, end):
                self._take(name, point, [after[each] for each in range(point.address, point.end)])
        except RefusedError:
            return ExcCodes.DEVICE_FAILURE
        except BadValueError:
            return ExcCodes.ILLEGAL_VALUE
        self._written = after
        return None

    def _words(self, name: str, point: RegisterPoint) -> list[int]:
        words = encode(point, self._plant.read(name))
        return words[::-1] if self._plant.faults.find(Kind.SWAPPED_WORDS, name) else words

    def _take(self, name: str, point: RegisterPoint, words: list[int]) -> None:
        if name.endswith(".heartbeat"):
            self._plant.write(name, words[0])  # any count will do
        elif name in self._outputs:
            self._plant.write(name, decode(point, words))
        elif words == encode(point, None):
            self._plant.orders.pop(name, None)
        else:
            self._plant.orders[name] = decode(point, words)

    def _points_at(self, table: Table, address: int, end: int) -> list[tuple[str, RegisterPoint]]:
        return [
            (name, point)
            for name, point in self._points.items()
            if point.table == table and point.address < end and address < point.end
        ]

    def _sunspec_at(self, address: int, end: int) -> SunSpecDevice | None:
        for device in self.sunspec:
            if address in device.span and end - 1 in device.span:
                return device
        return None


def sunspec_inputs(site: Site, device: str) -> list[str]:
    quantities = BATTERY_INPUTS if device in site.battery_names else ("power",)
    return [f"{device}.{quantity}" for quantity in quantities]


def units_at(plant: Plant, endpoint: str) -> dict[int, Unit]:
    """The devices behind one TCP port or on one serial line, by their ids."""
    links: dict[int, list[str]] = {}
    for name, link in plant.site.links.items():
        if isinstance(link, ModbusLink) and link.endpoint == endpoint:
            links.setdefault(link.device_id, []).append(name)
    return {device_id: Unit(plant, names) for device_id, names in links.items()}


def _addresses(registers: Sequence[Register], table: str) -> Iterator[int]:
    for register in registers:
        if register.table == table:
            yield from range(register.address, register.end)
