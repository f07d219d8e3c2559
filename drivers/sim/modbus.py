"""Modbus servers for the plant.

pymodbus frames and decodes. The transports are our own, as its server cannot be made to
answer late or short, or to turn a second client away.
"""

import asyncio
import math
import os
import time
import tty
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any

import serial
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusIOException
from pymodbus.framer import FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

from config.modbus import RtuLink, RtuOverTcpLink, Table, TcpLink
from drivers.sim.faults import Fault, Kind
from drivers.sim.plant import Plant
from drivers.sim.registers import units_at

# The table of each function.
READS: dict[int, Table] = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
WRITES: dict[int, Table] = {5: "coil", 15: "coil", 6: "holding", 16: "holding"}
LONGEST_FRAME = 260


class Endpoint:
    """Answers the requests that reach one TCP port or one serial line."""

    def __init__(self, plant: Plant, link: TcpLink | RtuLink) -> None:
        self._plant = plant
        self._units = units_at(plant, link.endpoint)
        self._links = [name for unit in self._units.values() for name in unit.links]
        self._is_rtu = isinstance(link, RtuLink | RtuOverTcpLink)
        self._replied_s = -math.inf  # in real time, as the client's pauses are
        decoder = DecodePDU(is_server=True)
        self._framer: FramerBase = (FramerRTU if self._is_rtu else FramerSocket)(decoder)

    async def keep_up(self) -> None:
        """Do what falls due without a request."""
        for unit in self._units.values():
            for device in unit.sunspec:
                device.obey()

    async def async_getValues(  # noqa: N802 - pymodbus calls it by this name
        self, device_id: int, function: int, address: int, count: int
    ) -> list[int] | ExcCodes:
        return self._units[device_id].read((READS | WRITES)[function], address, count)

    async def async_setValues(  # noqa: N802
        self, device_id: int, function: int, address: int, words: list[int]
    ) -> ExcCodes | None:
        return self._units[device_id].write(WRITES[function], address, list(map(int, words)))

    def _fault(self, kind: Kind, device_id: int | None = None) -> Fault | None:
        """On the links of one device, or else on any link here."""
        links = self._units[device_id].links if device_id in self._units else self._links
        return next(filter(None, (self._plant.fault(kind, link) for link in links)), None)

    async def _converse(self, reader: asyncio.StreamReader, send: Callable[[bytes], Any]) -> None:
        pending, connected_s = b"", time.monotonic()
        while received := await reader.read(LONGEST_FRAME):
            pending = pending[-LONGEST_FRAME:] + received
            while pending:
                used, device_id, transaction, frame = self._framer.decode(pending)
                if not used:
                    break
                pending = pending[used:]
                if frame and self._hears(device_id, frame[0], connected_s):
                    reply = await self._reply(device_id, frame)
                    self._replied_s = time.monotonic()
                    send(self._framer.encode(reply, device_id, transaction))

    def _hears(self, device_id: int, function: int, connected_s: float) -> bool:
        if self._fault(Kind.DOWN) or self._fault(Kind.SILENT, device_id):
            return False
        if device_id not in self._units:
            return not self._is_rtu  # on a line, it is for another device
        quiet_since = {Kind.NEEDS_PAUSE: self._replied_s, Kind.SLOW_TO_CONNECT: connected_s}
        for kind, since_s in quiet_since.items():
            fault = self._fault(kind, device_id)
            if fault and time.monotonic() - since_s < (fault.value or 0.0):
                return False
        loss = Kind.LOST_WRITE if function in WRITES else Kind.LOST_REPLY
        return not any(self._plant.faults.take(loss, link) for link in self._units[device_id].links)

    async def _reply(self, device_id: int, frame: bytes) -> bytes:
        response = await self._respond(device_id, frame)
        if self._fault(Kind.SHORT_REPLY, device_id) and frame[0] in READS:
            response.registers, response.bits = response.registers[:-1], response.bits[:-8]
        if late := self._fault(Kind.LATE_REPLY, device_id):
            await asyncio.sleep(late.value or 0.0)  # in real time, as the client's timeout is
        return bytes([response.function_code]) + self._framer.decoder.encode(response)

    async def _respond(self, device_id: int, frame: bytes) -> ModbusPDU:
        function = frame[0] & 0x7F
        if device_id not in self._units:
            return ExceptionResponse(function, ExcCodes.GATEWAY_NO_RESPONSE)
        if frame[0] not in READS | WRITES:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        try:
            request = self._framer.decoder.decode(frame)
        except (ModbusIOException, ValueError):
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        return await request.datastore_update(self, device_id)  # type: ignore[arg-type]


class TcpEndpoint(Endpoint):
    def __init__(self, plant: Plant, link: TcpLink) -> None:
        super().__init__(plant, link)
        self._link = link
        self._server: asyncio.Server | None = None
        self._clients: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        await self.keep_up()
        try:
            yield
        finally:
            await self._close()

    async def keep_up(self) -> None:
        await super().keep_up()
        if self._fault(Kind.DOWN):
            await self._close()
        elif self._server is None:
            link = self._link
            self._server = await asyncio.start_server(self._accept, link.host, link.port)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._server is None or (self._clients and self._fault(Kind.ONE_CONNECTION)):
            writer.close()
        else:
            self._clients[writer] = asyncio.create_task(self._attend(reader, writer))

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(ConnectionError):
                await self._converse(reader, writer.write)
        finally:
            self._clients.pop(writer, None)
            writer.close()

    async def _close(self) -> None:
        server, self._server = self._server, None
        clients, self._clients = self._clients, {}
        if server:
            server.close()
        for writer, task in clients.items():
            task.cancel()
            writer.close()
        await asyncio.gather(*clients.values(), return_exceptions=True)


class SerialEndpoint(Endpoint):
    """Serves a serial port. Where there is none, it makes a pseudo-terminal of that name."""

    def __init__(self, plant: Plant, link: RtuLink) -> None:
        super().__init__(plant, link)
        self._link = link

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        link, reader = self._link, asyncio.StreamReader()
        with _port(link) if link.device.exists() else _pseudo_terminal(link.device) as line:
            transport, _ = await asyncio.get_running_loop().connect_read_pipe(
                lambda: asyncio.StreamReaderProtocol(reader), os.fdopen(os.dup(line), "rb", 0)
            )
            task = asyncio.create_task(self._converse(reader, lambda frame: _send(line, frame)))
            try:
                yield
            finally:
                transport.close()
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task


def _send(line: int, frame: bytes) -> None:
    with suppress(BlockingIOError):  # nobody reads the other end, so the frame is lost
        os.write(line, frame)


@contextmanager
def _port(link: RtuLink) -> Iterator[int]:
    settings = {"baudrate": link.baudrate, "parity": link.parity, "stopbits": link.stopbits}
    with serial.Serial(str(link.device), exclusive=True, **settings) as port:
        yield port.fileno()


@contextmanager
def _pseudo_terminal(path: Path) -> Iterator[int]:
    if path.is_symlink() and path.readlink().is_relative_to("/dev/pts"):
        path.unlink()  # left by a simulator that was killed
    near, far = os.openpty()
    try:
        tty.setraw(far)
        path.symlink_to(os.ttyname(far))
        try:
            yield near
        finally:
            path.unlink(missing_ok=True)
    finally:
        os.close(near)
        os.close(far)
