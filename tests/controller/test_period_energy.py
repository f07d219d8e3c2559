"""`market.settle_on = "energy"`"""

import numpy as np
import pytest
from pytest import approx

from drivers.sim.wind import Wind
from planner.series import Series
from studies.backtest import backtest
from tests.support.daemon import Rig, site_in
from tests.support.plants import START_S, make_site

MARKET = {"period_minutes": 10, "gate_minutes": 0, "settle_on": "energy"}


def gusts(mean_mw, gust_mw=1.0):
    """Ten minutes of gusts that last half a minute."""
    return Series(START_S, 1.0, mean_mw + gust_mw * np.sin(np.arange(600) * np.pi / 30))


def held(wind, level_mw, settle_on="energy", **sections):
    site = make_site(
        market=MARKET | {"settle_on": settle_on},
        planner={"strategy": "follow"},
        vrb=None,
        **sections,
    )
    return backtest(site, wind, outside=Series(START_S, 600, np.array([level_mw]))).trace


def test_gusts_pass_and_the_period_still_ends_on_its_level():
    steered, chased = held(gusts(10), 10), held(gusts(10), 10, "power")
    assert steered.export_mw.mean() == approx(10, abs=0.01)
    assert steered.bess_mw.clip(min=0).sum() < chased.bess_mw.clip(min=0).sum() / 4


@pytest.mark.parametrize("level_mw", [6.5, 9.5, 10.5, 14])
def test_a_lasting_gap_is_made_up_within_the_period(level_mw):
    assert held(gusts(10), level_mw).export_mw.mean() == approx(level_mw, abs=0.03)


def test_a_level_of_zero_lets_no_gust_through():
    assert held(gusts(10), 0, farm={"curtailable": True}).export_mw.max() < 1e-6


async def mean_export_mw(rig, seconds):
    exports_mw = []
    for _ in range(seconds):
        await rig.wait(1)
        exports_mw.append(rig.plant.export_mw)
    return np.mean(exports_mw)


async def test_a_real_plant_with_lags_and_losses_delivers_the_periods_energy(tmp_path):
    site = site_in(tmp_path, market=MARKET | {"period_minutes": 5})
    async with Rig(site, Wind(gusts(18)), drop=["wind.forecast"]).running() as rig:
        rig.plant.inject("gust", value=2.0)
        level_mw = rig.status.power.level_mw
        assert await mean_export_mw(rig, 299) == approx(level_mw, abs=0.1)
        await rig.wait(40)
        assert abs(rig.status.power.deviation_mw) > 0.2
        assert (rig.status.power.on_schedule, rig.alarms) == (True, {})


async def test_what_an_order_held_back_is_not_made_up_afterwards(tmp_path):
    async with Rig(site_in(tmp_path, market=MARKET), drop=["wind.forecast"]).running() as rig:
        await rig.command("cap", power_mw=14, minutes=2)
        assert await mean_export_mw(rig, 120) < 14.5
        await rig.wait(10)
        assert await mean_export_mw(rig, 30) == approx(rig.status.power.level_mw, abs=0.2)
