import asyncio
import json
import time

import aiomqtt
import pytest

from config.loader import load_site
from drivers.probe import probe
from drivers.sunspec.image import SunSpecImage
from tests.support.devices import Device, battery_points, register
from tests.support.mosquitto import Mosquitto
from tests.support.plants import make_site, write_site
from tests.support.tools import windkeel

POINTS = battery_points() | {
    "wind.power": register(20, "int32", unit="kW"),
    "meter.power": register(22, "float32", unit="MW"),
}


@pytest.fixture
async def plant():
    """12 MW of wind and 2 MW from the BESS, at an SOC of 60 %."""
    async with Device() as device:
        device.put(0, [6000, 2000])
        device.put(20, [0, 12_000, 0x4160, 0])
        yield device


async def rows_of(links, points, **sections):
    findings = await probe(make_site(links=links, points=points, vrb=None, **sections))
    return {row.name: row for row in findings.rows}


async def test_each_point_is_shown_raw_and_decoded_and_nothing_is_written(plant, tmp_path):
    site = write_site(tmp_path, links={"a": plant.link}, points=POINTS, vrb=None)
    result = await asyncio.to_thread(windkeel, "check", site, "--probe")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert "wind.power a holding 20 0x0000 0x2EE0 = 12000 12 MW ok" in lines
    assert "bess.soc a holding 0 0x1770 = 6000 60 % ok" in lines
    assert "bess.setpoint a holding 10 0x0000 = 0 0 MW ok" in lines
    assert (result.returncode, plant.writes) == (0, [])


@pytest.mark.parametrize(
    ("name", "mistake", "flagged", "fix"),
    [
        ("wind.power", {"word_order": "little"}, "wind.power", 'word_order = "big" (12 MW)'),
        ("meter.power", {"word_order": "little"}, "meter.power", 'word_order = "big" (14 MW)'),
        ("wind.power", {"invert": True}, "wind.power", "`invert` (12 MW)"),
        ("bess.power", {"invert": True}, "meter.power", "`invert` on bess.power"),
        ("wind.power", {"unit": "MW"}, "wind.power", "`unit` and `scale`"),
        ("wind.power", {"unit": "W"}, "meter.power", "unit and scale"),
        ("bess.soc", {"scale": 0.1}, "bess.soc", "`unit` and `scale`"),
        ("bess.soc", {"scale": 0.001}, "bess.soc", "`unit` and `scale`"),
    ],
)
async def test_a_wrong_word_order_sign_or_scale_is_flagged(plant, name, mistake, flagged, fix):
    rows = await rows_of({"a": plant.link}, POINTS | {name: POINTS[name] | mistake})
    assert rows[flagged].is_problem
    assert fix in rows[flagged].verdict


async def test_not_available_is_flagged_but_a_write_only_register_is_not(plant):
    plant.put(0, [0xFFFF])
    plant.refuse = lambda request: (
        2 if 10 in range(request.address, request.address + request.count) else None
    )
    rows = await rows_of({"a": plant.link}, POINTS)
    assert [row.name for row in rows.values() if row.is_problem] == ["bess.soc"]
    assert (rows["bess.soc"].raw, rows["bess.soc"].decoded) == ("0xFFFF = 65535", "-")


def test_a_link_that_is_down_fails_the_probe(tmp_path):
    site = write_site(tmp_path, links={"a": Device().link}, points=POINTS, vrb=None)
    result = windkeel("check", site, "--probe")
    assert result.returncode == 1
    assert "DOWN: cannot connect: Connection refused" in result.stdout


async def test_topics_are_judged_by_their_age_and_shown_as_text(tmp_path):
    points = {
        "wind.power": {"topic": "fresh", "field": "mw", "time_field": "at"},
        "meter.power": {"topic": "old", "field": "mw", "time_field": "at"},
        "bess.soc": {"topic": "undated"},
        "bess.power": {"topic": "silent"},
        "wind.forecast": {"topic": "forecast"},
        "bess.setpoint": {"topic": "set"},
    }
    payloads = {
        "fresh": json.dumps({"mw": 12, "at": time.time() + 30}),
        "old": json.dumps({"mw": 12, "at": time.time() - 600}),
        "undated": "\x1b[2J",
        "forecast": "{}",
    }
    with Mosquitto(tmp_path) as broker:
        async with aiomqtt.Client("127.0.0.1", broker.port) as client:
            for topic, payload in payloads.items():
                await client.publish(topic, payload, qos=1, retain=True)
        rows = await rows_of(
            {"a": {"protocol": "mqtt", "host": "127.0.0.1", "port": broker.port}},
            {name: point | {"link": "a"} for name, point in points.items()},
            control={"stale_after_seconds": 1},
        )
    problems = {name: row.verdict.split(":")[0] for name, row in rows.items() if row.is_problem}
    assert problems == {
        "meter.power": "STALE",
        "bess.soc": "BAD",
        "bess.power": "SILENT",
        "wind.forecast": "REFUSED",
    }
    assert rows["bess.soc"].raw == r"\x1b[2J"


async def test_a_sunspec_battery_and_a_meter_with_a_built_in_profile_are_probed(tmp_path):
    devices = {
        "bess": {"link": "a", "profile": "sunspec"},
        "meter": {"link": "a", "profile": "janitza-umg", "invert": True},
    }
    async with Device() as device:
        site = load_site(write_site(tmp_path, links={"a": device.link}, devices=devices, vrb=None))
        image = SunSpecImage(site, "bess")
        image.show({"bess.soc": 0.6, "bess.power": 2})
        device.put(image.address, image.registers)
        device.put(19026, [0xCB37, 0x1B00])  # -12 MW, in watts
        findings = await probe(site)
    rows = {row.name: row for row in findings.rows}
    assert (rows["meter.power"].decoded, rows["bess.soc"].decoded) == ("12 MW", "60 %")
    assert rows["bess.setpoint"].verdict == "ok: through 704.WSet"
    assert (findings.problem_count, device.writes) == (0, [])
