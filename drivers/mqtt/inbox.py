"""Turning MQTT messages into readings and orders, with their true age."""

import math
from collections.abc import Callable, Mapping
from enum import Enum, auto

import structlog

from config.mqtt import TopicPoint
from controller.orders.book import GRID_POINTS
from controller.ports import CHANNELS, Channel, Clock, Message
from drivers.mqtt.client import MAX_PAYLOAD_BYTES
from drivers.mqtt.payload import AbsentError, decode_payload
from drivers.mqtt.retain_flags import Origin, RetainFlags
from drivers.readings import Observation, Readings

TOO_LARGE = f"the payload is larger than {MAX_PAYLOAD_BYTES // 1024} KiB"
RETAINED_ORDER = "a retained order is not acted on"
RETAINED_READING = "retained without a timestamp, so its age is unknown"
MOST_AHEAD_S = 60.0

log = structlog.get_logger()


class Phase(Enum):
    """What a broker sends, from the login on."""

    QUEUED = auto()
    RETAINED = auto()
    LIVE = auto()


class Inbox:
    def __init__(
        self, points: Mapping[str, TopicPoint], readings: Readings, clock: Clock, stale_s: float
    ) -> None:
        self.topics: dict[str, dict[str, TopicPoint]] = {}
        for name, point in points.items():
            self.topics.setdefault(point.topic, {})[name] = point
        self.order_topics = {point.topic for name, point in points.items() if _is_order(name)}
        self.refused: set[str] = set()
        self.phase = Phase.QUEUED
        self.heard: set[str] = set()  # the topics of queued messages
        self.sees_flags = False  # whether orders can come with their publisher's retain flag
        self.flags = RetainFlags(clock, stale_s)
        self._readings, self._clock, self._stale_s = readings, clock, stale_s
        self._live_s = -math.inf  # before this process, the broker may have queued for any time
        self._stamps_s: dict[str, float] = {}
        self._logged: dict[str, str] = {}

    def keeps_retain_flag(self, topic: str) -> bool:
        names = self.topics[topic]
        return self.sees_flags and any(_is_order(name) or is_order_value(name) for name in names)

    def note_traffic(self) -> None:
        """An outage counts from the last byte, as a dead link is noticed only later."""
        if self.phase is Phase.LIVE:
            self._live_s = self._clock.monotonic()

    def allow(self, topic: str, is_allowed: bool) -> None:
        if is_allowed:
            self.refused.discard(topic)
        else:
            self.refused.add(topic)
            self.renew_refusals()

    def renew_refusals(self) -> None:
        """So that a reading's alarm names the cause, and not just its age."""
        for topic in self.refused:
            for name in self.topics[topic]:
                seen = Observation(b"", None, refusal_of(topic))
                self._readings.record(name, seen, self._clock.monotonic())

    def take(
        self, topic: str, payload: bytes, retained: bool, receive: Callable[[Message], None]
    ) -> None:
        outage_s = 0.0
        if self.phase is Phase.QUEUED:
            self.heard.add(topic)
            if topic not in self.order_topics:
                return  # some brokers queue QoS 0 too
            outage_s = self._clock.monotonic() - self._live_s
        if topic not in self.topics:
            return
        if not payload:  # it only clears a retained message
            self.flags.doubt(topic, False)
            return
        origin = self._origin(topic, payload) if retained else Origin.LIVE
        for name, point in self.topics[topic].items():
            if len(payload) > MAX_PAYLOAD_BYTES:
                log.warning("message refused", point=name, reason=TOO_LARGE)
                self._readings.observed[name] = Observation(b"", None, TOO_LARGE)
            elif _is_order(name):
                receive(self._order(topic, payload, origin, outage_s))
            elif name in CHANNELS:
                self._readings.observed[name] = Observation(payload, None)
                receive(Message(CHANNELS[name], payload, retained))
            else:
                self._record(name, point, payload, origin)

    def _origin(self, topic: str, payload: bytes) -> Origin:
        """Of a message with the retain flag. A broker may be late with what it has stored."""
        if self.keeps_retain_flag(topic) and self.phase is not Phase.RETAINED:
            return self.flags.origin(topic, payload)
        self.flags.note_stored(topic, payload)
        return Origin.STORED

    def _order(self, topic: str, payload: bytes, origin: Origin, outage_s: float) -> Message:
        """One of unknown age counts as queued for ever, so that it can only tighten a limit."""
        is_old = origin in (Origin.STORED, Origin.REPLAY)
        problem = RETAINED_ORDER if is_old else ""
        self._readings.observed["grid.order"] = Observation(payload, None, problem)
        if origin is not Origin.STORED:
            self.flags.doubt(topic, origin is not Origin.LIVE)
        age_s = math.inf if origin is Origin.CHANGED else outage_s
        return Message(Channel.ORDER, payload, is_old, age_s)

    def _record(self, name: str, point: TopicPoint, payload: bytes, origin: Origin) -> None:
        try:
            value, stamp_s, problem, is_boolean = decode_payload(point, payload)
        except AbsentError as error:
            self._ignore(name, payload, str(error))
            return
        if doubt := self._doubt(name, point.topic, origin, stamp_s is not None):
            self._ignore(name, payload, doubt)
            return
        at_s = self._clock.monotonic()
        if stamp_s is not None:
            age_s = self._clock.utc() - stamp_s
            if age_s < -MOST_AHEAD_S:
                value, problem = None, "the timestamp is in the future; check both clocks"
            elif self._is_overtaken(name, stamp_s):
                return
            else:
                self._stamps_s[name] = stamp_s
                at_s -= max(age_s, 0.0)
        self._readings.record(name, Observation(payload, value, problem, is_boolean), at_s)

    def _doubt(self, name: str, topic: str, origin: Origin, has_stamp: bool) -> str:
        if not is_order_value(name):
            return RETAINED_READING if origin is Origin.STORED and not has_stamp else ""
        if origin is Origin.STORED:
            return RETAINED_ORDER
        is_doubted = origin is Origin.REPLAY and not has_stamp
        self.flags.doubt(topic, is_doubted)
        return RETAINED_ORDER if is_doubted else ""

    def _is_overtaken(self, name: str, stamp_s: float) -> bool:
        """Whether a newer one has come. A stamp in our future is from before a clock step."""
        return stamp_s < self._stamps_s.get(name, stamp_s) <= self._clock.utc()

    def _ignore(self, name: str, payload: bytes, reason: str) -> None:
        """The reading stays as it is. If there is no fresh one, say why this gave none."""
        reading = self._readings.latest.get(name)
        if reading and self._clock.monotonic() - reading.at_s <= self._stale_s:
            self._logged.pop(name, None)
            return
        self._readings.observed[name] = Observation(payload, None, reason)
        if self._logged.get(name) != reason:
            self._logged[name] = reason
            log.info("message ignored", point=name, reason=reason)


def refusal_of(*topics: str) -> str:
    return f"the broker refuses a subscription to {', '.join(sorted(topics))}"


def is_order_value(name: str) -> bool:
    """Whether the point is an order as a plain value, or a part of one."""
    return name.partition("[")[0] in GRID_POINTS


def _is_order(name: str) -> bool:
    return CHANNELS.get(name) is Channel.ORDER
