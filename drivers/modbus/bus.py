"""The one connection to a host and port, or to a serial line, that its devices share."""

import asyncio
import math
import os
import termios
from abc import ABC, abstractmethod
from contextlib import suppress

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.diag_message import ReturnQueryDataRequest
from pymodbus.transport.serialtransport import create_serial_connection

from config.modbus import RtuLink, TcpLink
from drivers.errors import LinkError, RefusedError
from drivers.health import Health
from drivers.modbus.wire import Wire

CONNECT_TIMEOUT_S = 3.0
BITS_PER_CHARACTER = 11
FRAME_GAP_CHARACTERS = 3.5
FRAME_OVERHEAD_CHARACTERS = 20  # of a request and its reply together


class Bus(ABC):
    def __init__(self) -> None:
        self.turn = asyncio.Lock()  # first come, first served: neither reads nor writes starve
        self.links: list[Health] = []
        self._wire: Wire | None = None
        self._booked_until_s = -math.inf

    @property
    def is_open(self) -> bool:
        return self._wire is not None and self._wire.is_open

    def book_try(self, earliest_s: float, lasts_s: float) -> float:
        """When to try a dead device. All such tries together leave half the time to the others."""
        start_s = max(earliest_s, self._booked_until_s)
        self._booked_until_s = start_s + 2 * lasts_s
        return start_s

    def close(self) -> None:
        if self._wire:
            self._wire.close()

    @abstractmethod
    async def exchange(self, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        """Connect if need be, and give this request's own reply. The caller holds `turn`."""

    @abstractmethod
    async def _connect(self) -> Wire: ...

    async def _open(self) -> Wire:
        if self._wire is None or not self._wire.is_open:
            try:
                async with asyncio.timeout(CONNECT_TIMEOUT_S):
                    self._wire = await self._connect()
            except (OSError, ValueError, termios.error) as error:
                raise LinkError(f"cannot connect: {_reason(error)}") from None
        return self._wire


class TcpBus(Bus):
    def __init__(self, link: TcpLink) -> None:
        super().__init__()
        self._link = link
        self._framer = FramerSocket(DecodePDU(is_server=False))
        # It runs on across connections, as a gateway may send a late reply down a new one.
        self._transaction_id = 0
        self._was_answered = False  # the last request, by any device

    async def exchange(self, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        wire = await self._open()
        self._transaction_id = self._framer.next_transaction_id(self._transaction_id)
        request.transaction_id = self._transaction_id
        # Behind a gateway, one silent device is no reason to hang up on the others.
        may_be_sound = self._was_answered and len(self.links) > 1
        self._was_answered = False
        try:
            reply = await wire.exchange(request, timeout_s)
        except LinkError:
            if not may_be_sound:
                wire.close()  # silence is all that a half-open connection ever gives
            raise
        self._was_answered = True
        return reply

    async def _connect(self) -> Wire:
        wire, loop = Wire(self._framer), asyncio.get_running_loop()
        transport, _ = await loop.create_connection(lambda: wire, self._link.host, self._link.port)
        wire.attach(transport)
        return wire


class RtuBus(Bus):
    """An RTU reply does not say which request it answers, so order is all that there is."""

    def __init__(self, link: RtuLink) -> None:
        super().__init__()
        self._link = link
        self._character_s = BITS_PER_CHARACTER / link.baudrate
        self._in_step: set[int] = set()  # devices that owe no reply
        self._echoing: set[int] = set()  # devices known to answer an echo request

    async def exchange(self, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        if request.dev_id not in self._in_step:
            await self._let_catch_up(request.dev_id, timeout_s)
        self._in_step.discard(request.dev_id)
        reply = await self._send(request, timeout_s)
        self._in_step.add(request.dev_id)
        return reply

    async def _let_catch_up(self, device_id: int, timeout_s: float) -> None:
        """No late reply can pass for an echo. Once that or its refusal comes, none is owed."""
        try:
            with suppress(RefusedError):
                await self._send(ReturnQueryDataRequest(message=0, dev_id=device_id), timeout_s)
            self._echoing.add(device_id)
        except LinkError:
            # For a device that ignores echo requests, this wait has let the line go quiet.
            if device_id in self._echoing or not self.is_open:
                raise

    async def _send(self, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        wire = await self._open()
        await asyncio.sleep(FRAME_GAP_CHARACTERS * self._character_s)
        on_the_line_s = (FRAME_OVERHEAD_CHARACTERS + 2 * request.count) * self._character_s
        return await wire.exchange(request, timeout_s + on_the_line_s)

    async def _connect(self) -> Wire:
        wire, link = Wire(FramerRTU(DecodePDU(is_server=False))), self._link
        transport, _ = await create_serial_connection(
            asyncio.get_running_loop(),
            lambda: wire,
            link.endpoint,
            baudrate=link.baudrate,
            bytesize=8,
            parity=link.parity,
            stopbits=link.stopbits,
        )
        wire.attach(transport)
        return wire


def _reason(error: Exception) -> str:
    if isinstance(error, termios.error):
        return "the port does not take this baudrate, parity and stopbits"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno)
    return str(error) or "no answer"
