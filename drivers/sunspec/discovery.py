"""Finding the models of a SunSpec device, and reading them."""

from collections.abc import Iterable
from typing import NamedTuple

from pymodbus.constants import ExcCodes

from config.modbus import LAST_ADDRESS, Table
from drivers.errors import RefusedError
from drivers.modbus.link import ModbusDevice
from drivers.modbus.polling import MOST_WORDS, TOO_WIDE, grouped
from drivers.sunspec.models import BASES, END, MARKER, SPECS, Snapshot

MOST_MODELS = 200
NEEDED_WORDS = {
    model: max(spec.end for spec in SPECS.values() if spec.model == model)
    for model in {spec.model for spec in SPECS.values()}
}


class Span(NamedTuple):
    """A model, from its ID as far as the last point that is used."""

    address: int
    end: int
    table: Table = "holding"


class ModelMap:
    def __init__(self, device: ModbusDevice) -> None:
        self._device = device
        self._spans: dict[int, Span] = {}
        self._joins_models = True

    def address(self, key: str) -> int:
        spec = SPECS[key]
        if spec.model not in self._spans:
            raise RefusedError(f"SunSpec model {spec.model} has not been found")
        return self._spans[spec.model].address + spec.offset

    async def read(self, models: Iterable[int]) -> Snapshot:
        """Read those of these models that the device has."""
        if not self._spans:
            self._spans = await self._discover()
        spans = {model: self._spans[model] for model in models if model in self._spans}
        found: dict[int, list[int]] = {}
        try:
            for group in grouped(spans, widest_gap=MOST_WORDS if self._joins_models else -1):
                found |= await self._read_group(group)
        except RefusedError as error:
            if error.code in TOO_WIDE and self._joins_models:
                self._joins_models = False
                return await self.read(spans)
            if error.code in TOO_WIDE:
                self._spans = {}
            raise
        return Snapshot(found)

    async def _read_group(self, group: dict[int, Span]) -> dict[int, list[int]]:
        start = min(span.address for span in group.values())
        count = max(span.end for span in group.values()) - start
        words = await self._device.read("holding", start, count)
        found = {
            model: words[span.address - start : span.end - start] for model, span in group.items()
        }
        if any(words[0] != model for model, words in found.items()):
            self._spans = {}  # as after a firmware update
            raise RefusedError("the SunSpec models have moved")
        return found

    async def _discover(self) -> dict[int, Span]:
        address = await self._base() + len(MARKER)
        spans: dict[int, Span] = {}
        for _ in range(MOST_MODELS):
            model, length = await self._pair(address)
            if model in (END, 0):
                break
            if model in NEEDED_WORDS:
                end = address + min(NEEDED_WORDS[model], 2 + length)
                spans.setdefault(model, Span(address, min(end, LAST_ADDRESS + 1)))
            address += 2 + length
        return spans

    async def _base(self) -> int:
        for base in BASES:
            if await self._pair(base) == MARKER:
                return base
        raise RefusedError("no SunSpec marker at address 40000, 0 or 50000")

    async def _pair(self, address: int) -> list[int]:
        """Two registers. Where the device has none, its map has ended."""
        if address >= LAST_ADDRESS:
            return [END, 0]
        try:
            return await self._device.read("holding", address, 2)
        except RefusedError as error:
            if error.code != ExcCodes.ILLEGAL_ADDRESS:
                raise
            return [END, 0]
