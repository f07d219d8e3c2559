"""The one connection to a host and port, or to a serial line, that its devices share."""

import asyncio
import math
import os
import termios
import time
from abc import ABC, abstractmethod
from contextlib import suppress

from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.diag_message import ReturnQueryDataRequest
from pymodbus.transport.serialtransport import create_serial_connection

from config.modbus import ModbusLink, RtuLink, RtuOverTcpLink, TcpLink
from drivers.errors import LinkError, RefusedError
from drivers.health import Health
from drivers.modbus.wire import RtuWire, TcpWire, Wire, rtu_reply_size

CONNECT_TIMEOUT_S = 3.0
LAST_TRANSACTION_ID = 0xFFFF
FRAME_GAP_CHARACTERS = 3.5
SHORTEST_FRAME_GAP_S = 0.00175
REQUEST_CHARACTERS = 13  # without its data, and with the gap after it


def bus_for(link: TcpLink | RtuLink) -> "Bus":
    return RtuBus(link) if isinstance(link, RtuLink | RtuOverTcpLink) else TcpBus(link)


class Bus(ABC):
    def __init__(self, link: TcpLink | RtuLink) -> None:
        self.turn = asyncio.Lock()  # first come, first served: neither reads nor writes starve
        self.links: list[Health] = []
        self.connections = 0  # how many it has opened
        self._link = link
        self._wire: Wire | None = None
        self._device_ids: set[int] = set()
        self._pause_s = self._connect_pause_s = 0.0
        self._unanswered = 0  # requests in a row, on this connection
        self._booked_until_s = -math.inf

    @property
    def is_open(self) -> bool:
        return self._wire is not None and self._wire.is_open

    def join(self, link: ModbusLink, health: Health) -> None:
        """It may be the shared gateway that needs a pause, so the longest holds for all."""
        self.links.append(health)
        self._device_ids.add(link.device_id)
        self._pause_s = max(self._pause_s, link.pause_seconds)
        self._connect_pause_s = max(self._connect_pause_s, link.connect_pause_seconds)

    def book_try(self, earliest_s: float, lasts_s: float) -> float:
        """When to try a dead device. All such tries together leave half the time to the others."""
        start_s = max(earliest_s, self._booked_until_s)
        self._booked_until_s = start_s + 2 * lasts_s
        return start_s

    def close(self) -> None:
        if self._wire:
            self._wire.close()

    async def exchange(self, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        """Connect if need be, and give this request's own reply. The caller holds `turn`."""
        wire = self._wire if self._wire and self._wire.is_open else await self._open()
        self._unanswered += 1
        try:
            reply = await self._exchange(wire, request, timeout_s)
        except LinkError:
            # Silence is all that a half-open connection ever gives. But one lost reply is no
            # reason to hang up, nor is one device behind a gateway that misses two.
            if isinstance(self._link, TcpLink) and self._unanswered > 1 + self._is_shared:
                wire.close()
            raise
        self._unanswered = 0
        return reply

    @property
    def _is_shared(self) -> bool:
        return len(self._device_ids) > 1

    @abstractmethod
    def _new_wire(self) -> Wire: ...

    @abstractmethod
    async def _exchange(self, wire: Wire, request: ModbusPDU, timeout_s: float) -> ModbusPDU: ...

    async def _pause(self, wire: Wire, timeout_s: float) -> None:
        deadline_s = time.monotonic() + self._pause_s + timeout_s  # for a line that is never quiet
        while (quiet_at_s := min(wire.active_s + self._pause_s, deadline_s)) > time.monotonic():
            left_s = quiet_at_s - time.monotonic()
            await asyncio.sleep(left_s)

    async def _open(self) -> Wire:
        wire = self._new_wire()
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                wire.attach(await _connect(self._link, wire))
        except (OSError, ValueError, termios.error) as error:
            raise LinkError(f"cannot connect: {_reason(error)}") from None
        self._wire, self._unanswered = wire, 0
        self.connections += 1
        await asyncio.sleep(self._connect_pause_s)
        return wire


class TcpBus(Bus):
    # It runs on across connections, as a gateway may send a late reply down a new one.
    _transaction_id = 0

    def _new_wire(self) -> Wire:
        return TcpWire(self._is_shared)

    async def _exchange(self, wire: Wire, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        self._transaction_id = self._transaction_id % LAST_TRANSACTION_ID + 1
        request.transaction_id = self._transaction_id
        await self._pause(wire, timeout_s)
        return await wire.exchange(request, timeout_s)


class RtuBus(Bus):
    """An RTU reply does not say which request it answers, so order is all that there is."""

    def __init__(self, link: RtuLink | RtuOverTcpLink) -> None:
        super().__init__(link)
        self._character_s = link.character_seconds if isinstance(link, RtuLink) else 0.0
        self._pause_s = max(FRAME_GAP_CHARACTERS * self._character_s, SHORTEST_FRAME_GAP_S)
        self._in_step: set[int] = set()  # devices that owe no reply
        self._echoing: set[int] = set()  # devices known to answer an echo request

    def _new_wire(self) -> Wire:
        return RtuWire()

    async def _exchange(self, wire: Wire, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        if request.dev_id not in self._in_step:
            await self._let_catch_up(wire, request.dev_id, timeout_s)
        self._in_step.discard(request.dev_id)
        reply = await self._send(wire, request, timeout_s)
        self._in_step.add(request.dev_id)
        return reply

    async def _let_catch_up(self, wire: Wire, device_id: int, timeout_s: float) -> None:
        """No late reply can pass for an echo. Once that or its refusal comes, none is owed."""
        echo = ReturnQueryDataRequest(message=0, dev_id=device_id)
        try:
            with suppress(RefusedError):
                await self._send(wire, echo, timeout_s)
            self._echoing.add(device_id)
        except LinkError:
            # For a device that ignores echo requests, this wait has let the line go quiet.
            if device_id in self._echoing or not wire.is_open:
                raise

    async def _send(self, wire: Wire, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        await self._pause(wire, timeout_s)
        characters = REQUEST_CHARACTERS + 2 * len(request.registers) + rtu_reply_size(request)
        return await wire.exchange(request, timeout_s + characters * self._character_s)


async def _connect(link: TcpLink | RtuLink, wire: Wire) -> asyncio.Transport:
    loop = asyncio.get_running_loop()
    if isinstance(link, TcpLink):
        return (await loop.create_connection(lambda: wire, link.host, link.port))[0]
    transport, _ = await create_serial_connection(
        loop,
        lambda: wire,
        link.endpoint,
        baudrate=link.baudrate,
        bytesize=8,
        parity=link.parity,
        stopbits=link.stopbits,
    )
    return transport


def _reason(error: Exception) -> str:
    if isinstance(error, termios.error):
        return "the port does not take this baudrate, parity and stopbits"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno)
    return str(error) or "no answer"
