"""Turning MQTT messages into readings, with their true age."""

from collections.abc import Callable, Mapping

import structlog

from config.mqtt import TopicPoint
from controller.ports import Channel, Clock, Message
from drivers.codec import decode_payload
from drivers.mqtt.client import MAX_PAYLOAD_BYTES
from drivers.readings import Observation, Readings

CHANNELS = {"wind.forecast": Channel.FORECAST, "grid.order": Channel.ORDER}
TOO_LARGE = f"the payload is larger than {MAX_PAYLOAD_BYTES // 1024} KiB"
MOST_AHEAD_S = 60.0

log = structlog.get_logger()


class Inbox:
    def __init__(self, points: Mapping[str, TopicPoint], readings: Readings, clock: Clock) -> None:
        self.topics: dict[str, dict[str, TopicPoint]] = {}
        for name, point in points.items():
            self.topics.setdefault(point.topic, {})[name] = point
        self._readings = readings
        self._clock = clock
        self._stamps_s: dict[str, float] = {}

    def take(
        self, topic: str, payload: bytes, retained: bool, receive: Callable[[Message], None]
    ) -> None:
        if not payload:
            return  # it only clears a retained message
        for name, point in self.topics.get(topic, {}).items():
            if retained and name.startswith("grid."):
                self._ignore(name, payload, "a retained order is not acted on")
            elif len(payload) > MAX_PAYLOAD_BYTES:
                log.warning("message refused", point=name, reason=TOO_LARGE)
                self._ignore(name, b"", TOO_LARGE)
            elif name in CHANNELS:
                self._readings.observed[name] = Observation(payload, None)
                receive(Message(CHANNELS[name], payload, retained))
            else:
                self._record(name, point, payload, retained)

    def _record(self, name: str, point: TopicPoint, payload: bytes, retained: bool) -> None:
        value, stamp_s, problem = decode_payload(point, payload)
        at_s = self._clock.monotonic()
        if stamp_s is None and retained:
            self._ignore(name, payload, "retained without a timestamp, so its age is unknown")
            return
        if stamp_s is not None:
            age_s = self._clock.utc() - stamp_s
            if age_s < -MOST_AHEAD_S:
                value, problem = None, "the timestamp is in the future; check both clocks"
            elif self._is_overtaken(name, stamp_s):
                return
            else:
                self._stamps_s[name] = stamp_s
                at_s -= max(age_s, 0.0)
        self._readings.record(name, Observation(payload, value, problem), at_s)

    def _is_overtaken(self, name: str, stamp_s: float) -> bool:
        """Whether a newer one has come. A stamp in our future is from before a clock step."""
        return stamp_s < self._stamps_s.get(name, stamp_s) <= self._clock.utc()

    def _ignore(self, name: str, payload: bytes, reason: str) -> None:
        self._readings.observed[name] = Observation(payload, None, reason)
