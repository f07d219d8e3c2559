"""Finding out what a broker speaks, which it often shows only by hanging up on the rest."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from drivers.mqtt.client import Client, HungUpError, SilenceError

UNSUPPORTED_VERSION = 0x84
UNSUPPORTED_WILL = (0x9A, 0x9B)  # its retain flag, its QoS
# How a 3.1.1 broker may also turn down a CONNECT of MQTT 5.
NOT_UNDERSTOOD = (0x80, 0x81, 0x82, UNSUPPORTED_VERSION)
NO_LOGIN = "the broker did not answer the login; check `tls` and the client certificate"


class Dialect(NamedTuple):
    is_v5: bool
    retains: bool  # and takes QoS 1


BEST_FIRST = [Dialect(is_v5, retains) for is_v5 in (True, False) for retains in (True, False)]


class Dialects:
    def __init__(self, log_in: Callable[[Dialect], Awaitable[Client]]) -> None:
        self._log_in = log_in
        self._last: Dialect | None = None

    async def connect(self) -> Client:
        """Log in with the best dialect that the broker takes.

        A network that is just coming back looks like a broker that hangs up. So a lesser dialect
        is kept only if it is the best twice running.
        """
        while True:
            client, dialect = await self._try_in_turn()
            is_settled, self._last = dialect in (BEST_FIRST[0], self._last), dialect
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
                if code not in NOT_UNDERSTOOD or not dialect.is_v5:
                    raise
            except SilenceError:
                pass
            left = [each for each in left if each.is_v5 != dialect.is_v5]
        raise aiomqtt.MqttError(NO_LOGIN)
