"""Judging an order that comes with the retain flag while we are subscribed.

A bridge passes on an old retained order with just the same bytes as a live publisher that sets
the flag. Only what came before it on the topic can tell them apart.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from controller.ports import Clock


class Origin(Enum):
    LIVE = auto()
    CHANGED = auto()  # the publisher's latest word, of unknown age
    REPLAY = auto()  # as far as anyone can tell
    STORED = auto()  # the broker's answer to our subscription


class Last(NamedTuple):
    payload: bytes
    at_s: float = -math.inf
    run_from_s: float = -math.inf


class RetainFlags:
    def __init__(self, clock: Clock, stale_s: float) -> None:
        self._clock, self._stale_s = clock, stale_s
        self._last: dict[str, Last] = {}
        self._doubted_s: dict[str, float] = {}

    @property
    def complaint(self) -> str:
        """It waits until a publisher that repeats its order has had the time to show that."""
        due_s = self._clock.monotonic() - 2 * self._stale_s
        topics = sorted(topic for topic, at_s in self._doubted_s.items() if at_s <= due_s)
        if not topics:
            return ""
        return (
            f"an order on {', '.join(topics)} has the retain flag, and may not be in force; "
            "publish without the flag, or set bridged = false if no bridge feeds this broker"
        )

    def note_stored(self, topic: str, payload: bytes) -> None:
        """What the broker had retained when we subscribed."""
        self._last[topic] = Last(payload)

    def origin(self, topic: str, payload: bytes) -> Origin:
        """A bridge passes a message on once or twice. A live publisher changes or repeats it."""
        now_s, last = self._clock.monotonic(), self._last.get(topic, Last(payload))
        run_from_s = last.run_from_s if now_s - last.at_s <= self._stale_s else now_s
        self._last[topic] = Last(payload, now_s, run_from_s)
        if now_s - run_from_s >= self._stale_s:
            return Origin.LIVE
        return Origin.REPLAY if payload == last.payload else Origin.CHANGED

    def doubt(self, topic: str, is_doubted: bool) -> None:
        if is_doubted:
            self._doubted_s.setdefault(topic, self._clock.monotonic())
        else:
            self._doubted_s.pop(topic, None)
