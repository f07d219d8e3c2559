"""Zero stops a battery, but as a farm's limit it would shut the whole farm down."""

from tests.support.devices import Device, running_field

PROFILE = """
[points]
limit = { address = 0, type = "uint16", unit = "kW" }

[settings]
remote = { address = 70, type = "uint16", value = 1 }
"""


async def test_a_farm_that_refuses_a_setting_is_not_limited_to_zero(tmp_path):
    (path := tmp_path / "farm.toml").write_text(PROFILE)
    sections = {
        "devices": {"wind": {"link": "a", "profile": str(path)}},
        "farm": {"curtailable": True},
    }
    async with Device() as device, running_field({"a": device.link}, **sections) as rig:
        device.refuse = lambda request: 4 if request.address == 70 else None
        await rig.tick()
        assert "wind.limit" in await rig.field.write({"wind.limit": 20})
    assert (0, 0) not in device.writes
