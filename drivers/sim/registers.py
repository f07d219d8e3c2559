"""The plant as Modbus registers, by the site file's own map."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import get_args

from pymodbus.constants import ExcCodes

from config.modbus import ModbusLink, Place, RegisterPoint, Table
from config.points import mapped_points, point_kinds, sunspec_devices
from config.profile import InverterCommand, Mode, Step
from drivers.codec import BadValueError, decode, encode, pack, unpack
from drivers.errors import RefusedError
from drivers.sim.faults import Kind
from drivers.sim.plant import Plant
from drivers.sim.sunspec import SunSpecDevice

Memory = Mapping[tuple[Table, int], int]  # words, by table and address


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
        self._profiles = {
            name: device.register_map
            for name, device in site.devices.items()
            if device.link in links
        }
        self._outputs = {name for name, kind in point_kinds(site).items() if kind.is_output}
        # Whoever writes a `grid` register plays the grid operator.
        writable: list[Place] = [
            point
            for name, point in self._points.items()
            if name in self._outputs or name.startswith("grid.")
        ]
        for profile in self._profiles.values():
            writable += [*profile.settings.values(), *profile.modes.values()]
            writable += [step for steps in profile.commands.values() for step in steps]
        self._memory = dict.fromkeys(_cells(writable), 0)
        self._steps_done: dict[tuple[str, InverterCommand], int] = {}
        if limit := self._points.get("wind.limit"):
            self._memory.update(zip(_cells([limit]), encode(limit, site.rated_mw), strict=True))
        cells = _cells([*writable, *self._points.values()])
        self._spans = {
            table: range(min(addresses), max(addresses) + 1)
            for table in get_args(Table)
            if (addresses := [address for each, address in cells if each == table])
        }

    def read(self, table: Table, address: int, count: int) -> list[int] | ExcCodes:
        end = address + count
        if device := self._sunspec_at(table, address, end):
            return device.read(address, count)
        span = self._spans.get(table, range(0))
        if address not in span or end - 1 not in span:
            return ExcCodes.ILLEGAL_ADDRESS
        shown: dict[tuple[Table, int], int] = {}
        try:
            for name, point in self._points.items():
                if name not in self._outputs and _touches(point, table, address, end):
                    for cell, word in zip(_cells([point]), self._words(name, point), strict=True):
                        # Flags that share a word each have bits of their own.
                        shown[cell] = word | (shown.get(cell, 0) if point.mask else 0)
        except BadValueError:  # a bit has no other way to say "not available"
            return ExcCodes.DEVICE_FAILURE
        words = self._memory | shown
        return [words.get((table, each), 0) for each in range(address, end)]

    def write(self, table: Table, address: int, words: Sequence[int]) -> ExcCodes | None:
        end = address + len(words)
        written = {(table, each): word for each, word in enumerate(words, address)}
        try:
            if device := self._sunspec_at(table, address, end):
                device.write(address, words)
                return None
            if not written.keys() <= self._memory.keys():
                return ExcCodes.ILLEGAL_ADDRESS
            after = self._memory | written
            for name, point in self._points.items():
                if written.keys() & set(_cells([point, *self._modes_of(name)])):
                    self._take(name, point, after)
            self._follow_commands(written)
        except RefusedError:
            return ExcCodes.DEVICE_FAILURE
        except BadValueError:
            return ExcCodes.ILLEGAL_VALUE
        self._memory = after
        return None

    def _words(self, name: str, point: RegisterPoint) -> list[int]:
        value = self._plant.read(name)
        if value is None and point.type == "bool" and name == "grid.release":
            value = 0  # no order
        words = encode(point, value)
        return words[::-1] if self._plant.faults.find(Kind.SWAPPED_WORDS, name) else words

    def _modes_of(self, name: str) -> list[Mode]:
        profile = self._profiles.get(name.rpartition(".")[0])
        is_set_point = name.endswith((".setpoint", ".limit"))
        return list(profile.modes.values()) if profile and is_set_point else []

    def _take(self, name: str, point: RegisterPoint, memory: Memory) -> None:
        if name.endswith(".heartbeat"):
            if not point.beats or unpack(point, _held(point, memory)) in point.beats:
                self._plant.write(name, 0)  # any count will do
        elif name in self._outputs:
            self._plant.write(name, self._asked_mw(name, point, memory))
        elif name.startswith("grid."):
            words = _held(point, memory)
            if point.type != "bool" and words == encode(point, None):
                self._plant.orders.pop(name, None)
            else:
                self._plant.orders[name] = decode(point, words)

    def _asked_mw(self, name: str, point: RegisterPoint, memory: Memory) -> float:
        """A set-point counts only with the modes that go with it."""
        value = decode(point, _held(point, memory))
        for power_mw in (value, -value) if point.absolute else (value,):
            modes = self._modes_of(name)
            if all(_held(mode, memory) == pack(mode, mode.code(power_mw)) for mode in modes):
                return power_mw
        return math.inf if name == "wind.limit" else 0.0

    def _follow_commands(self, written: Memory) -> None:
        """A command is carried out once all its steps have come, in order."""
        for battery, profile in self._profiles.items():
            for command, steps in profile.commands.items():
                done = self._steps_done.get((battery, command), 0)
                done += _is_written(steps[done], written)
                self._steps_done[battery, command] = done % len(steps)
                if done == len(steps):
                    self._plant.command(battery, command)

    def _sunspec_at(self, table: Table, address: int, end: int) -> SunSpecDevice | None:
        for device in self.sunspec:
            if table == "holding" and address in device.span and end - 1 in device.span:
                return device
        return None


def units_at(plant: Plant, endpoint: str) -> dict[int, Unit]:
    """The devices behind one TCP port or on one serial line, by their ids."""
    links: dict[int, list[str]] = {}
    for name, link in plant.site.links.items():
        if isinstance(link, ModbusLink) and link.endpoint == endpoint:
            links.setdefault(link.device_id, []).append(name)
    return {device_id: Unit(plant, names) for device_id, names in links.items()}


def _cells(places: Iterable[Place]) -> list[tuple[Table, int]]:
    return [(each.table, address) for each in places for address in range(each.address, each.end)]


def _touches(place: Place, table: Table, address: int, end: int) -> bool:
    return place.table == table and place.address < end and address < place.end


def _held(place: Place, memory: Memory) -> list[int]:
    return [memory[cell] for cell in _cells([place])]


def _is_written(step: Step, written: Memory) -> bool:
    return [written.get(cell) for cell in _cells([step])] == pack(step, step.value)
