"""One device id on a bus."""

import math
from collections.abc import Sequence

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.register_message import (
    ReadHoldingRegistersRequest,
    ReadInputRegistersRequest,
    WriteMultipleRegistersRequest,
    WriteSingleRegisterRequest,
)

from config.modbus import ModbusLink, Table
from controller.ports import Clock
from drivers.errors import LinkError, RefusedError
from drivers.health import Health
from drivers.modbus.bus import Bus

RETRY_S = 0.5
SHARED_RETRY_S = 5.0  # each try at a silent device keeps its neighbours waiting
READS = {"holding": ReadHoldingRegistersRequest, "input": ReadInputRegistersRequest}
NOBODY_THERE = (ExcCodes.GATEWAY_PATH_UNAVIABLE, ExcCodes.GATEWAY_NO_RESPONSE)
EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
}


class ModbusDevice:
    def __init__(self, link: ModbusLink, bus: Bus, clock: Clock) -> None:
        self.health = Health()
        self._link = link
        self._bus = bus
        self._clock = clock
        self._retry_at_s = -math.inf
        self._writes_many = True
        bus.links.append(self.health)

    async def read(self, table: Table, address: int, count: int) -> list[int]:
        reply = await self._ask(READS[table](address=address, count=count))
        if len(reply.registers) != count:
            raise RefusedError(f"the reply has {len(reply.registers)} of {count} registers")
        return list(reply.registers)

    async def write(self, address: int, words: Sequence[int]) -> None:
        """With function 16, or with 6 for a device that knows only that."""
        single = len(words) == 1 and not self._writes_many
        request = WriteSingleRegisterRequest if single else WriteMultipleRegistersRequest
        try:
            reply = await self._ask(request(address=address, registers=list(words)))
        except RefusedError as error:
            if error.code != ExcCodes.ILLEGAL_FUNCTION or len(words) > 1:
                raise
            self._writes_many = single
            if single:
                raise
            return await self.write(address, words)
        if reply.address != address:
            raise RefusedError(f"the device confirmed address {reply.address}, not {address}")
        return None

    async def _ask(self, request: ModbusPDU) -> ModbusPDU:
        request.dev_id = self._link.device_id
        asked_s = self._clock.monotonic()
        async with self._bus.turn:
            if asked_s < self._retry_at_s:  # also for one that queued behind the failure
                raise LinkError(self.health.status.problem)
            started_s = self._clock.monotonic()
            try:
                if self.health.status.up and not self._bus.is_open:
                    self.health.fail("the connection was closed")
                reply = await self._bus.exchange(request, self._link.timeout_seconds)
                if reply.isError() and reply.exception_code in NOBODY_THERE:
                    raise LinkError(f"the gateway cannot reach device id {request.dev_id}")
            except LinkError as error:
                self._rest(str(error), started_s)
                raise
        self.health.succeed()
        if reply.isError():
            code = reply.exception_code
            raise RefusedError(f"refused: {EXCEPTIONS.get(code, f'exception {code}')}", code)
        return reply

    def _rest(self, problem: str, started_s: float) -> None:
        self.health.fail(problem)
        now_s = self._clock.monotonic()
        if self.health.failures > 1 and any(link.status.up for link in self._bus.links):
            self._retry_at_s = self._bus.book_try(now_s + SHARED_RETRY_S, now_s - started_s)
        else:
            self._retry_at_s = now_s + RETRY_S
