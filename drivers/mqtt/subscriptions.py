"""Subscribing so that the broker keeps orders, and one refused topic costs no other."""

import asyncio
from collections import Counter

from drivers.mqtt.client import Client, HungUpError
from drivers.mqtt.inbox import Inbox, Phase

MOST_TOPICS = 8  # in one request, on AWS IoT Core
QUIET_S = 0.2  # without a message for this long, the broker's queue is taken to be empty
MOST_ROUNDS = 25
HANG_UPS_FOR_REFUSAL = 2
RETRY_REFUSED_S = 30.0


class Subscriptions:
    def __init__(self, inbox: Inbox, receipt_topic: str, has_queue: bool) -> None:
        self._inbox = inbox
        self._receipt_topic = receipt_topic
        self.queued = inbox.order_topics if has_queue else set()
        self._hang_ups: Counter[str] = Counter()

    async def renew(self, client: Client) -> None:
        """Take what the broker has queued, then what it retains. All that follows is live."""
        if client.is_resumed and self.queued:  # some brokers claim to resume a clean session
            await self._drain(client)
        self._inbox.phase = Phase.RETAINED
        for topic in self._inbox.topics:
            await self._subscribe(client, topic)
        await client.unsubscribe(self._receipt_topic)  # answered after the retained messages
        self._inbox.phase = Phase.LIVE

    async def keep_trying_refused(self, client: Client) -> None:
        """Those that cost the connection wait for the next one."""
        hung_up_on, self._hang_ups = set(self._hang_ups), Counter()
        while topics := self._inbox.refused - hung_up_on:
            await asyncio.sleep(RETRY_REFUSED_S)
            for topic in topics:
                await self._subscribe(client, topic)

    async def _drain(self, client: Client) -> None:
        """MQTT marks neither a queued message nor the end of the queue, so wait for silence.

        For that, all other topics are dropped, also those of an earlier site file.
        """
        heard = self._inbox.heard | set(self._inbox.topics)
        for _ in range(MOST_ROUNDS):
            topics = [self._receipt_topic, *sorted(heard - self.queued - self._inbox.refused)]
            heard = self._inbox.heard = set()
            for first in range(0, len(topics), MOST_TOPICS):
                await client.unsubscribe(topics[first : first + MOST_TOPICS])
            await asyncio.sleep(QUIET_S)
            if not heard:
                return

    async def _subscribe(self, client: Client, topic: str) -> None:
        """One at a time, as some brokers refuse a topic by hanging up."""
        is_allowed = self._hang_ups[topic] < HANG_UPS_FOR_REFUSAL
        if is_allowed:
            try:
                is_allowed = await client.listen_to(
                    topic, int(topic in self.queued), self._inbox.keeps_retain_flag(topic)
                )
            except HungUpError:
                self._hang_ups[topic] += 1
                raise
            del self._hang_ups[topic]
        self._inbox.allow(topic, is_allowed)
