"""The ways in which the wind may turn out, given a forecast and its spread."""

from functools import lru_cache

import numpy as np

from planner.cycle.storage import STEP_HOURS, Array
from planner.forecast import Forecast

PAIRS = 8
BENDS = 3
# Misses come from errors too rare to show in so few paths, so the paths are drawn wider.
WIDENING = 3.0
# The error after an hour, as a share of rated, where a farm at half output gives no spread.
USUAL_SPREAD = 0.14


def spread_of(forecast: Forecast, rated_mw: float) -> Array:
    """The forecast's spread. One that is flat and claims to be sure has only not been told."""
    power_mw, spread_mw = forecast.power_mw, forecast.spread_mw
    if not spread_mw.any() and power_mw.min() == power_mw.max():
        share = min(max(power_mw[0] / rated_mw, 0.0), 1.0)
        hours = np.arange(1, len(power_mw) + 1) * STEP_HOURS
        spread_mw = USUAL_SPREAD * rated_mw * np.sqrt(4 * share * (1 - share) * hours)
    return spread_mw.astype(np.float32)


def wind_paths(power_mw: Array, spread_mw: Array, rated_mw: float) -> Array:
    """Equally likely winds, one to a column. A sure forecast is its own only path."""
    if not spread_mw.any():
        return power_mw[:, None]
    paths_mw = power_mw[:, None] + spread_mw[:, None] * _walks(len(power_mw))
    return paths_mw.clip(0, rated_mw)


@lru_cache(maxsize=16)
def _walks(steps: int) -> Array:
    """Random walks with a heavy tail, evenly laid out instead of drawn, in mirrored pairs.

    Each is a drift plus a few bends: the first terms of a random walk's sine series.
    """
    rank = (np.arange(PAIRS) + 0.5) / PAIRS
    drift = -np.log(1 - rank)
    bends = np.cos(np.pi * np.outer(PAIRS - np.arange(1, BENDS + 1), rank))
    sizes = np.vstack((drift, bends))
    sizes /= np.sqrt(np.mean(sizes**2, axis=1, keepdims=True))
    waves = np.arange(BENDS + 1) + 0.5
    walks = np.sin(np.pi * np.outer(np.arange(1, steps + 1) / steps, waves)) / waves @ sizes
    walks *= WIDENING / np.sqrt(np.mean(walks**2, axis=1, keepdims=True))
    return np.hstack((walks, -walks)).astype(np.float32)
