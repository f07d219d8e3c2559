"""The simulator serves every form of map, and the probe and the drivers work with it."""

import asyncio
from contextlib import asynccontextmanager, suppress

import pytest
from pytest import approx

from config.checks import check_wiring
from config.devices import PROFILES
from config.loader import load_site
from drivers.field import open_field
from drivers.probe import probe
from drivers.sim.devices import IDEAL
from drivers.sim.plant import Plant
from drivers.sim.scada import serve_plant
from drivers.sim.wind import Wind
from tests.support.bench import HandClock, wait
from tests.support.devices import battery_points, register
from tests.support.plants import write_site
from tests.support.tools import free_port

POWERS = ["max_charge_mw", "max_discharge_mw", "rated_charge_mw", "rated_discharge_mw"]
SMALL = {"site": {"rated_mw": 0.3}, "bess": dict.fromkeys(POWERS, 0.05), "vrb": None}
WIND = {"wind.power": register(0, "int32", "b", unit="W")}
METERS = ["abb-b23", "eastron-sdm630", "janitza-umg"]
BATTERIES = {
    "tesla-powerpack": {},
    "sma-sunny-island": {},
    "refustore-88k": {"rating_mw": 0.088},
    "sungrow-sh": {},
    "sunspec": {},
    "sunspec 124": {"setpoint_model": 124},
    "sunspec 123": {"setpoint_model": 123, "signed_limit": True},
}


@asynccontextmanager
async def bench(folder, points, protocol="modbus-tcp", **sections):
    link = {"protocol": protocol, "host": "127.0.0.1", "port": free_port(), "timeout_seconds": 5}
    links = {"a": link, "b": link | {"device_id": 2}}
    path = write_site(folder, links=links, points=points, **SMALL | sections)
    check_wiring(site := load_site(path), path)
    plant = Plant(site, HandClock(), Wind.steps(0.1), IDEAL)
    async with serve_plant(plant):
        field = open_field(site, plant.clock)
        running = asyncio.create_task(field.run(print))
        try:
            yield plant, field
        finally:
            running.cancel()
            with suppress(asyncio.CancelledError):
                await running


async def after_a_tick(plant, field, **powers_mw):
    await field.read_all()
    assert await field.write({name.replace("_", "."): mw for name, mw in powers_mw.items()}) == {}
    wait(plant, 1)
    await field.read_all()
    return {name: reading.value for name, reading in (await field.read()).items()}


def test_every_built_in_profile_is_tried_here():
    assert {path.stem for path in PROFILES.iterdir()} <= {*METERS, *BATTERIES}


@pytest.mark.parametrize("profile", METERS)
async def test_a_built_in_meter_is_served(tmp_path, profile):
    devices = {"meter": {"link": "b", "profile": profile, "invert": True}}
    async with bench(tmp_path, battery_points(), devices=devices) as (plant, field):
        assert (await after_a_tick(plant, field))["meter.power"] == approx(0.1)


@pytest.mark.parametrize("name", BATTERIES)
async def test_a_built_in_battery_is_served_driven_and_probed(tmp_path, name):
    devices = {"bess": {"link": "a", "profile": name.split()[0], **BATTERIES[name]}}
    bms = {"bess.soc": register(9, link="b", unit="%")} if name == "refustore-88k" else {}
    async with bench(tmp_path, WIND | bms, devices=devices) as (plant, field):
        for power_mw in (0.02, -0.03, 0):
            seen = await after_a_tick(plant, field, bess_setpoint=power_mw)
            assert plant.storage_mw == approx(power_mw, abs=1e-4)
            assert seen.get("bess.power", power_mw) == approx(power_mw, abs=1e-4)
        assert seen["bess.soc"] == approx(0.6, abs=0.011)
        assert seen.get("bess.max_charge", 0.05) == approx(0.05, rel=0.01)
        assert (await probe(plant.site)).problem_count == 0
        if name != "sma-sunny-island":  # its source has no commands
            for command, power_mw in (("stop-inverter", 0), ("start-inverter", 0.02)):
                assert await field.command("bess", command) == ""
                await after_a_tick(plant, field, bess_setpoint=0.02)
                assert plant.storage_mw == approx(power_mw, abs=1e-4)


@pytest.mark.parametrize("model", [123, 704])
async def test_a_sunspec_farm_is_limited(tmp_path, model):
    devices = {"wind": {"link": "b", "profile": "sunspec", "setpoint_model": model}}
    sections = {"devices": devices, "farm": {"curtailable": True}}
    async with bench(tmp_path, battery_points(), **sections) as (plant, field):
        await after_a_tick(plant, field, wind_limit=0.06)
        wait(plant, 60)
        assert (await after_a_tick(plant, field))["wind.power"] == approx(0.06, abs=1e-4)


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu-over-tcp"])
async def test_bits_and_derived_points_are_served_and_probed(tmp_path, protocol):
    export, import_ = (register(at, "uint64", "b", unit="W", invert=at > 10) for at in (10, 14))
    points = battery_points() | {
        "wind.power": {"sum": [register(at, "int32", "b", unit="W") for at in (0, 2, 4)]},
        "meter.power": {"sum": [export, import_]},
        "bess.power": {"product": [register(1, "uint16"), register(2, scale=0.1)], "unit": "W"},
        "bess.status": {"link": "a", "table": "discrete", "address": 3},
        "bess.alarm": {"link": "a", "table": "coil", "address": 3, "invert": True},
        "bess.heartbeat": {"link": "a", "table": "coil", "address": 9, "beats": [1, 0]},
    }
    async with bench(tmp_path, points, protocol) as (plant, field):
        seen = await after_a_tick(plant, field, bess_setpoint=-0.04)
        names = ["wind.power", "meter.power", "bess.power", "bess.status", "bess.alarm"]
        assert [seen[name] for name in names] == approx([0.1, 0.06, -0.04, 1, 0], abs=1e-4)
        plant.inject("unavailable", point="wind.power[1]")
        rows = {row.name: row for row in (await probe(plant.site)).rows}
    assert [name for name, row in rows.items() if row.is_problem] == ["wind.power", "wind.power[1]"]
    assert rows["bess.power"].place == "the product of its parts"
    assert rows["bess.alarm"][1:4] == ("a coil 3", "1", "0")


async def test_a_reset_ends_a_trip(tmp_path):
    devices = {"bess": {"link": "a", "profile": "sunspec"}}
    async with bench(tmp_path, WIND, devices=devices) as (plant, field):
        plant.inject("trip", battery="bess")
        assert (await after_a_tick(plant, field))["bess.alarm"]
        assert await field.command("bess", "reset-fault") == ""
        assert not (await after_a_tick(plant, field))["bess.alarm"]


@pytest.mark.parametrize(
    ("fault", "function", "dropped"),
    [
        ({"kind": "lost-reply"}, 3, [True, False]),
        ({"kind": "lost-write"}, 3, [False, False]),
        ({"kind": "lost-write"}, 6, [True, False]),
        ({"kind": "needs-pause", "value": 2}, 3, [False, True]),
        ({"kind": "slow-to-connect", "value": 2}, 3, [True, True]),
    ],
)
async def test_a_faulty_link_drops_requests(tmp_path, fault, function, dropped):
    async with bench(tmp_path, WIND | battery_points()) as (plant, _):
        plant.inject(link="a", **fault)
        reader, writer = await asyncio.open_connection("127.0.0.1", plant.site.links["a"].port)
        for transaction in (0, 1):
            writer.write(bytes([0, transaction, 0, 0, 0, 6, 1, function, 0, 10, 0, 1]))
        writer.write_eof()
        replies = await reader.read()
        writer.close()
    size = 11 if function == 3 else 12
    assert [each not in replies[1::size] for each in (0, 1)] == dropped
