"""Reading a device's mapped points in few requests."""

from collections.abc import Mapping
from typing import Protocol, TypeVar

from config.modbus import Register, Table
from controller.ports import Clock
from drivers.codec import BadValueError, decode
from drivers.errors import BusyError, LinkError, RefusedError
from drivers.modbus.link import ModbusDevice
from drivers.readings import Observation, Readings

MOST_WORDS = 125
WIDEST_GAP = 32  # unmapped registers that are cheaper to read than a second request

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
    """Reads neighbours together, and falls back on exact ranges for a device that will not."""

    def __init__(
        self, device: ModbusDevice, points: Mapping[str, Register], readings: Readings, clock: Clock
    ) -> None:
        self._device = device
        self._groups = grouped(points)
        self._readings = readings
        self._clock = clock
        self._unanswered: list[Group] = []  # at the last poll

    async def poll(self) -> None:
        groups, unanswered = [], []
        for group in self._groups:
            try:
                groups += await self._read(group) or [group]
            except (LinkError, BusyError):  # the readings age
                groups.append(group)
                unanswered.append(group)
        self._groups, self._unanswered = groups, unanswered

    async def _read(self, group: Group) -> list[Group]:
        """Give the requests by which to read it from now on, or none if all of it is refused."""
        runs = grouped(group, widest_gap=0)
        # A gap may be refused by silence or as busy, which shows if an exact range is answered.
        doubts_gaps = len(runs) > 1 and group in self._unanswered
        if doubts_gaps:
            await self._read(runs[0])
        try:
            await self._read_whole(group)
        except (LinkError, BusyError):
            if not doubts_gaps:
                raise
            return runs
        except RefusedError as error:
            if len(runs) > 1:
                return await self._read_parts(runs)
            if len(group) > 1 and error.code is not None:
                return await self._read_parts([{name: point} for name, point in group.items()])
            for name in group:
                self._record(name, Observation((), None, str(error)))
            return []
        return [group]

    async def _read_parts(self, parts: list[Group]) -> list[Group]:
        ways = [await self._read(part) for part in parts]
        if not any(ways):
            return []  # the device is at fault, not the width of the request
        return [each for part, way in zip(parts, ways, strict=True) for each in way or [part]]

    async def _read_whole(self, group: Group) -> None:
        first = next(iter(group.values()))
        count = max(point.end for point in group.values()) - first.address
        words = await self._device.read(first.table, first.address, count)
        for name, point in group.items():
            start = point.address - first.address
            self._record(name, _observe(point, words[start : start + point.words]))

    def _record(self, name: str, seen: Observation) -> None:
        self._readings.record(name, seen, self._clock.monotonic())


def _observe(point: Register, words: list[int]) -> Observation:
    try:
        return Observation(words, decode(point, words))
    except BadValueError as error:
        return Observation(words, None, str(error))
