"""Finding out what a broker speaks, which it often shows only by hanging up on the rest."""

from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import NamedTuple

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from drivers.mqtt.client import Client, HungUpError, SilenceError

UNSUPPORTED_VERSION = 0x84
ID_REJECTED = 0x85
UNSUPPORTED_WILL = (0x9A, 0x9B)  # its retain flag, its QoS
# How a 3.1.1 broker may also turn down a CONNECT of MQTT 5.
NOT_UNDERSTOOD = (0x80, 0x81, 0x82, UNSUPPORTED_VERSION)
NO_LOGIN = "the broker did not answer the login; check `tls` and the client certificate"


class Dialect(NamedTuple):
    is_v5: bool
    retains: bool  # and takes QoS 1
    publishes: bool = True  # under our own topic


BEST_FIRST = [
    *(Dialect(is_v5, retains) for is_v5 in (True, False) for retains in (True, False)),
    *(Dialect(is_v5, retains=False, publishes=False) for is_v5 in (True, False)),
]


class Dialects:
    """`greeting` is a topic and a payload to try each on. Without it, only the login is tried."""

    def __init__(
        self, new_client: Callable[[Dialect], Client], greeting: tuple[str, bytes] | None
    ) -> None:
        self._new_client, self._greeting = new_client, greeting
        self.last: Dialect | None = None

    async def connect(self) -> Client:
        """Log in with the best dialect that the broker takes.

        A network that is just coming back looks like a broker that hangs up. So a lesser dialect
        is kept only if it is the best twice running.
        """
        while True:
            client, dialect = await self._try_in_turn()
            is_settled, self.last = dialect in (BEST_FIRST[0], self.last), dialect
            if is_settled:
                return client
            await client.__aexit__(None, None, None)

    async def _try_in_turn(self) -> tuple[Client, Dialect]:
        left = list(BEST_FIRST)
        while left:
            dialect = left.pop(0)
            try:
                return await self._log_in(dialect), dialect
            except HungUpError:
                continue
            except MqttConnectError as refusal:
                code = getattr(refusal.rc, "value", refusal.rc)
                if code in UNSUPPORTED_WILL:
                    continue
                if code == ID_REJECTED:
                    raise aiomqtt.MqttError(f"{refusal}; set client_id") from None
                if code not in NOT_UNDERSTOOD or not dialect.is_v5:
                    raise
            except SilenceError:
                pass
            left = [each for each in left if each.is_v5 != dialect.is_v5]
        raise aiomqtt.MqttError(NO_LOGIN)

    async def _log_in(self, dialect: Dialect) -> Client:
        async with AsyncExitStack() as on_failure:
            client = await on_failure.enter_async_context(self._new_client(dialect))
            client.can_retain &= dialect.retains
            if self._greeting and dialect.publishes:
                await client.announce(*self._greeting)
                await client.unsubscribe(self._greeting[0])  # a receipt, which QoS 0 lacks
            on_failure.pop_all()
        return client
