"""The way to a loopback port, which a test can cut, mute or censor."""

import asyncio
from contextlib import suppress

from tests.support.tools import free_port


class Network:
    def __init__(self, far_port):
        self.port, self.far_port = free_port(), far_port
        self.is_cut = self.is_mute = False
        # Each gets a chunk and gives what goes on in its place, or None to hang up.
        self.upstream = self.downstream = lambda chunk: chunk
        self._ends, self._tasks = set(), set()

    def cut(self):
        self.is_cut = True
        for end in self._ends:
            end.transport.abort()

    def restore(self):
        self.is_cut = self.is_mute = False

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._attend, "127.0.0.1", self.port)
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()
        await asyncio.gather(*self._tasks)

    async def _attend(self, near_reader, near):
        self._tasks.add(asyncio.current_task())
        with suppress(OSError):
            far_reader, far = await asyncio.open_connection("127.0.0.1", self.far_port)
            self._ends |= {near, far}
            if not self.is_cut:
                await asyncio.gather(
                    self._carry(near_reader, far, lambda chunk: self.upstream(chunk)),
                    self._carry(far_reader, near, lambda chunk: self.downstream(chunk)),
                )
            far.close()
        near.close()

    async def _carry(self, source, sink, alter):
        with suppress(OSError):
            while (chunk := await source.read(65536)) and (chunk := alter(chunk)) is not None:
                if not self.is_mute:
                    sink.write(chunk)
        sink.close()
