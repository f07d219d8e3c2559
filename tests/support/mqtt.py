"""A field on a broker, and clients to talk to it with."""

import asyncio
import json
from contextlib import asynccontextmanager

import aiomqtt

from tests.support.devices import running_field, until
from tests.support.plants import START_S

POINTS = {
    "wind.power": {"link": "a", "topic": "wind", "unit": "kW"},
    "meter.power": {"link": "a", "topic": "meter", "field": "mw", "time_field": "at"},
    "wind.forecast": {"link": "a", "topic": "forecast"},
    "grid.order": {"link": "a", "topic": "order"},
    "grid.export_limit": {"link": "a", "topic": "cap", "field": "mw", "time_field": "at"},
    "bess.setpoint": {"link": "a", "topic": "bess/set", "unit": "kW", "invert": True},
    "bess.heartbeat": {"link": "a", "topic": "bess/beat"},
}
UP = b"up"


def link_to(port, **keys):
    return {"a": {"protocol": "mqtt", "host": "127.0.0.1", "port": port, **keys}}


def stamped(mw, age_s):
    return json.dumps({"mw": mw, "at": START_S - age_s})


@asynccontextmanager
async def connected(port, shadow=False, points=POINTS, **keys):
    async with running_field(link_to(port, **keys), points, shadow=shadow) as rig:
        await until(lambda: rig.field.links()["a"].up)
        yield rig


@asynccontextmanager
async def listening(port, topic="#"):
    """Gives a client, and the growing list of what it hears."""
    heard = []

    async def listen():
        async for message in client.messages:
            heard.append((message.topic.value, message.payload))

    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe(topic)
        task = asyncio.create_task(listen())
        try:
            yield client, heard
        finally:
            task.cancel()


async def publish(port, *messages, retain=False):
    async with aiomqtt.Client("127.0.0.1", port) as client:
        for topic, payload in messages:
            await client.publish(topic, payload, qos=1, retain=retain)


async def settled(rig, port):
    """The readings, once all that was published before has arrived."""
    await publish(port, ("forecast", UP))
    await until(lambda: rig.messages and rig.messages[-1].payload == UP)
    rig.messages.pop()
    return await rig.field.read()


async def retained_on(port):
    async with listening(port) as (client, heard):
        await client.publish("end", UP)
        await until(lambda: ("end", UP) in heard)
    return dict(heard[:-1])
