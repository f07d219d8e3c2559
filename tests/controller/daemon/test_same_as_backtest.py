import csv
from dataclasses import replace

import numpy as np
import pytest

from controller.store.export import periods_csv
from drivers.sim.devices import IDEAL
from drivers.sim.market import simulated_prices
from drivers.sim.wind import Wind
from planner.series import Series
from studies.backtest import backtest
from tests.support.daemon import Rig, site_in
from tests.support.plants import LITHIUM, START_S, gusty_wind

GRID_CODE = {"export_limit_mw": 22.0, "ramps": [{"window_minutes": 10, "up_mw": 4, "down_mw": 4}]}


@pytest.mark.parametrize(
    ("strategy", "gate_minutes", "step_s", "hours", "more"),
    [
        ("hourly", 0, 60.0, 4, {}),
        ("hourly", 45, 60.0, 4, {}),
        ("cycle", 0, 60.0, 4, {}),
        ("cycle", 60, 60.0, 4, {"grid_code": GRID_CODE, "bess": {"strings": 3}}),
        ("cycle", 0, 1.0, 0.6, {}),
        ("cycle-strict", 60, 60.0, 3, {}),
    ],
)
async def test_the_daemon_and_the_backtest_give_the_same_setpoints(
    tmp_path, strategy, gate_minutes, step_s, hours, more
):
    site = site_in(
        tmp_path,
        {"tick_seconds": step_s, "frozen_after_seconds": 0},
        planner={"strategy": strategy},
        market={"gate_minutes": gate_minutes},
        **more,
    )
    wind = gusty_wind(hours, step_s)
    # A backtest has neither a meter nor an outside forecast.
    rig = Rig(
        site,
        Wind(wind),
        physics=replace(IDEAL, watchdog_s=3 * step_s),
        drop=["meter.power", "wind.forecast"],
    )
    written = []
    async with rig.running():
        for _ in range(len(wind)):
            strings = site.battery_names[:-1]
            written.append((sum(map(rig.setpoint, strings)), rig.setpoint("vrb")))
            await rig.wait(step_s)

    trace = backtest(site, wind).trace
    assert np.ptp(trace.bess_mw) + np.ptp(trace.vrb_mw) > 1
    expected = np.column_stack([trace.bess_mw, trace.vrb_mw])
    np.testing.assert_allclose(written, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("planner", "market", "hours"),
    [
        ({"objective": "profit"}, {"gate_minutes": 60}, 15),
        ({"objective": "profit"}, {"daily_gate": "12:00", "period_minutes": 60}, 26),
        ({"strategy": "follow"}, {"gate_minutes": 30}, 5),
    ],
    ids=["rolling", "daily", "follow"],
)
async def test_with_prices_they_give_the_same_levels_and_sales(tmp_path, planner, market, hours):
    step_s = 300.0
    site = site_in(
        tmp_path,
        {"tick_seconds": step_s, "stale_after_seconds": 900.0, "frozen_after_seconds": 0},
        site={"timezone": "Europe/Brussels"},
        planner=planner | {"wear_cost_per_mwh": 25},
        market=market | {"settle_on": "energy"},
        bess=LITHIUM,
        vrb=None,
    )
    wind, follows = gusty_wind(hours, step_s), "strategy" in planner
    rig = Rig(
        site,
        Wind(wind),
        physics=replace(IDEAL, watchdog_s=3 * step_s),
        add=["market.prices", *["market.schedule"] * follows],
        drop=["meter.power", "wind.forecast"],
    )
    levels_mw = []
    async with rig.running():
        for _ in range(len(wind)):
            levels_mw.append(rig.status.power.level_mw)
            await rig.wait(step_s)

    prices = simulated_prices(
        "Europe/Brussels", rig.plant.seed, START_S - 7 * 86400, wind.end_s + 2 * 86400
    )
    sold_mw = wind.power_mw.reshape(-1, 6).mean(axis=1).round(3)
    outside = Series(START_S, 1800, sold_mw) if follows else None
    run = backtest(site, wind, prices=prices, outside=outside)
    assert np.ptp(run.trace.bess_mw) > 5
    np.testing.assert_allclose(levels_mw, run.trace.reference_mw, atol=1e-3)
    rows = list(csv.DictReader("".join(periods_csv(rig.daemon.state_path)).splitlines()))
    sales = sum(float(row["sales"]) for row in rows[: hours * 60 // site.market.period_minutes])
    assert sales == pytest.approx(run.money.sales, abs=1)
