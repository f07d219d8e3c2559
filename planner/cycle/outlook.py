"""The ways in which the wind may turn out, given a forecast and its spread."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from planner.cycle.storage import STEP_HOURS, Array
from planner.forecast import STEP_S, Forecast
from planner.strategy import Situation

PAIRS = 8
BENDS = 3
# Misses come from errors too rare to show in so few paths, so the paths are drawn wider.
WIDENING = 1.6
# The error after an hour, as a share of rated, where a farm at half output gives no spread.
USUAL_SPREAD = 0.14


class Outlook(NamedTuple):
    """A path array has a step, then one of the equally likely winds, then room for levels."""

    wind_mw: Array  # as forecast: a row of steps for each open period
    spread_mw: float  # in the first open period
    firm_paths_mw: Array  # from now until that period
    first_paths_mw: Array  # in what is left of it

    @classmethod
    def of(cls, situation: Situation, steps: int, rated_mw: float) -> Self:
        """`steps` make one period. Past the forecast's end, its last step stands in."""
        forecast, starts_s = situation.forecast, situation.open_starts_s
        opens = round((starts_s[0] - forecast.start_s) / STEP_S)
        first, near = max(opens, 0), np.arange(opens + steps)
        power_mw = forecast.power_mw.astype(np.float32)
        spread_mw = _spread_mw(forecast, rated_mw).take(near, mode="clip")[:, None]
        paths_mw = power_mw.take(near, mode="clip")[:, None]
        first_spread_mw = float(spread_mw[first:].sum()) / (len(near) - first)
        if first_spread_mw:  # a sure forecast is its own only path
            paths_mw = (paths_mw + spread_mw * _walks(len(near))).clip(0, rated_mw)
        wind_mw = power_mw.take(np.arange(opens, opens + len(starts_s) * steps), mode="clip")
        return cls(
            wind_mw.reshape(-1, steps),
            first_spread_mw,
            paths_mw[:first, :, None],
            paths_mw[first:, :, None],
        )


def _spread_mw(forecast: Forecast, rated_mw: float) -> Array:
    """A forecast that is both flat and sure is persistence, which is as wrong as any."""
    power_mw, spread_mw = forecast.power_mw, forecast.spread_mw
    if not spread_mw.any() and power_mw.min() == power_mw.max():
        share = min(max(power_mw[0] / rated_mw, 0.0), 1.0)
        hours = np.arange(1, len(power_mw) + 1) * STEP_HOURS
        spread_mw = USUAL_SPREAD * rated_mw * np.sqrt(4 * share * (1 - share) * hours)
    return spread_mw.astype(np.float32)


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
