"""Lost replies, busy devices, pauses, noise and wrong ids."""

import asyncio
import itertools
import time
from contextlib import asynccontextmanager

import pytest
from pytest import approx

from tests.support.devices import ECHO, Device, battery_points, register, running_field

APART = battery_points() | {"bess.heartbeat": register(50, "uint16")}
WITH_A_GAP = {"wind.power": register(0, unit="kW"), "meter.power": register(10, unit="kW")}
IMPATIENT = {"timeout_seconds": 0.3}
PROTOCOLS = ["modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp"]
BUSY = 6


@asynccontextmanager
async def wired(protocol="modbus-tcp", points=APART, **keys):
    async with (
        Device(protocol) as device,
        device.on_serial_line() as line,
        running_field(
            {"a": (line if protocol == "modbus-rtu" else device.link) | keys}, points
        ) as rig,
    ):
        device.put(0, [6000])
        yield device, rig


def first(count, matches, result=True):
    """Gives `result` for the first so many requests that match."""
    counter = itertools.count()
    return lambda request: result if matches(request) and next(counter) < count else None


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("address", [0, 10, 50], ids=["read", "set-point", "heartbeat"])
async def test_one_lost_reply_costs_nothing(protocol, address):
    async with wired(protocol, **IMPATIENT) as (device, rig):
        await rig.tick()
        device.ignore = first(1, lambda request: request.address == address)
        await rig.tick()
        assert await rig.field.write({"bess.setpoint": 1}) == {}
        assert rig.field.readings.latest["bess.soc"] == (approx(0.6), 2, "")
        assert rig.field.links()["a"] == (True, 0, "")
    assert {write for write in device.writes if write[0] == 10} == {(10, 1000)}
    assert device.connections <= 1


async def test_a_device_that_hangs_up_once_is_asked_again_at_once():
    async with wired() as (device, rig):
        await rig.tick()
        device.ignore = lambda request: device.connections == 1 and not device.hang_up()
        assert await rig.field.write({"bess.setpoint": 1}) == {}
        assert rig.field.links()["a"] == (True, 1, "")
    assert device.registers[10] == 1000


@pytest.mark.parametrize("address", [0, 10, 50], ids=["read", "set-point", "heartbeat"])
async def test_a_busy_device_is_asked_again(address):
    async with wired() as (device, rig):
        device.refuse = first(3, lambda request: request.address == address, BUSY)
        assert (await rig.tick())["bess.soc"] == approx(0.6)
        assert await rig.field.write({"bess.setpoint": 1}) == {}
    assert device.registers[10] == 1000


async def test_a_device_that_stays_busy_keeps_its_readings_and_its_set_point(monkeypatch):
    monkeypatch.setattr("drivers.modbus.link.BUSY_WAITS_S", [0])
    async with wired() as (device, rig):
        await rig.tick()
        await rig.field.write({"bess.setpoint": 1})
        device.refuse = lambda request: None if request.address == 10 else BUSY
        await rig.tick()
        assert rig.field.readings.latest["bess.soc"] == (approx(0.6), 1, "")
        assert "busy" in (await rig.field.write({"bess.setpoint": 1}))["bess.setpoint"]
        assert device.registers[10] == 1000
        await rig.field.write({"bess.setpoint": 0})
        assert device.registers[10] == 0


@pytest.mark.parametrize(
    ("protocol", "keys", "least_s"),
    [
        ("modbus-tcp", {"pause_seconds": 0.05}, 0.05),
        ("modbus-rtu", {"pause_seconds": 0.05}, 0.05),
        ("modbus-rtu", {"baudrate": 1200}, 3.5 * 11 / 1200),
        ("modbus-rtu", {"baudrate": 921_600}, 0.00175),
    ],
)
async def test_the_line_is_quiet_between_a_reply_and_the_next_request(protocol, keys, least_s):
    async with wired(protocol, **keys) as (device, rig):
        asked_s = []
        device.ignore = lambda request: asked_s.append(time.monotonic())
        await asyncio.gather(rig.tick(), rig.field.write({"bess.setpoint": 1}))
    assert len(asked_s) >= 3
    assert min(later - earlier for earlier, later in itertools.pairwise(asked_s)) >= least_s


async def test_each_connection_begins_with_its_pause():
    async with wired(connect_pause_seconds=0.2) as (device, rig):
        for connections in (1, 2):
            began_s = time.monotonic()
            await rig.tick()
            assert time.monotonic() - began_s >= 0.2
            assert device.connections == connections
            device.hang_up()


@pytest.mark.parametrize("device_id", [1, 3, 16])
@pytest.mark.parametrize("noise", [b"\0", b"\xff", b"\1", b"\3", b"\x10", b"\1\3\xfa", b"\0\x83"])
async def test_stray_bytes_on_a_serial_line_spoil_nothing(noise, device_id):
    async with wired("modbus-rtu", device_id=device_id) as (device, rig):
        device.noise, device.ids[device_id][0] = noise, 6000
        assert (await rig.tick())["bess.soc"] == approx(0.6)
        assert await rig.field.write({"bess.setpoint": 1}) == {}
    assert len(device.requests) == 4  # an echo and a read, a heartbeat and a set-point


@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_a_reply_under_another_devices_id_is_not_used_and_that_id_is_named(protocol):
    async with wired(protocol, **IMPATIENT) as (device, rig):
        device.answer_as = lambda device_id: 7
        assert await rig.tick() == {}
        assert "device id 7" in rig.field.links()["a"].problem


@pytest.mark.parametrize(("neighbours", "is_read"), [({}, True), ({"device_id": 2}, False)])
async def test_id_255_in_a_tcp_reply_is_taken_only_from_a_device_that_is_alone(neighbours, is_read):
    async with Device() as device:
        device.answer_as = lambda device_id: 255
        links = {"a": device.link | IMPATIENT, "b": device.link | IMPATIENT | neighbours}
        async with running_field(links, APART | battery_points("vrb", 20, "b")) as rig:
            assert bool(await rig.tick()) == is_read


@pytest.mark.parametrize("refusal", [1, 2, 3, 4, 0x80, "short", "silence"])
async def test_any_refusal_of_a_gap_leads_to_exact_ranges(refusal):
    async with wired(points=WITH_A_GAP, **IMPATIENT) as (device, rig):
        if refusal == "silence":
            device.ignore = lambda request: request.count > 1
        elif refusal == "short":
            device.alter = lambda reply: bytes([3, 2]) + reply[2:4]
        else:
            device.refuse = lambda request: refusal if request.count > 1 else None
        for _ in range(3):
            device.requests.clear()
            values = await rig.tick()
    assert values == {"wind.power": 6, "meter.power": 0}
    assert device.reads == [(0, 1), (10, 1)]


@pytest.mark.parametrize("failure", [4, 0x0B])
async def test_a_device_that_has_failed_as_a_whole_is_read_in_one_request_again(failure):
    async with wired(points=WITH_A_GAP) as (device, rig):
        device.refuse = lambda request: failure if request.function != ECHO else None
        await rig.tick()
        device.refuse = lambda request: None
        for _ in range(2):
            device.requests.clear()
            await rig.tick()
    assert device.reads == [(0, 11)]
