import asyncio

import pytest
from pytest import approx
from sunspec2 import device as definitions
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from drivers.sunspec.image import SunSpecImage
from drivers.sunspec.models import SPECS
from tests.support.devices import Device, register, running_field
from tests.support.plants import make_site

BESS = {"bess": {"link": "a", "profile": "sunspec"}}
TYPES = {"enum16": "uint16", "bitfield32": "uint32"}
MEASURED = {701: {"W": -1500, "W_SF": 3}, 713: {"SoC": 625, "Pct_SF": -1}}
CONTROL = {"WSetEna": 0, "WSetMod": 0, "WSet": 4000, "WSet_SF": 3, "WSetRvrt": 99}
TIMER = {"WSetEnaRvrt": 0, "WSetRvrtTms": 0}


class Vendor(Device):
    """Its map is laid out by pysunspec2. A point that is not given is unimplemented."""

    def __init__(self, models, base=40000):
        super().__init__()
        self._names, self._points = {}, {}
        self.put(base, [0x5375, 0x6E53])
        address = base + 2
        for number, values in ({1: {}} | models).items():
            model = definitions.Model(number)
            content = model.get_mb()
            words = [int.from_bytes(content[at : at + 2]) for at in range(0, len(content), 2)]
            self.put(address, [number, len(words) - 2, *words[2:]])
            for name, point in model.points.items():
                self._points[number, name] = address + point.offset, point
                self._names[address + point.offset] = name
            self.set(number, **values)
            address += len(words)
        self.put(address, [0xFFFF, 0])
        inside = range(base, address + 2)
        self.refuse = lambda request: None if request.address in inside else 2

    def set(self, number, **values):
        for name, value in values.items():
            address, point = self._points[number, name]
            point.value = value
            content = point.get_mb()
            self.put(
                address, [int.from_bytes(content[at : at + 2]) for at in range(0, len(content), 2)]
            )

    @property
    def written(self):
        return [(self._names[address], words[-1]) for address, *words in self.writes]


async def drive(rig, *powers_mw):
    for power_mw in powers_mw:
        await rig.tick()
        problems = await rig.field.write({"bess.setpoint": power_mw})
    return problems


@pytest.mark.parametrize("key", SPECS)
def test_each_point_is_where_the_sunspec_definitions_put_it(key):
    spec, points = SPECS[key], definitions.Model(SPECS[key].model).points
    point = points[key.partition(".")[2]]
    scale_offset = points[point.pdef["sf"]].offset if "sf" in point.pdef else None
    kind = TYPES.get(point.pdef["type"], point.pdef["type"])
    assert spec[1:] == (point.offset, kind, scale_offset)


@pytest.mark.parametrize("base", [40000, 0, 50000])
async def test_a_battery_is_discovered_with_no_map(base):
    models = {701: {"W": -15, "W_SF": 5}, 703: {}, 713: MEASURED[713]}
    async with (
        Vendor(models, base) as device,
        running_field({"a": device.link}, devices=BESS) as rig,
    ):
        assert await rig.tick() == approx({"bess.power": -1.5, "bess.soc": 0.625})
        assert rig.field.points == {"bess.power", "bess.soc", "bess.setpoint"}


@pytest.mark.parametrize("meter", [{203: {"W": -1200, "W_SF": 4}}, {213: {"W": -12e6}}])
async def test_a_meter_is_discovered_and_its_sign_is_a_setting(meter):
    devices = {"meter": {"link": "a", "profile": "sunspec", "invert": True}}
    async with Vendor(meter) as device, running_field({"a": device.link}, devices=devices) as rig:
        assert await rig.tick() == approx({"meter.power": 12})


async def test_a_scale_factor_is_read_in_the_same_request_as_its_value():
    async with Vendor(MEASURED) as device, running_field({"a": device.link}, devices=BESS) as rig:

        async def rescale_after_every_request(request):
            decades = len(device.requests) % 3
            device.set(701, W=-1500 // 10**decades, W_SF=3 + decades)

        device.before_reply = rescale_after_every_request
        for _ in range(6):
            assert (await rig.tick())["bess.power"] == approx(-1.5)


async def test_optional_points_appear_when_the_device_has_them():
    models = {
        701: MEASURED[701] | {"InvSt": 3, "Alrm": 0},
        702: {"WChaRteMaxRtg": 5000, "WChaRteMax": 3000, "WDisChaRteMaxRtg": 6000, "W_SF": 3},
        715: {"LocRemCtl": 0},
        802: {"SoC": 40, "SoC_SF": 0},
    }
    async with Vendor(models) as device, running_field({"a": device.link}, devices=BESS) as rig:
        values = await rig.tick()
        names = ["soc", "status", "alarm", "max_charge", "max_discharge"]
        assert [values[f"bess.{name}"] for name in names] == approx([0.4, 1, 0, 3, 6])
        assert set(values) < rig.field.points
        device.set(715, LocRemCtl=1)
        device.set(701, Alrm=1 << 7, W=None)
        values = await rig.tick()
        assert (values["bess.status"], values["bess.alarm"], values["bess.power"]) == (0, 1, None)


async def test_a_mapped_point_replaces_the_discovered_one():
    async with Vendor(MEASURED) as device, Device() as bms:
        bms.put(0, [50])
        links, soc = {"a": device.link, "b": bms.link}, register(0, link="b", unit="%")
        async with running_field(links, {"bess.soc": soc}, devices=BESS) as rig:
            assert (await rig.tick())["bess.soc"] == 0.5


async def test_the_revert_timer_is_armed_first_and_only_set_point_and_heartbeat_repeat():
    models = MEASURED | {704: CONTROL | TIMER, 715: {"ControllerHb": 0}}
    async with Vendor(models) as device, running_field({"a": device.link}, devices=BESS) as rig:
        assert await drive(rig, 1, 2, 3) == {}
    assert device.written == [
        *[("WSetRvrt", 0), ("WSetEnaRvrt", 1), ("WSetRvrtTms", 10), ("WSetMod", 1)],
        *[("ControllerHb", 1), ("WSet", 1000), ("WSetEna", 1)],
        *[("WSet", 2000), ("ControllerHb", 2), ("WSet", 3000), ("ControllerHb", 3)],
    ]


async def test_a_set_point_follows_its_scale_factor():
    models = MEASURED | {704: {"WSet": 0, "WSet_SF": 3}}
    async with Vendor(models) as device, running_field({"a": device.link}, devices=BESS) as rig:
        await drive(rig, 2)
        device.set(704, WSet_SF=4)
        await drive(rig, 2)
    assert device.written == [("WSet", 2000), ("WSet", 200)]


async def test_a_device_without_watts_is_driven_in_percent():
    models = MEASURED | {
        702: {"WMaxRtg": 6000, "W_SF": 3},
        704: {"WSetMod": 1, "WSetPct": 0, "WSetPct_SF": -1},
    }
    async with Vendor(models) as device, running_field({"a": device.link}, devices=BESS) as rig:
        await drive(rig, 1.5)
    assert device.written == [("WSetMod", 0), ("WSetPct", 250)]


async def test_a_device_that_refuses_its_revert_timer_gets_only_zero():
    models = MEASURED | {704: {"WSetEna": 0, "WSet": 0, "WSet_SF": 3, "WSetRvrtTms": 0}}
    async with Vendor(models) as device, running_field({"a": device.link}, devices=BESS) as rig:
        device.refuse = lambda request: 3 if request.words == (0, 10) else None
        assert "WSetRvrtTms" in (await drive(rig, 1))["bess.setpoint"]
    assert device.written == [("WSetRvrtTms", 10), ("WSet", 0)]


async def test_a_device_with_no_set_point_says_so():
    async with Vendor(MEASURED) as device, running_field({"a": device.link}, devices=BESS) as rig:
        assert "neither WSet" in (await drive(rig, 1))["bess.setpoint"]


async def test_models_that_have_moved_are_found_again():
    async with Vendor(MEASURED) as device, running_field({"a": device.link}, devices=BESS) as rig:
        await rig.tick()
        updated = Vendor({702: {}} | MEASURED)
        device.ids, device.refuse = updated.ids, updated.refuse
        assert (await rig.tick())["bess.soc"] is None
        assert (await rig.tick())["bess.soc"] == approx(0.625)


async def test_a_device_that_is_not_sunspec_says_so():
    async with Device() as device, running_field({"a": device.link}, devices=BESS) as rig:
        assert "no SunSpec marker" in (await rig.field.read())["bess.soc"].problem


def serve(device, name, values):
    devices = {name: {"link": "a", "profile": "sunspec"}}
    image = SunSpecImage(make_site(links={"a": device.link}, devices=devices), name)
    image.show(values)
    device.put(image.address, image.registers)
    return image


async def scan(device):
    client = SunSpecModbusClientDeviceTCP(ipaddr="127.0.0.1", ipport=device.port, timeout=30)
    await asyncio.to_thread(client.scan)
    client.close()
    return {number: found[0] for number, found in client.models.items() if isinstance(number, int)}


async def test_pysunspec2_scans_the_simulated_battery():
    async with Device() as device:
        serve(device, "bess", {"bess.soc": 0.625, "bess.power": -1.5})
        models = await scan(device)
    assert list(models) == [1, 701, 702, 704, 713, 715]
    assert not any(model.error_info for model in models.values())
    assert (models[1].Mn.value, models[1].SN.value) == ("Windkeel", "bess")
    assert (models[701].W.cvalue, models[713].SoC.cvalue) == (-1.5e6, 62.5)
    assert (models[702].WChaRteMaxRtg.cvalue, models[702].WMaxRtg.cvalue) == (5e6, 6e6)
    implemented = {name for name, point in models[701].points.items() if point.value is not None}
    assert implemented == {"ID", "L", "St", "InvSt", "ConnSt", "Alrm", "W", "W_SF"}


async def test_pysunspec2_scans_the_simulated_meter():
    async with Device() as device:
        serve(device, "meter", {"meter.power": 40.0})
        assert (await scan(device))[203].W.cvalue == 40e6


async def test_the_battery_stops_when_the_controller_dies():
    async with Device() as device, running_field({"a": device.link}, devices=BESS) as rig:
        image = serve(device, "bess", {"bess.soc": 0.6, "bess.power": 0})
        device.on_write = lambda request: image.write(
            request.address, request.words, rig.clock.now_s
        )
        await drive(rig, *[-2.5] * 20)
    assert image.setpoint_mw(now_s=29) == -2.5
    assert image.setpoint_mw(now_s=30) == 0
