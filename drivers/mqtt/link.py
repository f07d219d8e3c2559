"""A connection to a broker that is kept up for ever."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import ExitStack, suppress

import aiomqtt

from config.errors import InputError
from config.mqtt import MqttLink, TopicPoint
from controller.ports import Clock, Message
from drivers.codec import encode_payload
from drivers.errors import LinkError
from drivers.health import Health
from drivers.mqtt.client import new_client
from drivers.mqtt.credentials import load_credentials
from drivers.mqtt.inbox import Inbox

RETRY_S = 1.0
CONFIRM_S = 2.0
GOODBYE_S = 0.5
REFUSED = 0x80


class Broker:
    def __init__(
        self, name: str, link: MqttLink, site_name: str, inbox: Inbox, clock: Clock, shadow: bool
    ) -> None:
        load_credentials(name, link)  # a wrong path is refused at the start
        self.health = Health()
        self.tried = asyncio.Event()
        self._name = name
        self._link = link
        self._inbox = inbox
        self._clock = clock
        self._shadow = shadow
        self._prefix = f"windkeel/{site_name}/shadow" if shadow else f"windkeel/{site_name}"
        # A broker drops the older of two clients of one name: right after a crash, but a shadow
        # must never do that to the live controller.
        self._identifier = f"windkeel-{secrets.token_hex(6) if shadow else f'{site_name}-{name}'}"
        self._retained = {} if shadow else {"online": b"true"}
        self._unsent: dict[str, bytes] = {}
        self._changed = asyncio.Event()
        self._starting = ExitStack()
        self._client: aiomqtt.Client | None = None

    def publish(self, subject: str, payload: bytes) -> None:
        self._retained[subject] = self._unsent[subject] = payload
        self._changed.set()

    async def send(self, point: TopicPoint, value: float) -> None:
        """At QoS 0 and not retained, so that nobody keeps a set-point for later."""
        if (client := self._client) is None:
            raise LinkError(self.health.status.problem or "the connection was lost")
        try:
            await client.publish(point.topic, encode_payload(point, value, self._clock.utc()))
            # QoS 0 has no receipt, but the broker answers this only after it has read that.
            await client.unsubscribe(f"{self._prefix}/receipt", timeout=CONFIRM_S)
        except aiomqtt.MqttError as error:
            if self._client is client:
                self._client = None
                self._changed.set()
            raise LinkError(f"the broker did not confirm: {error}") from None

    async def run(self, receive: Callable[[Message], None]) -> None:
        self._starting.callback(self.tried.set)
        self._starting.enter_context(self._clock.hold())  # scaled time waits for the first try
        while True:
            try:
                await self._hold_session(receive)
            except* (aiomqtt.MqttError, InputError) as errors:
                self.health.fail(self._explain(str(errors.exceptions[0])))
            finally:
                self._starting.close()
            await asyncio.sleep(RETRY_S)

    async def say_goodbye(self) -> None:
        """The broker sends the last will only when a client vanishes."""
        if self._client and not self._shadow:
            with suppress(aiomqtt.MqttError):
                topic = f"{self._prefix}/online"
                await self._client.publish(topic, b"false", 1, retain=True, timeout=GOODBYE_S)

    def _explain(self, problem: str) -> str:
        if self.health.status.up:
            return "the connection was lost"
        if problem == "Operation timed out":  # also when the broker hangs up during the login
            return "the broker did not answer the login; check `tls` and the client certificate"
        return problem

    async def _hold_session(self, receive: Callable[[Message], None]) -> None:
        crash: asyncio.Future[None] = asyncio.get_running_loop().create_future()

        def deliver(message: aiomqtt.Message) -> None:
            try:
                self._inbox.take(message.topic.value, message.payload, message.retain, receive)
            except Exception as error:  # aiomqtt would pass a bug off as a lost connection
                if not crash.done():
                    crash.set_exception(error)

        async def raise_crash() -> None:
            await crash

        will = None if self._shadow else aiomqtt.Will(f"{self._prefix}/online", b"false", 1, True)
        async with new_client(self._name, self._link, self._identifier, will, deliver) as client:
            await self._subscribe(client)
            self._client = client
            self.health.succeed()
            self._starting.close()
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(raise_crash())
                    tasks.create_task(self._keep_published(client))
                    await anext(client.messages)  # none is queued: this waits for the link to drop
            finally:
                self._client = None

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        if topics := list(self._inbox.topics):
            codes = await client.subscribe([(topic, 0) for topic in topics])
            for topic, code in zip(topics, codes, strict=False):
                if getattr(code, "value", code) == REFUSED:
                    raise aiomqtt.MqttError(f"the broker refuses a subscription to {topic}")

    async def _keep_published(self, client: aiomqtt.Client) -> None:
        self._unsent = dict(self._retained)
        while self._client is client:
            if self._unsent:
                subject, payload = self._unsent.popitem()
                await client.publish(f"{self._prefix}/{subject}", payload, 1, retain=True)
            else:
                self._changed.clear()
                await self._changed.wait()
        raise aiomqtt.MqttError("the broker has gone silent")
