"""The ways in which the wind may turn out, given a forecast and its spread."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from config.site import Site
from planner.cycle.caution import Caution
from planner.cycle.storage import ZERO, Array
from planner.forecast import STEP_S, Forecast
from planner.strategy import Situation

STEP_HOURS = STEP_S / 3600
PAIRS = 8
BENDS = 3
# The error after an hour, as a share of rated, where a farm at half output gives no spread.
USUAL_SPREAD = 0.14
# With more spread than this share of rated, a forecast's detail is noise. Its steps are then
# merged, which saves most of the work: up to this many in an open period, and in a firm one.
SURE = 0.001
OPEN_SPAN, FIRM_SPAN = 3, 6


class Wind(NamedTuple):
    """Steps are on the first axis. Paths of the wind are on the second, with a third for levels."""

    power_mw: Array
    hours: float  # of a step


class Outlook:
    """Open periods count from 0. Past the forecast's end, its last step stands in."""

    def __init__(self, site: Site, situation: Situation, caution: Caution) -> None:
        forecast, period_s = situation.forecast, site.market.period_s
        ahead_s = situation.open_starts_s[0] - forecast.start_s
        self.hours = period_s / 3600  # of a period
        self._site, self._ahead_s = site, ahead_s
        self._rated_mw, self._steps = site.rated_mw, round(period_s / STEP_S)
        self._opens = round(ahead_s / STEP_S)
        self._power_mw = forecast.power_mw.astype(np.float32)
        self._spread_mw = _spread_mw(forecast, site.rated_mw)
        self._caution = caution
        self._means_mw: dict[int, tuple[float, float]] = {}
        self._nets_out = site.market.settle_on == "energy"

    def periods_after(self, period: int) -> int:
        """Up to the horizon. Under a daily gate, that counts from each period's own start."""
        market, left_s = self._site.market, self._site.planner.horizon_hours * 3600
        if not market.daily_gate:
            left_s -= self._ahead_s + period * market.period_s
        return max(math.ceil(left_s / market.period_s) - 1, 0)

    def forecast_mw(self, first: int, count: int) -> Array:
        """A row of steps for each of these periods."""
        start = self._opens + first * self._steps
        return _part(self._power_mw, start, start + count * self._steps).reshape(count, self._steps)

    def mean_mw(self, period: int) -> float:
        return self._means_of(period)[0]

    def spread_mw(self, period: int) -> float:
        return self._means_of(period)[1]

    def is_sure(self, period: int) -> bool:
        return self.spread_mw(period) < SURE * self._rated_mw

    def while_firm(self) -> Wind | None:
        """From now until the first open period, if that has not begun."""
        if self._opens <= 0:
            return None
        walks = _walks(self._opens + self._steps, self._caution.widening)
        return self._paths(0, self._opens, walks[: self._opens], self.is_sure(0), FIRM_SPAN)

    def in_period(self, period: int) -> Wind:
        start, end = self._bounds(period)
        walks = _walks(max(self._opens + self._steps, end - start), self._caution.widening)
        # A plan for profit weighs the small misses at a free band's edge, which merging hides.
        span = 1 if self._site.planner.objective == "profit" else OPEN_SPAN
        return self._paths(start, end, walks[start - end :], self.is_sure(period), span)

    def _means_of(self, period: int) -> tuple[float, float]:
        if period not in self._means_mw:
            start, end = self._bounds(period)
            self._means_mw[period] = (
                sum(_part(self._power_mw, start, end).tolist()) / (end - start),
                sum(_part(self._spread_mw, start, end).tolist()) / (end - start),
            )
        return self._means_mw[period]

    def _bounds(self, period: int) -> tuple[int, int]:
        """The forecast's steps in what is left of this period."""
        start = self._opens + period * self._steps
        return max(start, 0), start + self._steps

    def _paths(self, start: int, end: int, walks: Array, is_sure: bool, most_span: int) -> Wind:
        power_mw = _part(self._power_mw, start, end)[:, None]
        if self._caution.widening and not is_sure:  # or else it is its own only path
            if self._caution.skew:
                sizes = np.abs(walks)
                sizes -= np.add.reduce(sizes, 1, keepdims=True) / (2 * PAIRS)  # the mean stays
                lean: Array = 1 - 2 * power_mw / self._rated_mw
                walks = walks + sizes * lean * np.float32(self._caution.skew)
            power_mw = power_mw + _part(self._spread_mw, start, end)[:, None] * walks
            power_mw = np.minimum(np.maximum(power_mw, ZERO), self._rated_mw)
        if self._nets_out:  # storage then sees only the period's mean
            most_span = self._steps
        elif is_sure:
            return Wind(power_mw[:, :, None], STEP_HOURS)
        means = _means(end - start, math.gcd(end - start, self._steps), most_span)
        return Wind((means @ power_mw)[:, :, None], (end - start) // len(means) * STEP_HOURS)


def _part(values: Array, start: int, end: int) -> Array:
    if start >= 0 and end <= len(values):
        return values[start:end]
    return values.take(np.arange(start, end), mode="clip")


@lru_cache(maxsize=16)
def _means(steps: int, whole: int, most_span: int) -> Array:
    """The matrix that merges steps into equal spans, none of which crosses a period's edge."""
    span = max(each for each in range(1, most_span + 1) if whole % each == 0)
    return np.eye(steps // span, dtype=np.float32).repeat(span, axis=1) / np.float32(span)


def _spread_mw(forecast: Forecast, rated_mw: float) -> Array:
    """Persistence states no spread, but is as wrong as any forecast."""
    power_mw, spread_mw = forecast.power_mw, forecast.spread_mw
    if forecast.plain_mw is not None and not spread_mw[0]:
        share = min(max(power_mw[0] / rated_mw, 0.0), 1.0)
        hours = np.arange(1, len(power_mw) + 1) * STEP_HOURS
        spread_mw = USUAL_SPREAD * rated_mw * np.sqrt(4 * share * (1 - share) * hours)
    return spread_mw.astype(np.float32)


@lru_cache(maxsize=16)
def _walks(steps: int, widening: float) -> Array:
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
    walks *= widening / np.sqrt(np.mean(walks**2, axis=1, keepdims=True))
    return np.hstack((walks, -walks)).astype(np.float32)
