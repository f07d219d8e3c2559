"""What a plan for profit leaves to the law, in the daemon."""

from pytest import approx

from tests.controller.daemon.test_market import rig_for, send_prices

PROFIT = {"objective": "profit", "miss_cost_per_mwh": 1, "vrb_wear_cost_per_mwh": 125}


async def test_a_firm_period_leaves_the_same_miss_after_a_restart(tmp_path):
    rig = rig_for(tmp_path, planner=PROFIT)
    async with rig.running():
        send_prices(rig, [60] * 24)
        await rig.wait(2 * 3600 + 60)
    rig.plant.inject("gust", value=-4)
    async with rig.running():
        await rig.wait(300)
        assert rig.status.power.export_mw == approx(rig.status.power.level_mw - 4, abs=0.5)


async def test_under_a_daily_gate_a_price_that_comes_late_decides_what_is_covered(tmp_path):
    sections = {"site": {"timezone": "UTC"}, "market": {"daily_gate": "12:00"}}
    rig = rig_for(tmp_path, planner=PROFIT, **sections)
    async with rig.running():
        send_prices(rig, [60] * 24)
        await rig.wait(24 * 3600 - 600)
        send_prices(rig, [60] * 25 + [900] + [60] * 22)
        rig.plant.inject("gust", value=-2)
        await rig.wait(3600)
        level_mw, cheap_mw = rig.status.power.level_mw, rig.status.power.export_mw
        await rig.wait(1200)
        assert rig.status.power.level_mw == approx(level_mw, abs=0.1)
        assert rig.status.power.export_mw == approx(level_mw, abs=0.2)
        assert cheap_mw < level_mw - 1.5
