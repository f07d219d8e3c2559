"""One open socket or serial port, carrying one request at a time.

pymodbus frames and decodes. Its client is not used, as that takes a late reply for the next
request's, hides why a connection failed, and sits out its timeout when the peer hangs up.
"""

import asyncio
import struct

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerBase
from pymodbus.pdu import ModbusPDU

from drivers.errors import LinkError, RefusedError

EXCEPTION_BIT = 0x80
LONGEST_FRAME = 260


class Wire(asyncio.Protocol):
    def __init__(self, framer: FramerBase) -> None:
        self._framer = framer
        self._transport: asyncio.Transport | None = None
        self._received = b""
        self._expected = (0, 0, 0)  # device id, transaction id and function
        self._reply: asyncio.Future[bytes | None] | None = None

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    def attach(self, transport: asyncio.Transport) -> None:
        self._transport = transport

    def close(self) -> None:
        if self._transport:
            self._transport.abort()
        self.connection_lost(None)

    async def exchange(self, request: ModbusPDU, timeout_s: float) -> ModbusPDU:
        if self._transport is None:
            raise LinkError("the connection was closed")
        self._received = b""
        self._expected = (request.dev_id, request.transaction_id, request.function_code)
        self._reply = asyncio.get_running_loop().create_future()
        self._transport.write(self._framer.buildFrame(request))
        # Unlike a timeout's cancellation, `wait` takes a reply that came while the loop was busy.
        await asyncio.wait([self._reply], timeout=timeout_s)
        if not self._reply.done():
            raise LinkError(f"no reply within {timeout_s:.2g} s")
        if (frame := self._reply.result()) is None:
            raise LinkError("the connection was closed")
        try:
            return self._framer.decoder.decode(frame)
        except (ModbusException, ValueError, IndexError, struct.error):
            raise RefusedError("the reply is malformed") from None

    def data_received(self, data: bytes) -> None:
        self._received += data
        while self._received:
            used, device_id, transaction_id, frame = self._framer.decode(self._received)
            if not used:
                break
            self._received = self._received[used:]
            if frame and (device_id, transaction_id, frame[0] & ~EXCEPTION_BIT) == self._expected:
                self._answer(frame)
        self._received = self._received[-LONGEST_FRAME:]

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._answer(None)

    def _answer(self, frame: bytes | None) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_result(frame)
