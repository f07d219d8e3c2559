"""One open socket or serial port, carrying one request at a time.

pymodbus builds and decodes frames. Its client is not used, as that takes a late reply for the next
request's, hides why a connection failed, and sits out its timeout when the peer hangs up.
"""

import asyncio
import struct
import time
from abc import ABC, abstractmethod

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU

from drivers.errors import LinkError, RefusedError

EXCEPTION_BIT = 0x80
LONGEST_FRAME = 260
CRC_BYTES = 2
NO_DEVICE_ID = {0, 255}  # what a device that is not behind a gateway may use over TCP


class Wire(asyncio.Protocol, ABC):
    _framer: FramerBase

    def __init__(self) -> None:
        self.active_s = time.monotonic()  # when a byte last came, or an exchange ended
        self._transport: asyncio.Transport | None = None
        self._received = b""
        self._request: ModbusPDU
        self._reply: asyncio.Future[bytes | None] | None = None
        self._other_id: int | None = None  # of a device that answered in the right one's place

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
        self._received, self._request, self._other_id = b"", request, None
        self._reply = asyncio.get_running_loop().create_future()
        self._transport.write(self._framer.buildFrame(request))
        # Unlike a timeout's cancellation, `wait` takes a reply that came while the loop was busy.
        await asyncio.wait([self._reply], timeout=timeout_s)
        self.active_s = time.monotonic()
        if not self._reply.done() and self._other_id is not None:
            raise LinkError(
                f"the reply came under device id {self._other_id}, not {request.dev_id}; "
                "check device_id"
            )
        if not self._reply.done():
            raise LinkError(f"no reply within {timeout_s:.2g} s")
        if (frame := self._reply.result()) is None:
            raise LinkError("the connection was closed")
        try:
            return self._framer.decoder.decode(frame)
        except (ModbusException, ValueError, IndexError, struct.error):
            raise RefusedError("the reply is malformed") from None

    def data_received(self, data: bytes) -> None:
        self.active_s = time.monotonic()
        self._received = self._received[-LONGEST_FRAME:] + data
        if self._reply:
            self._find_reply()

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._answer(None)

    @abstractmethod
    def _find_reply(self) -> None:
        """Answer the request, if what has been received holds its reply."""

    def _is_asked(self, function: int) -> bool:
        return function & ~EXCEPTION_BIT == self._request.function_code

    def _answer(self, frame: bytes | None) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_result(frame)


class TcpWire(Wire):
    def __init__(self, is_shared: bool) -> None:
        super().__init__()
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._is_shared = is_shared

    def _find_reply(self) -> None:
        while self._received:
            used, device_id, transaction_id, frame = self._framer.decode(self._received)
            if not used:
                return
            self._received = self._received[used:]
            if (
                frame
                and self._is_asked(frame[0])
                and transaction_id == self._request.transaction_id
            ):
                ids = {device_id, self._request.dev_id}
                if len(ids) == 1 or (ids & NO_DEVICE_ID and not self._is_shared):
                    self._answer(frame)
                else:
                    self._other_id = device_id


class RtuWire(Wire):
    """Finds a frame by its CRC, as USB adapters and converters do not keep the line's timing."""

    def __init__(self) -> None:
        super().__init__()
        self._framer = FramerRTU(DecodePDU(is_server=False))

    def _find_reply(self) -> None:
        received, request = self._received, self._request
        for start in range(len(received) - 2):
            if not self._is_asked(received[start + 1]):
                continue
            size, is_ours = self._size(received[start:]), received[start] == request.dev_id
            frame = received[start : start + size]
            if len(frame) < size and is_ours and size == rtu_reply_size(request):
                return  # the rest is on its way, and its data must not be taken for a frame
            content, crc = frame[:-CRC_BYTES], int.from_bytes(frame[-CRC_BYTES:])
            if size and len(frame) == size and FramerRTU.check_CRC(content, crc):
                if is_ours:
                    self._answer(content[1:])
                    return
                self._other_id = received[start]

    def _size(self, head: bytes) -> int:
        try:
            return self._framer.decoder.calculateRtuFrameSize(head)
        except IndexError:
            return 0


def rtu_reply_size(request: ModbusPDU) -> int:
    """In bytes, for a request that is carried out."""
    if request.function_code in (1, 2):
        return 5 + (request.count + 7) // 8
    return 5 + 2 * request.count if request.function_code in (3, 4) else 8
