"""Reading a device's mapped points in few requests."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Protocol, TypeVar

from pymodbus.constants import ExcCodes

from config.modbus import Register, Table
from controller.ports import Clock
from drivers.codec import BadValueError, decode
from drivers.errors import LinkError, RefusedError
from drivers.modbus.link import ModbusDevice
from drivers.readings import Observation, Readings

MOST_WORDS = 125
WIDEST_GAP = 32  # unmapped registers that are cheaper to read than a second request
TOO_WIDE = (ExcCodes.ILLEGAL_ADDRESS, ExcCodes.ILLEGAL_VALUE)

Group = dict[str, Register]


class Extent(Protocol):
    @property
    def table(self) -> Table: ...
    @property
    def address(self) -> int: ...
    @property
    def end(self) -> int: ...


Key = TypeVar("Key")
Item = TypeVar("Item", bound=Extent)


def grouped(points: Mapping[Key, Item], widest_gap: int = WIDEST_GAP) -> list[dict[Key, Item]]:
    """The points that each request reads. None is split between two."""
    groups: list[dict[Key, Item]] = []
    table, start, end = None, 0, 0
    for name, point in sorted(points.items(), key=lambda item: (item[1].table, item[1].address)):
        is_near = point.table == table and point.address - end <= widest_gap
        if not is_near or point.end - start > MOST_WORDS:
            groups.append({})
            table, start, end = point.table, point.address, point.end
        groups[-1][name] = point
        end = max(end, point.end)
    return groups


class Poller:
    def __init__(
        self, device: ModbusDevice, points: Mapping[str, Register], readings: Readings, clock: Clock
    ) -> None:
        self._device = device
        self._groups = grouped(points)
        self._readings = readings
        self._clock = clock

    async def poll(self) -> None:
        with suppress(LinkError):  # the link's status tells of it, and the readings age
            for group in list(self._groups):
                await self._read(group)

    async def _read(self, group: Group) -> None:
        first = next(iter(group.values()))
        count = max(point.end for point in group.values()) - first.address
        try:
            words = await self._device.read(first.table, first.address, count)
        except RefusedError as error:
            if error.code in TOO_WIDE and len(group) > 1:
                await self._split(group)
                return
            seen = dict.fromkeys(group, Observation((), None, str(error)))
        else:
            seen = {
                name: _observe(point, words[point.address - first.address :][: point.words])
                for name, point in group.items()
            }
        for name, observation in seen.items():
            self._readings.record(name, observation, self._clock.monotonic())

    async def _split(self, group: Group) -> None:
        """For a device that refuses gaps: read runs of neighbours, or else each point alone."""
        runs = grouped(group, widest_gap=0)
        parts = runs if len(runs) > 1 else [{name: point} for name, point in group.items()]
        self._groups.remove(group)
        self._groups.extend(parts)
        for part in parts:
            await self._read(part)


def _observe(point: Register, words: list[int]) -> Observation:
    try:
        return Observation(words, decode(point, words))
    except BadValueError as error:
        return Observation(words, None, str(error))
