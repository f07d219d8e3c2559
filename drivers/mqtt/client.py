"""An aiomqtt client that needs little memory, whatever the broker sends."""

import asyncio
import logging
import socket
import struct
from collections.abc import Callable
from typing import Any

import aiomqtt

from config.mqtt import MqttLink
from drivers.mqtt.credentials import load_credentials

MAX_PAYLOAD_BYTES = 256 * 1024
KEPT_BYTES = MAX_PAYLOAD_BYTES + 2048  # with the longest topic, still too large to pass
CHUNK_BYTES = 16 * 1024
KEEPALIVE_S = 4
TIMEOUT_S = 3.0
SOCKET_OPTIONS: list[tuple[int, int, int | bytes]] = [
    (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
    # On close, drop what is unsent: an old set-point must not arrive when the network returns.
    (socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)),
]
# A link's status already gives each failure once; the library would log it at every retry.
QUIET = logging.Logger("mqtt", logging.CRITICAL)


def new_client(
    name: str,
    link: MqttLink,
    identifier: str,
    will: aiomqtt.Will | None,
    deliver: Callable[[aiomqtt.Message], None],
) -> aiomqtt.Client:
    class Unqueued(asyncio.Queue[aiomqtt.Message]):
        """In a flood, a queue would either grow or drop the newest message."""

        def put_nowait(self, item: aiomqtt.Message) -> None:
            deliver(item)

    password, context = load_credentials(name, link)
    client = aiomqtt.Client(
        link.host,
        link.port,
        username=link.username,
        password=password,
        tls_context=context,
        identifier=identifier,
        will=will,
        keepalive=KEEPALIVE_S,
        timeout=TIMEOUT_S,
        queue_type=Unqueued,
        socket_options=SOCKET_OPTIONS,
        logger=QUIET,
    )
    _cut_large_packets(client._client)
    # Unless someone looks at why a connection ended, asyncio logs that as an error of its own.
    client._disconnected.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
    return client


def _cut_large_packets(paho: Any) -> None:
    """MQTT 3.1.1 cannot tell the broker a limit, and paho would gather up to 256 MB."""
    receive = paho._sock_recv

    def receive_and_cut(size: int) -> bytes:
        del paho._in_packet["packet"][KEPT_BYTES:]
        return bytes(receive(min(size, CHUNK_BYTES)))

    paho._sock_recv = receive_and_cut
