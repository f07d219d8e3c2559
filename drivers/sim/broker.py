"""An embedded MQTT broker, so that a simulation needs nothing installed."""

import ipaddress
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from config.mqtt import MqttLink

ANYONE = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}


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
    await broker.start()
    try:
        yield
    finally:
        await broker.shutdown()


def _address(link: MqttLink) -> str:
    return "127.0.0.1" if link.host.lower() == "localhost" else link.host
