"""An embedded MQTT broker, so that a simulation needs nothing installed."""

import asyncio
import ipaddress
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from config.mqtt import MqttLink

ANYONE = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
LEVEL_3_1_1 = 4
UNSUPPORTED_VERSION = bytes([0x20, 2, 0, 1])  # a CONNACK


def can_embed(link: MqttLink) -> bool:
    """Whether the address is free and on loopback. There is no certificate to serve TLS with."""
    host = _address(link)
    try:
        if link.tls or not ipaddress.ip_address(host).is_loopback:
            return False
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, link.port), family=family).close()
    except (ValueError, OSError):
        return False
    return True


@asynccontextmanager
async def embedded_broker(link: MqttLink) -> AsyncIterator[None]:
    from amqtt.broker import Broker  # type: ignore[import-untyped]

    # It reports each client that leaves as an error, and each change of its own state.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    host = _address(link)
    bind = f"[{host}]:{link.port}" if ":" in host else f"{host}:{link.port}"
    broker = Broker({"listeners": {"default": {"type": "tcp", "bind": bind}}, "plugins": ANYONE})
    serve = broker.stream_connected

    async def screen(
        reader: asyncio.StreamReader, writer: asyncio.StreamWriter, **keys: str
    ) -> None:
        """amqtt would misread a login of MQTT 5, and leave the client waiting."""
        with suppress(EOFError, OSError, asyncio.LimitOverrunError):
            head = await reader.readuntil(b"MQTT") + await reader.readexactly(1)
            if head[-1] == LEVEL_3_1_1:
                reader._buffer[:0] = head  # type: ignore[attr-defined]
                await serve(reader, writer, **keys)
            else:
                writer.write(UNSUPPORTED_VERSION)
        writer.close()

    broker.stream_connected = screen
    await broker.start()
    try:
        yield
    finally:
        await broker.shutdown()


def _address(link: MqttLink) -> str:
    return "127.0.0.1" if link.host.lower() == "localhost" else link.host
