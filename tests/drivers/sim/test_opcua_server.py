"""The drivers on the simulator's OPC UA server, in scaled time."""

import asyncio
from contextlib import ExitStack

import pytest
from pytest import approx

from config.checks import check_wiring
from config.errors import InputError
from config.loader import load_site
from controller.clock import SimulatedClock
from drivers.field import open_field
from drivers.sim.plant import Plant
from drivers.sim.scada import serve_plant
from drivers.sim.wind import Wind
from tests.support.bench import write_wired_site
from tests.support.opcua import make_certificate
from tests.support.plants import START_S
from tests.support.tools import free_port

POINTS = {
    "wind.power": {"link": "ua", "node": "ns=3;s=Farm.Power", "unit": "kW"},
    "bess.soc": {"link": "ua", "node": "nsu=urn:bess;i=7", "unit": "%"},
    "bess.status": {"link": "ua", "node": "nsu=urn:bess;i=8", "mask": 2, "good": [2]},
    "bess.alarm": {"link": "ua", "node": "nsu=urn:bess;i=8", "mask": 4},
    "bess.setpoint": {"link": "ua", "node": "ns=2;b=U2V0", "unit": "kW", "invert": True},
    "bess.heartbeat": {"link": "ua", "node": "ns=2;g=09087e75-8e5e-499b-954f-f2a9603db28a"},
}


def site_with(folder, points=POINTS, **keys):
    link = {"protocol": "opcua", "host": "127.0.0.1", "port": free_port(), **keys}
    path = write_wired_site(folder, links={"ua": link}, points=points)
    site = load_site(path)
    check_wiring(site, path)
    return site


async def test_a_secure_link_keeps_step_with_scaled_time_through_each_fault(tmp_path):
    (tmp_path / "password").write_text("s3cret")
    site = site_with(
        tmp_path,
        security="encrypt",
        server_fingerprint=make_certificate(tmp_path, "windkeel"),
        cert_file="windkeel.pem",
        key_file="windkeel.key",
        username="keel",
        password_file="password",
    )
    clock = SimulatedClock(START_S)
    plant, field = Plant(site, clock, Wind.steps(10)), open_field(site, clock)

    async def after(seconds):
        """The readings, and why the set-point failed."""
        for _ in range(seconds):
            hold.close()
            await clock.sleep(1)
            hold.enter_context(clock.hold())
            readings, problems = await field.read(), await field.write({"bess.setpoint": 1.5})
        return readings, problems.get("bess.setpoint", "")

    hold = ExitStack()  # time passes only in `after`
    hold.enter_context(clock.hold())
    async with serve_plant(plant):
        running = asyncio.create_task(field.run(lambda _: None))
        readings, _ = await after(60)
        assert readings["wind.power"].value == approx(10, abs=0.5)
        assert readings["wind.power"].at_s >= clock.monotonic() - 1
        assert readings["bess.soc"].value == approx(plant.inverters["bess"].soc, abs=0.001)
        assert (readings["bess.status"].value, readings["bess.alarm"].value) == (1, 0)
        assert plant.inverters["bess"].power_mw == approx(1.5, abs=0.1)

        plant.inject("unavailable", point="wind.power", for_seconds=4)
        plant.inject("refused-writes", battery="bess", for_seconds=4)
        readings, problem = await after(3)
        assert "BadNoCommunication" in readings["wind.power"].problem
        assert "BadDeviceFailure" in problem

        for kind in ("down", "silent"):
            plant.inject(kind, link="ua", for_seconds=20)
            readings, problem = await after(15)
            assert problem
            assert readings["bess.soc"].at_s < clock.monotonic() - 10
            readings, problem = await after(10)
            assert not problem
            assert readings["wind.power"].value == approx(10, abs=0.5)
        assert field.links()["ua"] == (True, 2, "")
        running.cancel()
        await asyncio.wait([running])


@pytest.mark.parametrize(
    ("points", "keys", "complaint"),
    [
        ({"wind.power": {"link": "ua", "node": "Farm.Power"}}, {}, "write a node id"),
        ({"wind.power": {"link": "ua", "node": "ns=2;i=-1"}}, {}, "write a node id"),
        ({"wind.power": {"link": "ua", "topic": "t"}}, {}, "is OPC UA; give a node"),
        ({"wind.forecast": POINTS["wind.power"]}, {}, "an MQTT link"),
        (POINTS | {"meter.power": POINTS["wind.power"]}, {}, "shares its node"),
        (POINTS, {"security": "sign"}, "add cert_file"),
        (POINTS, {"server_fingerprint": "ab" * 32}, "add security"),
        (POINTS, {"server_fingerprint": "ab" * 20}, "64 hex digits"),
    ],
)
def test_wrong_wiring_is_refused_with_its_fix(tmp_path, points, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        site_with(tmp_path, points, **keys)
