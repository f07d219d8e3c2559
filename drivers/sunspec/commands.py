"""The operator's commands to a SunSpec battery."""

from typing import NamedTuple

from config.profile import InverterCommand
from drivers.errors import RefusedError
from drivers.modbus.link import ModbusDevice
from drivers.sunspec.discovery import ModelMap
from drivers.sunspec.models import SPECS

CODES: dict[InverterCommand, dict[str, int]] = {
    "start-inverter": {"715.OpCtl": 1, "123.Conn": 1},
    "stop-inverter": {"715.OpCtl": 0, "123.Conn": 0},
    "reset-fault": {"802.AlmRst": 1, "715.AlarmReset": 1},
}


class SunSpecCommands(NamedTuple):
    device: ModbusDevice
    models: ModelMap

    async def carry_out(self, command: InverterCommand) -> None:
        codes = CODES[command]
        snapshot = await self.models.read({SPECS[key].model for key in codes})
        keys = list(filter(snapshot.first, codes))
        if not keys:
            raise RefusedError(f"the device has neither {' nor '.join(codes)} of SunSpec")
        if keys[0] == "123.Conn" and snapshot.value("123.Conn_RvrtTms"):  # it would undo a stop
            await self.device.write(self.models.address("123.Conn_RvrtTms"), [0])
        # The battery and its inverter each latch their own faults, but one switch is enough.
        for key in keys if command == "reset-fault" else keys[:1]:
            await self.device.write(self.models.address(key), [codes[key]], once=True)
