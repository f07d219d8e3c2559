import math
from collections import deque

import pytest

from tests.support.law import Rig

LEVEL_MW = 15


def misses_mw(winds_mw, meter_lag=0, wind_lost_at=math.inf, rig=None):
    """Export minus level each second, with inverters that lag 0.5 s and deliver 3 % short."""
    rig = rig or Rig()
    storage_mw, misses = 0.0, []
    metered = deque([winds_mw[0]] * (meter_lag + 1), maxlen=meter_lag + 1)
    for second, wind_mw in enumerate(winds_mw):
        metered.append(wind_mw + storage_mw)
        misses.append(metered[-1] - LEVEL_MW)
        reading_mw = wind_mw if second < wind_lost_at else None
        setpoints = rig.tick(reading_mw, LEVEL_MW, meter_mw=metered[0], available_mw=None)
        storage_mw += (0.97 * sum(setpoints.power_mw) - storage_mw) * (1 - math.exp(-1 / 0.5))
    return misses


@pytest.mark.parametrize("gust_mw", [4, -4])
@pytest.mark.parametrize("meter_lag", [0, 1, 2])
def test_export_is_within_50_kw_from_ten_seconds_after_a_gust(gust_mw, meter_lag):
    misses = misses_mw([LEVEL_MW] * 5 + [LEVEL_MW + gust_mw] * 60, meter_lag)
    assert max(map(abs, misses[5 + 10 :])) < 0.05
    assert abs(misses[-1]) < 0.001


@pytest.mark.parametrize("meter_lag", [5, 10])
def test_export_settles_behind_a_slow_meter(meter_lag):
    misses = misses_mw([LEVEL_MW] * 5 + [LEVEL_MW + 4] * 300, meter_lag)
    assert max(map(abs, misses[5 + 10 :])) < 0.15
    assert max(map(abs, misses[5 + 90 :])) < 0.02


def test_the_trim_does_not_wind_up_while_storage_is_saturated():
    misses = misses_mw([0] * 300 + [LEVEL_MW] * 30)
    assert misses[299] < -7
    shortfall_mw, lag_mw = 0.03 * 8, 8 * math.exp(-2 / 0.5)
    assert max(map(abs, misses[300 + 2 :])) < shortfall_mw + lag_mw
    assert abs(misses[-1]) < 0.01


@pytest.mark.parametrize("meter_lag", [0, 2, 4, 10])
def test_the_meter_stands_in_for_the_wind_reading_without_a_jump_or_hunting(meter_lag):
    rig = Rig(farm={"meter_lag_seconds": max(meter_lag, 3)})
    misses = misses_mw([17] * 200 + [13] * 200, meter_lag, wind_lost_at=180, rig=rig)
    assert max(map(abs, misses[175:200])) < 0.01
    assert max(map(abs, misses[-60:])) < 0.05
