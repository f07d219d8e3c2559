"""The served plant, as a client that is not the daemon sees it."""

import asyncio
import json
import os
import struct
from contextlib import asynccontextmanager

import aiomqtt
import pytest
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.constants import ExcCodes
from pytest import approx
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from config.mqtt import MqttLink
from drivers.field import open_field
from drivers.sim.broker import can_embed
from drivers.sim.devices import IDEAL
from drivers.sim.plant import Plant
from drivers.sim.scada import CannotServeError, serve_plant
from drivers.sim.wind import Wind
from tests.support.bench import NO_BESS_POINTS, HandClock, eventually, wait, wired_site
from tests.support.mosquitto import Mosquitto
from tests.support.tools import free_port

KW = {"link": "storage", "unit": "kW"}
POINTS = {
    "bess.power": KW | {"address": 20, "type": "int16", "invert": True},
    "bess.setpoint": KW | {"address": 24, "type": "int16", "invert": True},
    "grid.export_limit": KW | {"address": 25, "type": "uint16"},
    "wind.power": KW | {"table": "input", "address": 7, "type": "int32", "word_order": "little"},
}
SERIAL = {"storage": {"protocol": "modbus-rtu", "device": "ttySIM"}}

SUNSPEC = {
    "vrb": None,
    "devices": {"bess": {"link": "storage", "profile": "sunspec", "revert_seconds": 30}},
    "points": NO_BESS_POINTS,
}


def plant_at(folder, **sections):
    return Plant(wired_site(folder, **sections), HandClock(), Wind.steps(10), IDEAL)


@asynccontextmanager
async def served(folder, **sections):
    plant = plant_at(folder, **{"points": POINTS} | sections)
    link = plant.site.links["storage"]
    async with serve_plant(plant):
        if link.protocol == "modbus-tcp":
            client = AsyncModbusTcpClient(link.host, port=link.port, timeout=30, reconnect_delay=0)
        else:
            client = AsyncModbusSerialClient(str(link.device), timeout=30, reconnect_delay=0)
        async with client:
            yield plant, client


@pytest.mark.parametrize("links", [None, SERIAL], ids=["tcp", "rtu"])
async def test_registers_follow_the_site_files_own_map(tmp_path, links):
    async with served(tmp_path, links=links) as (plant, client):
        assert (await client.read_input_registers(7, count=2)).registers == [10_000, 0]
        await client.write_register(24, 1500)
        wait(plant, 1)
        assert plant.export_mw == 10 - 1.5
        # Power, a gap, the set-point, and no order.
        words = (await client.read_holding_registers(20, count=6)).registers
        assert words == [1500, 0, 0, 0, 1500, 0xFFFF]


async def test_what_a_device_would_refuse_is_refused(tmp_path):
    async with served(tmp_path) as (plant, client):
        answers = [
            await client.read_holding_registers(25, count=2),
            await client.write_register(20, 1),
            await client.write_register(24, 0x8000),
            await client.read_exception_status(),
            await client.read_holding_registers(20, device_id=9),
        ]
        assert plant.inverters["bess"].setpoint_mw == 0
    assert [answer.exception_code for answer in answers] == [
        ExcCodes.ILLEGAL_ADDRESS,
        ExcCodes.ILLEGAL_ADDRESS,
        ExcCodes.ILLEGAL_VALUE,
        ExcCodes.ILLEGAL_FUNCTION,
        ExcCodes.GATEWAY_NO_RESPONSE,
    ]


async def test_an_order_is_given_and_withdrawn_by_writing_its_register(tmp_path):
    async with served(tmp_path) as (plant, client):
        await client.write_register(25, 20_000)
        assert plant.read("grid.export_limit") == 20
        await client.write_register(25, 0xFFFF)
        assert plant.read("grid.export_limit") is None


async def test_requests_that_arrive_together_or_in_pieces_are_each_answered(tmp_path):
    def request(transaction):
        return struct.pack(">HHHBBHH", transaction, 0, 6, 1, 4, 7, 1)

    async with served(tmp_path) as (plant, _):
        reader, writer = await asyncio.open_connection(
            "127.0.0.1", plant.site.links["storage"].port
        )
        writer.write(request(1) + request(2) + request(3)[:5])
        replies = [await reader.readexactly(11) for _ in range(2)]
        writer.write(request(3)[5:])
        replies.append(await reader.readexactly(11))
        writer.close()
    assert replies == [struct.pack(">HHHBBBH", n, 0, 5, 1, 4, 2, 10_000) for n in (1, 2, 3)]


async def test_a_device_that_takes_one_connection_turns_a_second_away(tmp_path):
    async with served(tmp_path) as (plant, client):
        await client.read_input_registers(7)
        plant.inject("one-connection", link="storage")
        reader, writer = await asyncio.open_connection(
            "127.0.0.1", plant.site.links["storage"].port
        )
        assert await reader.read() == b""
        writer.close()
        assert (await client.read_input_registers(7)).registers == [10_000]


async def test_a_link_that_is_down_drops_its_client_and_closes_its_port(tmp_path):
    async with served(tmp_path) as (plant, client):
        plant.inject("down", link="storage")
        await eventually(lambda: not client.connected, "the connection to drop")
        with pytest.raises(ConnectionRefusedError):
            await asyncio.open_connection("127.0.0.1", plant.site.links["storage"].port)


async def test_pysunspec2_scans_the_served_battery_before_and_after_its_scale_changes(tmp_path):
    plant = plant_at(tmp_path, **SUNSPEC)

    def scan_soc():
        device = SunSpecModbusClientDeviceTCP(1, "127.0.0.1", plant.site.links["storage"].port, 30)
        device.scan()
        device.close()
        storage = device.models[713][0]
        return storage.SoC.cvalue, storage.Pct_SF.value

    async with serve_plant(plant):
        assert await asyncio.to_thread(scan_soc) == (60, -2)
        plant.inject("scale-factor", link="storage", value=1)
        assert await asyncio.to_thread(scan_soc) == (60, -1)


async def test_a_sunspec_battery_stops_when_its_revert_timer_runs_out(tmp_path):
    plant = plant_at(tmp_path, **SUNSPEC)
    bess, field = plant.inverters["bess"], open_field(plant.site, plant.clock)
    async with serve_plant(plant):
        links = asyncio.create_task(field.run(lambda _: None))
        while not bess.setpoint_mw:
            await field.read_all()
            await field.write({"bess.setpoint": 2.0})
        links.cancel()
        await asyncio.wait([links])
        wait(plant, 29)  # well past the 10 s of the plain watchdog
        assert bess.power_mw == approx(2)
        wait(plant, 2)
        await eventually(lambda: bess.setpoint_mw == 0, "the revert timer")


async def test_an_existing_serial_port_is_served_and_left_in_place(tmp_path):
    near, far = os.openpty()
    (tmp_path / "ttySIM").symlink_to(os.ttyname(far))
    async with serve_plant(plant_at(tmp_path, links=SERIAL, points=POINTS)):
        os.write(near, bytes.fromhex("01 04 0007 0001 800b"))
        assert (await asyncio.to_thread(os.read, near, 7))[:5] == bytes.fromhex("01 04 02 2710")
    assert (tmp_path / "ttySIM").exists()
    os.close(near)
    os.close(far)


async def test_a_file_in_the_place_of_a_serial_port_is_refused_and_kept(tmp_path):
    (tmp_path / "ttySIM").write_text("notes")
    with pytest.raises(CannotServeError, match=r"links\.storage: cannot serve"):
        async with serve_plant(plant_at(tmp_path, links=SERIAL)):
            pass
    assert (tmp_path / "ttySIM").read_text() == "notes"


async def next_message(link, topic):
    async with aiomqtt.Client(link.host, link.port) as client:
        await client.subscribe(topic)
        wanted = (message async for message in client.messages if message.topic.matches(topic))
        return json.loads((await anext(wanted)).payload)


async def test_points_that_share_a_topic_come_in_one_document(tmp_path):
    on_topic = {"link": "broker", "topic": "vrb", "time_field": "at"}
    points = {
        "vrb.soc": on_topic | {"field": "pack.soc", "unit": "%"},
        "vrb.power": on_topic | {"field": "pack.mw"},
    }
    plant = plant_at(tmp_path, points=points)
    async with serve_plant(plant):
        document = await next_message(plant.site.links["broker"], "vrb")
    assert document == {"pack": {"soc": 50, "mw": 0}, "at": "2026-01-01T00:00:00.000Z"}


async def test_the_forecast_is_sent_again_to_a_broker_that_restarted(tmp_path):
    plant = plant_at(tmp_path)
    link = plant.site.links["broker"]
    with Mosquitto(tmp_path, port=link.port) as broker:
        async with serve_plant(plant):
            first = await next_message(link, "farm/forecast")
            broker.stop()
            broker.start()
            assert (await next_message(link, "farm/forecast"))["start"] == first["start"]


@pytest.mark.parametrize(
    ("keys", "embeds"),
    [
        ({"host": "127.0.0.1"}, True),
        ({"host": "localhost"}, True),
        ({"host": "127.0.0.1", "tls": True}, False),
        ({"host": "0.0.0.0"}, False),
        ({"host": "broker.invalid"}, False),
    ],
)
def test_a_broker_is_embedded_only_on_loopback_and_without_tls(keys, embeds):
    assert can_embed(MqttLink(protocol="mqtt", port=free_port(), **keys)) is embeds
