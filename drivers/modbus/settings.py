"""Registers that a device keeps in flash, and that are therefore written only when they differ."""

import math
from collections.abc import Mapping, Sequence

from config.modbus import Table
from config.profile import Setting
from controller.ports import Clock
from drivers.codec import encode
from drivers.errors import RefusedError
from drivers.modbus.link import ModbusDevice

RECHECK_S = 10.0  # a device that restarts behind a gateway loses them with the link still up
REWRITE_S = 600.0  # for a setting that did not hold


class SettingWriter:
    def __init__(self, device: ModbusDevice, clock: Clock) -> None:
        self._device = device
        self._clock = clock
        self._unconfirmed_since_s: dict[str, float] = {}

    async def ensure(
        self,
        label: str,
        address: int,
        wanted: Sequence[int],
        found: Sequence[int],
        table: Table = "holding",
    ) -> None:
        if found != wanted:
            now_s = self._clock.monotonic()
            if now_s - self._unconfirmed_since_s.get(label, -math.inf) >= REWRITE_S:
                try:
                    await self._device.write(address, wanted, table)
                except RefusedError as error:
                    raise RefusedError(f"the setting {label}: {error}") from None
                self._unconfirmed_since_s[label] = now_s
            if await self._device.read(table, address, len(wanted)) != wanted:
                raise RefusedError(f"the device does not keep the setting {label}")
        self._unconfirmed_since_s.pop(label, None)


class ProfileSettings:
    def __init__(self, device: ModbusDevice, settings: Mapping[str, Setting], clock: Clock) -> None:
        self._device = device
        self._settings = settings
        self._clock = clock
        self._writer = SettingWriter(device, clock)
        self._checked_s = -math.inf
        self._session = 0

    async def ensure(self) -> None:
        is_recent = self._clock.monotonic() - self._checked_s < RECHECK_S
        if is_recent and self._session == self._device.health.sessions:
            return
        for label, setting in self._settings.items():
            found = await self._device.read(setting.table, setting.address, setting.words)
            wanted = encode(setting, setting.value)
            await self._writer.ensure(label, setting.address, wanted, found, setting.table)
        self._checked_s, self._session = self._clock.monotonic(), self._device.health.sessions
