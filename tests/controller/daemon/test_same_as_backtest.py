from dataclasses import replace

import numpy as np
import pytest

from drivers.sim.devices import IDEAL
from drivers.sim.wind import Wind
from studies.backtest import backtest
from tests.support.daemon import Rig, site_in
from tests.support.plants import gusty_wind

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
