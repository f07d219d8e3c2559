"""What protects a battery, and what the reserve may count on, where each is the only guard."""

import pytest
from pytest import approx

from controller.law import BatteryReading, Law, Orders, Snapshot
from drivers.sim.devices import Physics
from planner.battery import Battery
from tests.support.daemon import steady
from tests.support.plants import make_site

EMPTY = {"bess": {"initial_soc": 0.25}, "vrb": {"initial_soc": 0.1}}


@pytest.mark.parametrize(
    ("point", "asked_mw", "given_mw"), [("bess.max_charge", -4, -1), ("bess.max_discharge", 4, 1)]
)
async def test_a_battery_keeps_to_the_limit_that_it_reports(tmp_path, point, asked_mw, given_mw):
    rig = steady(tmp_path, add=[point], vrb=None)
    rig.plant.inject("fixed-value", point=point, value=1)  # it would deliver more, if told to
    async with rig.running():
        await rig.command("setpoint", power_mw=asked_mw, minutes=10)
        await rig.wait(10)
        assert rig.storage_mw == approx(0.97 * given_mw, abs=0.01)


async def test_a_battery_that_fell_short_is_not_tried_beyond_the_limit_that_it_reports(tmp_path):
    async with steady(tmp_path, add=["vrb.max_discharge"]).running() as rig:
        rig.plant.inject("weak-discharge", battery="vrb", value=0.25, for_seconds=32)
        rig.plant.inject("fixed-value", point="vrb.max_discharge", value=0.5, at_seconds=30)
        rig.plant.inject("gust", value=-10, at_seconds=2)
        await rig.wait(32)
        for _ in range(10):
            await rig.wait(0.5)
            assert rig.plant.inverters["vrb"].power_mw == approx(0.5, abs=0.03)


async def test_a_discharge_that_falls_short_is_named_also_near_full(tmp_path):
    async with steady(tmp_path, bess={"initial_soc": 0.9}).running() as rig:
        rig.plant.inject("weak-discharge", battery="bess", value=0.2)
        rig.plant.inject("gust", value=-5, at_seconds=5)
        await rig.wait(25)
        assert "falls short" in rig.alarms["write", "bess"]


async def test_uneven_strings_together_keep_the_floor_of_the_whole_bank(tmp_path):
    rig = steady(tmp_path, bess={"strings": 2}, vrb=None, physics=Physics(inverter_gain=1))
    for string, soc in zip(rig.plant.inverters.values(), (0.253, 0.35), strict=True):
        string.soc = soc
    async with rig.running():
        await rig.command("setpoint", power_mw=6, minutes=10)
        await rig.wait(15)
        mean_soc = sum(string.soc for string in rig.plant.inverters.values()) / 2
        assert mean_soc == approx(Battery.of(rig.site.bess).floor_at(rig.storage_mw), abs=0.002)


async def test_a_refill_of_the_reserve_takes_no_more_than_the_farm_gives(tmp_path):
    grid_code = {"reserve_fraction": 0.2}
    rig = steady(
        tmp_path, 20, add=["wind.available", "wind.curtailed"], grid_code=grid_code, **EMPTY
    )
    async with rig.running():
        rig.plant.inject("outside-curtailment", value=1, at_seconds=5)
        await rig.wait(15)
        assert (rig.plant.export_mw, rig.storage_mw) == approx((0, -1), abs=0.05)


async def test_a_reserve_that_storage_could_not_keep_up_is_an_alarm(tmp_path):
    nearly_empty = {"initial_soc": 0.15}  # all of its 2 MW, but for little more than a minute
    rig = steady(tmp_path, grid_code={"reserve_fraction": 0.1}, vrb=nearly_empty)
    async with rig.running():
        await rig.command("out-of-service", battery="bess")
        await rig.wait(25)
        assert ("breach", "reserve") in rig.alarms
        assert rig.status.grid.reserve_held_mw < 0.2


async def test_a_false_zero_of_available_power_does_not_wind_the_farm_down(tmp_path):
    rig = steady(tmp_path, 20, curtailable=True, grid_code={"reserve_fraction": 0.1})
    async with rig.running():
        await rig.command("stop")
        rig.plant.inject("fixed-value", point="wind.available", value=0, at_seconds=15)
        await rig.wait(15)
        assert min(await rig.exports(15)) == approx(18, abs=0.1)


async def test_one_wild_reading_of_the_soc_does_not_stop_a_battery(tmp_path):
    async with steady(tmp_path).running() as rig:
        rig.plant.inject("gust", value=-5, at_seconds=2)
        rig.plant.inject("fixed-value", point="bess.soc", value=0.1, at_seconds=20, for_seconds=1)
        await rig.wait(18)
        assert (await rig.worst_miss(10), rig.raised) == (approx(0, abs=0.1), [])


async def test_with_no_meter_a_battery_is_replaced_once_its_watchdog_has_run_out(tmp_path):
    async with steady(tmp_path, drop=["meter.power"]).running() as rig:
        rig.plant.inject("gust", value=-1.5, at_seconds=2)
        rig.plant.inject("down", link="bess", at_seconds=15)
        await rig.wait(35)
        assert rig.plant.export_mw == approx(18, abs=0.1)


async def test_putting_a_battery_in_service_ends_its_rest(tmp_path):
    async with steady(tmp_path, add=["bess.alarm"], vrb=None).running() as rig:
        for at_seconds in (2, 6, 10, 14):
            rig.plant.inject("trip", battery="bess", at_seconds=at_seconds, for_seconds=2)
        await rig.command("setpoint", power_mw=3, minutes=10)
        await rig.wait(20)
        assert rig.storage_mw == approx(0, abs=0.01)
        await rig.command("in-service", battery="bess")
        await rig.wait(10)
        assert rig.storage_mw == approx(3, abs=0.1)


def test_a_plan_counts_only_the_strings_that_are_in_use():
    law = Law(make_site(bess={"strings": 4}, vrb=None))
    strings = (BatteryReading(0.6), None, BatteryReading(0.4), BatteryReading(0.9))
    orders = Orders(out_of_service=frozenset({"bess.4"}))
    plant = law.plant_state(Snapshot(0, 1, 18, strings, orders=orders))
    assert (plant.bess_share, plant.bess_soc) == (0.5, 0.5)
