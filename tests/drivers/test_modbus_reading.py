import asyncio
import gc
import sys

import pytest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from pytest import approx

from controller.clock import RealClock
from tests.support.devices import ECHO, Device, battery_points, register, running_field, until

WIND = {"wind.power": register(0, unit="kW")}
# Too far apart for one request, and of one size: either reply would pass for the other.
WIND_AND_METER = WIND | {"meter.power": register(500, unit="kW")}
IMPATIENT = {"timeout_seconds": 0.3}


@pytest.fixture
async def device():
    async with Device() as device:
        yield device


async def test_a_pymodbus_server_is_read_and_written():
    link = Device().link
    values = [6000, 1200, *[0] * 10]
    served = SimDevice(1, [SimData(0, values=values, datatype=DataType.REGISTERS)])
    server = ModbusTcpServer(served, address=(link["host"], link["port"]))
    await server.serve_forever(background=True)
    try:
        async with running_field({"a": link}, battery_points()) as rig:
            assert await rig.tick() == approx({"bess.soc": 0.6, "bess.power": 1.2})
            assert await rig.field.write({"bess.setpoint": 2.5}) == {}
        assert await server.async_getValues(1, 3, 10, 2) == [2500, 1]
    finally:
        await server.shutdown()


async def test_neighbours_are_read_in_one_request_of_at_most_125_registers(device):
    names = ["wind.power", "wind.available", "meter.power", "bess.power", "vrb.power"]
    points = {name: register(31 * n, "int32") for n, name in enumerate(names)}
    async with running_field({"a": device.link}, points) as rig:
        await rig.tick()
    assert device.reads == [(0, 95), (124, 2)]


async def test_a_device_that_refuses_gaps_is_read_in_exact_ranges(device):
    device.refuse = lambda request: 2 if request.count > 2 else None
    device.put(20, [4000])
    async with running_field(
        {"a": device.link}, battery_points() | battery_points("vrb", 20)
    ) as rig:
        assert (await rig.tick())["vrb.soc"] == approx(0.4)
        device.requests.clear()
        await rig.tick()
    assert device.reads == [(0, 2), (20, 2)]


async def test_a_device_that_is_always_too_busy_for_a_gap_is_read_in_exact_ranges(
    device, monkeypatch
):
    monkeypatch.setattr("drivers.modbus.link.BUSY_WAITS_S", (0,))
    device.refuse = lambda request: 6 if request.count > 2 else None
    device.put(20, [4000])
    points = battery_points() | battery_points("vrb", 20)
    async with running_field({"a": device.link}, points) as rig:
        for _ in range(3):
            values = await rig.tick()
    assert values["vrb.soc"] == approx(0.4)


@pytest.mark.parametrize("codes", [(1, 1), (1, -1), (-1, -1), (0, 1)])
async def test_joined_statuses_are_ready_only_if_each_is(device, codes):
    device.put(0, codes)
    points = {"bess.status": {"product": [register(0), register(1)]}}
    async with running_field({"a": device.link}, points) as rig:
        assert ((await rig.tick())["bess.status"] == 1) == (codes == (1, 1))


async def test_one_wrong_address_does_not_spoil_its_neighbour(device):
    device.refuse = lambda request: 2 if request.address + request.count > 1 else None
    device.put(0, [6000])
    async with running_field({"a": device.link}, battery_points()) as rig:
        assert await rig.tick() == approx({"bess.soc": 0.6, "bess.power": None})
        assert (await rig.field.read())["bess.power"].problem == "refused: illegal address"


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("int16", [0x8000]),
        ("uint16", [0xFFFF]),
        ("int32", [0x8000, 0]),
        ("uint32", [0xFFFF, 0xFFFF]),
        ("float32", [0x7FC0, 0]),
        ("int32", [0, 60_000]),  # 60 MW from a 36 MW farm
        ("int16", [-20_000]),
    ],
)
async def test_not_available_or_far_outside_the_ratings_is_bad_quality(device, kind, words):
    device.put(0, words)
    async with running_field(
        {"a": device.link}, {"wind.power": register(0, kind, unit="kW")}
    ) as rig:
        reading = (await rig.field.read())["wind.power"]
    assert reading.value is None
    assert reading.problem


async def test_status_alarm_and_available_power_reach_the_daemon(device):
    points = {
        "bess.status": register(0, "uint16", mask=0x00FF, good=[3]),
        "bess.alarm": register(0, "uint16", mask=0x0100),
        "bess.max_charge": register(1, unit="kW"),
    }
    async with running_field({"a": device.link}, points) as rig:
        device.put(0, [0x0003, 1500])
        assert await rig.tick() == {"bess.status": 1, "bess.alarm": 0, "bess.max_charge": 1.5}
        device.put(0, [0x0107, 0])
        assert await rig.tick() == {"bess.status": 0, "bess.alarm": 256, "bess.max_charge": 0}


@pytest.mark.parametrize(
    "cut", [lambda reply: bytes([3, 2]) + reply[2:4], lambda reply: reply[:3], lambda reply: b"\3"]
)
async def test_a_short_reply_is_bad_quality(device, cut):
    device.put(0, [6000, 1200])
    async with running_field({"a": device.link}, battery_points()) as rig:
        device.alter = cut
        assert await rig.tick() == {"bess.soc": None, "bess.power": None}
        device.alter = lambda reply: reply
        assert await rig.tick() == approx({"bess.soc": 0.6, "bess.power": 1.2})


async def reply_late_then_recover(device, link, silent_ticks):
    """The meter's reply is held up, and is let go just as a later request goes out."""
    device.put(0, [1000])
    device.put(500, [2000])
    released = asyncio.Event()
    async with running_field({"a": link | IMPATIENT}, WIND_AND_METER) as rig:
        await rig.tick()
        device.before_reply = lambda request: (
            released.wait() if request.address == 500 else asyncio.sleep(0)
        )
        seen = [await rig.tick() for _ in range(silent_ticks)]
        assert not rig.field.links()["a"].up
        asyncio.get_running_loop().call_later(0.05, released.set)
        while not rig.field.links()["a"].up or len(seen) < silent_ticks + 3:
            seen.append(await rig.tick())
    return seen


async def test_a_late_tcp_reply_is_never_taken_for_another(device):
    for values in await reply_late_then_recover(device, device.link, silent_ticks=1):
        assert values == {"wind.power": 1, "meter.power": 2}


@pytest.mark.parametrize(
    ("echo", "silent_ticks"), [("answered", 1), ("answered", 4), ("refused", 4), ("ignored", 1)]
)
async def test_a_late_rtu_reply_is_never_taken_for_another(echo, silent_ticks):
    device = Device()
    device.refuse = lambda request: request.function == ECHO and echo == "refused"
    device.ignore = lambda request: request.function == ECHO and echo == "ignored"
    async with device.on_serial_line() as link:
        for values in await reply_late_then_recover(device, link, silent_ticks):
            assert values == {"wind.power": 1, "meter.power": 2}


async def test_two_devices_on_one_serial_line_are_read_and_written():
    device = Device()
    device.ids[1][0], device.ids[2][0] = 6000, 4000
    async with device.on_serial_line() as link:
        links = {"a": link, "b": link | {"device_id": 2}}
        async with running_field(links, battery_points() | battery_points("vrb", link="b")) as rig:
            values = await rig.tick()
            assert await rig.field.write({"bess.setpoint": 1, "vrb.setpoint": 2}) == {}
    assert (values["bess.soc"], values["vrb.soc"]) == approx((0.6, 0.4))
    assert (device.ids[1][10], device.ids[2][10]) == (1000, 2000)


async def test_a_serial_port_that_is_unplugged_is_opened_again(tmp_path):
    device, port = Device(), tmp_path / "ttyUSB0"
    async with running_field({"a": {"protocol": "modbus-rtu", "device": str(port)}}, WIND) as rig:
        for wind_kw in (1000, 2000):
            await rig.tick()
            assert not rig.field.links()["a"].up
            device.put(0, [wind_kw])
            async with device.on_serial_line() as link:
                port.symlink_to(link["device"])
                assert await rig.tick() == {"wind.power": wind_kw / 1000}
            port.unlink()


async def test_a_link_that_is_down_at_start_is_read_within_a_tick_of_its_return():
    device = Device()
    device.put(0, [1000])
    async with running_field({"a": device.link}, WIND) as rig:
        for _ in range(100):
            assert await rig.tick() == {}
        assert rig.field.links()["a"].problem == "cannot connect: Connection refused"
        async with device:
            assert await rig.tick() == {"wind.power": 1}


async def test_a_link_that_goes_silent_is_reconnected_and_its_readings_age_meanwhile(device):
    async with running_field({"a": device.link | IMPATIENT}, WIND) as rig:
        await rig.tick()
        device.ignore = lambda request: device.connections == 1
        await rig.tick()
        assert rig.field.readings.latest["wind.power"].at_s == 1
        await rig.tick()
        assert rig.field.readings.latest["wind.power"].at_s == 3
        assert rig.field.links()["a"] == (True, 1, "")


async def test_a_silent_link_does_not_hold_up_the_others(device):
    async with Device() as silent:
        silent.ignore = lambda request: True
        links = {"a": device.link, "b": silent.link | {"timeout_seconds": 5}}
        points = battery_points() | battery_points("vrb", link="b")
        async with running_field(links, points, clock=RealClock()) as rig:
            for kw in range(1, 11):
                await rig.field.read()
                await rig.field.write({"bess.setpoint": kw / 1000, "vrb.setpoint": 0})
                await until(lambda kw=kw: device.registers[10] == kw)
            assert len(silent.requests) == 1  # ten ticks fitted in its first timeout
            silent.ignore = lambda request: False
            silent.hang_up()


async def test_a_slow_gateway_is_served_in_the_background_with_the_newest_set_point(device):
    device.before_reply = lambda request: asyncio.sleep(0.3)
    device.put(0, [6000])
    async with running_field({"a": device.link}, battery_points(), clock=RealClock()) as rig:
        await rig.field.read()
        for mw in (1, 2, 3):
            assert await rig.field.write({"bess.setpoint": mw}) == {}
        await until(lambda: device.registers[10] == 3000)
        assert (await rig.field.read())["bess.soc"].value == approx(0.6)
    assert 2000 not in [write[1] for write in device.writes]


async def test_device_ids_at_one_host_and_port_share_one_connection(device):
    device.ids[1][0], device.ids[2][0] = 6000, 4000
    links = {"a": device.link, "b": device.link | {"device_id": 2}}
    async with running_field(links, battery_points() | battery_points("vrb", link="b")) as rig:
        values = await rig.tick()
        await rig.field.write({"bess.setpoint": 1, "vrb.setpoint": 2})
    assert (values["bess.soc"], values["vrb.soc"]) == approx((0.6, 0.4))
    assert device.connections == 1


async def test_a_silent_device_behind_a_gateway_does_not_cost_the_others_their_connection(device):
    links = {"a": device.link, "b": device.link | IMPATIENT | {"device_id": 2}}
    async with running_field(links, battery_points() | battery_points("vrb", link="b")) as rig:
        device.ignore = lambda request: request.device_id == 2
        await rig.tick()
        await rig.tick()
        assert (rig.field.links()["a"], device.connections) == ((True, 0, ""), 1)
        device.ignore = lambda request: device.connections == 1  # now the gateway hangs
        for _ in range(3):
            await rig.tick(seconds=5)
        assert all(link.up for link in rig.field.links().values())


async def test_a_serial_port_with_settings_that_it_cannot_take_is_down_not_a_crash():
    async with (
        Device().on_serial_line() as link,
        running_field({"a": link | {"parity": "E"}}, WIND) as rig,
    ):
        await rig.tick()
        if rig.field.links()["a"].up:
            pytest.skip("pseudo-terminals take parity on this system")
        assert "parity" in rig.field.links()["a"].problem


async def test_a_dead_device_behind_a_gateway_is_tried_seldom_and_its_neighbour_goes_on(device):
    device.refuse = lambda request: 0x0B if request.device_id == 2 else None
    links = {"a": device.link, "b": device.link | {"device_id": 2}}
    async with running_field(links, battery_points() | battery_points("vrb", link="b")) as rig:
        for _ in range(12):
            await rig.tick()
        assert [link.up for link in rig.field.links().values()] == [True, False]
    tries = [request.device_id for request in device.requests]
    assert (tries.count(1), tries.count(2)) == (12, 4)  # at 1, 2, 7 and 12 s


async def test_many_dead_devices_behind_a_gateway_are_tried_one_at_a_time(device):
    links, points = {"a": device.link}, battery_points("vrb")
    for n in range(1, 7):
        links[f"rack{n}"] = device.link | {"device_id": 1 + n}
        points |= battery_points(f"bess.{n}", link=f"rack{n}")
    async with running_field(links, points, bess={"strings": 6}) as rig:

        def give_up_after_a_second(request):
            if request.device_id == 1:
                return None
            rig.clock.now_s += 1
            return 0x0B

        device.refuse = give_up_after_a_second
        await rig.tick()
        await rig.tick()
        tried = []
        for _ in range(20):
            device.requests.clear()
            await rig.tick()
            tried.append([each.device_id for each in device.requests if each.device_id != 1])
    assert max(map(len, tried)) == 1
    assert set().union(*tried) == {2, 3, 4, 5, 6, 7}


async def test_memory_is_flat_over_thousands_of_reconnects(device):
    device.ignore = lambda request: device.hang_up() or True
    links = {"a": device.link, "b": Device().link}
    async with running_field(links, battery_points() | battery_points("vrb", link="b")) as rig:

        async def blocks_after(ticks):
            for _ in range(ticks):
                await rig.tick()
                await rig.field.write({"bess.setpoint": 1, "vrb.setpoint": 1})
            device.requests.clear()
            gc.collect()
            return sys.getallocatedblocks()

        before = await blocks_after(100)
        growth = await blocks_after(1000) - before
    assert device.connections >= 1100  # and as many were refused on the other link
    assert growth < 500  # less than one allocation in two ticks
