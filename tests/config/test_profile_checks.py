"""A map that cannot work is refused, with its place and the fix."""

import pytest
import tomli_w

from config.checks import check_wiring
from config.errors import InputError
from config.loader import load_site
from tests.support.devices import battery_points, register
from tests.support.plants import write_site

POINTS = battery_points() | {"wind.power": register(100, "int32", unit="kW")}
COIL = {"link": "a", "table": "coil", "address": 0}
TWO = [register(200), register(201)]
TWO_KW = [register(200, unit="kW"), register(201, unit="kW")]
SIZE = register(10, "uint16", unit="kW", absolute=True)


def code(address=30, **keys):
    return {"address": address, "type": "uint16", **keys}


def refusal(folder, points=None, profile=None, **device):
    devices = {}
    if profile is not None:
        (folder / "map.toml").write_text(tomli_w.dumps(profile))
        devices["bess"] = {"link": "a", "profile": "map.toml", **device}
    links = {"a": {"protocol": "modbus-tcp", "host": "127.0.0.1"}}
    points = POINTS | (points or {})
    path = write_site(folder, links=links, points=points, devices=devices, vrb=None)
    with pytest.raises(InputError) as raised:
        check_wiring(load_site(path), path)
    return str(raised.value)


@pytest.mark.parametrize(
    ("name", "point", "words"),
    [
        ("bess.soc", COIL, "one bit cannot carry a fraction"),
        ("bess.status", COIL | {"type": "uint16"}, "remove type"),
        ("bess.status", register(5, "bool"), "with a mask"),
        ("bess.alarm", register(5, mask=0x10000), "picks no bit"),
        ("grid.frequency", register(5, unit="kW"), "use Hz"),
        ("bess.heartbeat", COIL, "add beats"),
        ("bess.heartbeat", COIL | {"table": "discrete", "beats": [1]}, "cannot be written"),
        ("bess.heartbeat", register(11, beats=[0xAA55]), "does not fit int16"),
        ("bess.soc", register(0, beats=[1]), "beats does not apply"),
        ("bess.setpoint", register(10, unit="%"), "add rating_mw"),
        ("bess.setpoint", register(10, unit="kW", rating_mw=6), 'add unit = "%"'),
        ("bess.setpoint", register(10, unit="%", rating_mw=2), "100 % is 2 MW"),
        ("bess.setpoint", SIZE, "nothing gives its direction"),
        ("bess.power", register(1, unit="kW", absolute=True), "set-point only"),
        ("bess.setpoint", {"sum": TWO_KW}, "only a reading can be a sum"),
        ("wind.power", {"sum": TWO_KW[:1]}, "two points or more"),
        ("wind.power", {"sum": []}, "give one of sum, product and ratio"),
        ("wind.power", {"sum": TWO, "product": TWO}, "give one of sum, product and ratio"),
        ("wind.power", {"sum": TWO, "unit": "kW"}, "the unit of its parts"),
        ("wind.power", {"sum": TWO_KW[:1] * 2}, "overlaps"),
        ("wind.power", {"sum": [TWO[0], register(5, link="b")]}, 'no link "b"'),
        ("wind.power", {"sum": [TWO[0], {"link": "a", "adress": 5}]}, "did you mean address"),
        ("wind.power", {"sum": [TWO[0], {"sum": TWO}]}, "sum[1]"),
        ("wind.power", {"product": TWO}, "exactly one unit of power"),
        ("wind.power", {"product": TWO_KW}, "exactly one unit of power"),
        ("wind.power", {"ratio": TWO}, "a ratio gives a fraction"),
        ("bess.soc", {"ratio": [TWO[0], TWO_KW[1]]}, "like units"),
        ("bess.status", {"sum": TWO}, "by a product"),
        ("bess.alarm", {"product": TWO}, "by a sum"),
    ],
)
def test_a_point_that_cannot_work_is_refused(tmp_path, name, point, words):
    message = refusal(tmp_path, {name: point})
    assert words in message
    assert name in message


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        ({}, "its profile is empty"),
        ({"modes": {"on": code()}}, "give either value, or both"),
        ({"modes": {"on": code(value=1, idle=0)}}, "give either value, or both"),
        ({"modes": {"on": code(charge=1, discharge=1)}}, "are the same"),
        ({"modes": {"on": code(value=-1)}}, "does not fit uint16"),
        ({"modes": {"on": code(value=1, table="input")}}, "cannot be written"),
        ({"modes": {"on": code(10, value=1)}}, "overlaps"),
        ({"commands": {"start": code(value=1)}}, "start-inverter"),
        ({"commands": {"reset-fault": []}}, "commands.reset-fault"),
        ({"commands": {"reset-fault": code(10, value=1)}}, "overlaps"),
        ({"commands": {"reset-fault": code(value=1, wait_seconds=60)}}, "may wait 3 s"),
    ],
)
def test_a_profile_that_cannot_work_is_refused(tmp_path, profile, words):
    assert words in refusal(tmp_path, profile=profile).replace('"', "")


@pytest.mark.parametrize(
    "keys", [{"rating_mw": 6}, {"setpoint_model": 124}, {"signed_limit": True}]
)
def test_a_key_that_would_do_nothing_on_this_device_is_refused(tmp_path, keys):
    profile = {"modes": {"on": code(value=1)}}
    assert f"devices.bess.{next(iter(keys))}: only for" in refusal(tmp_path, None, profile, **keys)
