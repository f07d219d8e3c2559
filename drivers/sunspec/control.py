"""Driving a SunSpec battery through model 704, with its revert timer and heartbeat."""

from typing import NamedTuple

import structlog

from config.scaling import PER_UNIT
from controller.ports import Clock
from drivers.codec import encode
from drivers.errors import RefusedError
from drivers.health import Health
from drivers.modbus.link import ModbusDevice
from drivers.modbus.settings import SettingWriter
from drivers.sunspec.discovery import ModelMap
from drivers.sunspec.inputs import SunSpecInputs
from drivers.sunspec.models import PERCENT_MODE, SPECS, WATTS_MODE, Snapshot

HEARTBEATS = ("715.ControllerHb", "802.CtrlHb")
UNGUARDED = "neither a revert timer nor a heartbeat: if Windkeel dies, it keeps its last set-point"

log = structlog.get_logger()


class Mode(NamedTuple):
    """How a device takes its set-point."""

    key: str
    number: int  # for `WSetMod`
    count_mw: float  # the power of one raw count


class SunSpecControl:
    """The set-point and the settings of a `GuardedOutput`, which calls `ensure` before `send`."""

    def __init__(
        self,
        device: ModbusDevice,
        models: ModelMap,
        inputs: SunSpecInputs,
        revert_s: int,
        clock: Clock,
    ) -> None:
        self.links = [device.health]
        self.heartbeat = SunSpecHeartbeat(device, models, inputs)
        self._device = device
        self._models = models
        self._inputs = inputs
        self._revert_s = revert_s
        self._settings = SettingWriter(device, clock)
        self._block = Snapshot({})
        self._is_set_up = False
        self._has_warned = False

    @property
    def is_guarded(self) -> bool:
        return bool(
            self._block.first("704.WSetRvrtTms") or self._inputs.snapshot.first(*HEARTBEATS)
        )

    async def inspect(self) -> Mode:
        """Read model 704 afresh, as its scale factors and settings may have changed."""
        self._block = Snapshot({})
        self._block = await self._models.read([704])
        return self._mode()

    async def ensure(self) -> None:
        self._is_set_up = False
        mode = await self.inspect()
        if not self.is_guarded and not self._has_warned:
            self._has_warned = True
            log.warning(f"the battery has {UNGUARDED}", battery=self._inputs.name)
        # When the timer runs out, the battery goes to zero if it can, or else leaves our control.
        can_revert_to_zero = self._block.first(f"{mode.key}Rvrt") is not None
        await self._set(f"{mode.key}Rvrt", 0)
        await self._set("704.WSetEnaRvrt", can_revert_to_zero)
        await self._set("704.WSetRvrtTms", self._revert_s)
        await self._set("704.WSetMod", mode.number)
        self._is_set_up = True

    async def send(self, value: float) -> None:
        mode = self._mode()
        words = encode(SPECS[mode.key].register(mode.count_mw), value)
        await self._device.write(self._models.address(mode.key), words)
        if self._is_set_up:
            await self._set("704.WSetEna", 1)  # last, so that it never enables an old set-point

    async def _set(self, key: str, value: int) -> None:
        if self._block.first(key):
            wanted, found = encode(SPECS[key].register(), value), self._block.words(key)
            await self._settings.ensure(key, self._models.address(key), wanted, found)

    def _mode(self) -> Mode:
        block, polled = self._block, self._inputs.snapshot
        if block.first("704.WSet") and (scale := block.scale("704.WSet")):
            return Mode("704.WSet", WATTS_MODE, scale * PER_UNIT["W"])
        full_w = polled.value("702.WMax") or polled.value("702.WMaxRtg")
        if block.first("704.WSetPct") and (scale := block.scale("704.WSetPct")) and full_w:
            return Mode("704.WSetPct", PERCENT_MODE, scale / 100 * full_w * PER_UNIT["W"])
        raise RefusedError("SunSpec model 704 has neither WSet, nor WSetPct with a rating in 702")


class SunSpecHeartbeat(NamedTuple):
    device: ModbusDevice
    models: ModelMap
    inputs: SunSpecInputs

    @property
    def links(self) -> list[Health]:
        return [self.device.health]

    async def send(self, value: float) -> None:
        for key in filter(self.inputs.snapshot.first, HEARTBEATS):
            await self.device.write(self.models.address(key), encode(SPECS[key].register(), value))
