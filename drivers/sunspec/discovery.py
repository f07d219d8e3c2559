"""Finding the models of a SunSpec device, and reading them."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from config.modbus import LAST_ADDRESS, Table
from drivers.errors import BusyError, LinkError, RefusedError
from drivers.modbus.link import ModbusDevice
from drivers.modbus.polling import MOST_WORDS, grouped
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
        self._was_unanswered = False  # the last read across models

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
        joined = grouped(spans, widest_gap=MOST_WORDS)
        if self._joins_models and len(joined) < len(spans):
            with suppress(RefusedError):
                return await self._read_joined(joined)
        try:
            snapshot = await self._read_groups(grouped(spans, widest_gap=-1))
        except RefusedError:
            self._spans = {}  # they may have moved, as after a firmware update
            raise
        self._joins_models &= len(joined) == len(spans)
        return snapshot

    async def _read_joined(self, groups: list[dict[int, Span]]) -> Snapshot:
        """It may be refused by silence or as busy, which shows if a short read is answered."""
        if is_doubted := self._was_unanswered:
            await self._device.read("holding", min(groups[0].values()).address, 2)
        try:
            snapshot = await self._read_groups(groups)
        except (LinkError, BusyError):
            self._was_unanswered = True
            self._joins_models &= not is_doubted
            raise
        self._was_unanswered = False
        return snapshot

    async def _read_groups(self, groups: list[dict[int, Span]]) -> Snapshot:
        found: dict[int, list[int]] = {}
        for group in groups:
            found |= await self._read_group(group)
        return Snapshot(found)

    async def _read_group(self, group: dict[int, Span]) -> dict[int, list[int]]:
        start = min(span.address for span in group.values())
        count = max(span.end for span in group.values()) - start
        words = await self._device.read("holding", start, count)
        found = {
            model: words[span.address - start : span.end - start] for model, span in group.items()
        }
        if any(words[0] != model for model, words in found.items()):
            raise RefusedError("the SunSpec models have moved")
        return found

    async def _discover(self) -> dict[int, Span]:
        base = await self._base()
        address = base + len(MARKER)
        spans: dict[int, Span] = {}
        for _ in range(MOST_MODELS):
            model, length = await self._header(address, base)
            if model in (END, 0):
                break
            if model in NEEDED_WORDS:
                end = address + min(NEEDED_WORDS[model], 2 + length)
                spans.setdefault(model, Span(address, min(end, LAST_ADDRESS + 1)))
            address += 2 + length
        return spans

    async def _base(self) -> int:
        refusal = ""
        for base in BASES:
            try:
                if await self._device.read("holding", base, len(MARKER)) == MARKER:
                    return base
            except RefusedError as error:
                refusal = refusal or f" ({error})"
        raise RefusedError(f"no SunSpec marker at address 40000, 0 or 50000{refusal}")

    async def _header(self, address: int, base: int) -> list[int]:
        """A model's id and length. Where the device has no registers, its map has ended."""
        if address < LAST_ADDRESS:
            with suppress(RefusedError):
                return await self._device.read("holding", address, 2)
            # A passing failure must not cut the map short, so see that the device is sound.
            await self._device.read("holding", base, len(MARKER))
            with suppress(RefusedError):
                return await self._device.read("holding", address, 2)
        return [END, 0]
