"""The plant's side of an MQTT link."""

import asyncio
import json
import secrets
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import aiomqtt
import structlog

from config.mqtt import MqttLink, TopicPoint
from config.points import Quantity, mapped_points, point_kinds
from drivers.codec import decode_payload, encode_payload
from drivers.errors import RefusedError
from drivers.mqtt.client import new_client
from drivers.sim.faults import Kind
from drivers.sim.forecasts import ForecastService
from drivers.sim.plant import Plant

RETRY_S = 1.0

log = structlog.get_logger()


class Gateway:
    """Publishes the plant's readings and forecasts, and hands it what is sent to its outputs."""

    def __init__(self, plant: Plant, name: str, link: MqttLink) -> None:
        self._plant, self._name, self._link = plant, name, link
        kinds = point_kinds(plant.site)
        self._inputs: dict[str, dict[str, TopicPoint]] = {}  # by topic, as points may share one
        self._outputs: dict[str, TopicPoint] = {}
        self._forecast_topic: str | None = None
        for point_name, point in mapped_points(plant.site).items():
            if not isinstance(point, TopicPoint) or point.link != name:
                continue
            if kinds[point_name].is_output:
                self._outputs[point_name] = point
            elif point_name == "wind.forecast":
                self._forecast_topic = point.topic
            elif kinds[point_name].quantity is not Quantity.MESSAGE:
                self._inputs.setdefault(point.topic, {})[point_name] = point
        self._forecasts = ForecastService(plant)
        self._client: aiomqtt.Client | None = None
        self._retained: set[str] = set()
        self.tried = asyncio.Event()  # the first connection is made, or has failed

    async def run(self) -> None:
        """Keep connected until cancelled."""
        problem, identifier = None, f"windkeel-sim-{secrets.token_hex(4)}"
        while True:
            try:
                async with new_client(
                    self._name, self._link, identifier, None, self._take
                ) as client:
                    problem = None
                    await self._converse(client)
            except aiomqtt.MqttError as error:
                if str(error) != problem:
                    problem = str(error)
                    log.warning("no broker; trying again", link=self._name, problem=problem)
            finally:
                self._client = None
                self.tried.set()
            await asyncio.sleep(RETRY_S)

    async def keep_up(self) -> None:
        """Publish what is due. `run` notices and reports a broker that has gone."""
        if self._client and not self._is_cut():
            with suppress(aiomqtt.MqttError):
                await self._publish(self._client)

    async def _converse(self, client: aiomqtt.Client) -> None:
        for topic in {point.topic for point in self._outputs.values()}:
            await client.subscribe(topic)
        self._forecasts.repeat()  # a broker that restarted may have lost the last one
        self._client = client
        self.tried.set()
        await anext(client.messages)  # none is queued: this waits for the link to drop

    def _is_cut(self) -> bool:
        return any(self._plant.fault(kind, self._name) for kind in (Kind.DOWN, Kind.SILENT))

    def _take(self, message: aiomqtt.Message) -> None:
        if message.retain or self._is_cut():
            return
        topic, payload = message.topic.value, message.payload
        for name, point in self._outputs.items():
            value = decode_payload(point, payload).value if point.topic == topic else None
            if value is not None:
                with suppress(RefusedError):  # MQTT has no way to say no
                    self._plant.write(name, value)

    async def _publish(self, client: aiomqtt.Client) -> None:
        if self._forecast_topic and (forecast := self._forecasts.due()):
            await client.publish(self._forecast_topic, forecast, qos=1, retain=True)
        for topic, points in self._inputs.items():
            await self._publish_readings(client, topic, points)

    async def _publish_readings(
        self, client: aiomqtt.Client, topic: str, points: dict[str, TopicPoint]
    ) -> None:
        plant = self._plant
        values = {name: plant.read(name) for name in points}
        if all(name.startswith("grid.") and value is None for name, value in values.items()):
            return  # no order
        old = next(filter(None, (plant.fault(Kind.OLD_MESSAGE, name) for name in points)), None)
        utc_s = plant.utc_s - (old.value or 0.0 if old else 0.0)
        payload = _merged([encode_payload(points[name], values[name], utc_s) for name in points])
        if old is None:
            if topic in self._retained:
                await client.publish(topic, b"", qos=1, retain=True)
                self._retained.remove(topic)
            await client.publish(topic, payload, qos=1)
        elif topic not in self._retained:  # the publisher's last word before it went quiet
            await client.publish(topic, payload, qos=1, retain=True)
            self._retained.add(topic)


def _merged(payloads: Sequence[bytes]) -> bytes:
    """One document with the fields of all the points on a topic."""
    if len(set(payloads)) == 1:
        return payloads[0]
    merged: dict[str, Any] = {}
    for payload in payloads:
        _merge(merged, json.loads(payload))
    return json.dumps(merged).encode()


def _merge(into: dict[str, Any], document: dict[str, Any]) -> None:
    for key, item in document.items():
        if isinstance(item, dict):
            _merge(into.setdefault(key, {}), item)
        else:
            into[key] = item
