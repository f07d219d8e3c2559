"""Ramp limits over sliding windows."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from config.grid_code import Ramp

Sample = tuple[float, float]  # seconds on a monotonic clock, and export in MW

# Keeps a sample exactly one window old inside that window, whatever the rounding.
SLACK_S = 1e-6


class ExportHistory(NamedTuple):
    """Past exports, oldest first, without those that a later one makes irrelevant.

    `lows` rises and `highs` falls, so the first sample inside a window is its extreme.
    """

    lows: tuple[Sample, ...] = ()
    highs: tuple[Sample, ...] = ()

    def added(self, ramps: Sequence[Ramp], time_s: float, export_mw: float) -> "ExportHistory":
        if not ramps:
            return self
        oldest = (time_s - max(ramp.window_minutes for ramp in ramps) * 60,)
        lows, highs, sample = self.lows, self.highs, (time_s, export_mw)
        lower = bisect_left(lows, export_mw, key=lambda past: past[1])
        higher = bisect_left(highs, -export_mw, key=lambda past: -past[1])
        return ExportHistory(
            (*lows[bisect_left(lows, oldest) : lower], sample),
            (*highs[bisect_left(highs, oldest) : higher], sample),
        )

    def under(self, limit_mw: float) -> "ExportHistory":
        """A cap outranks a falling ramp, so a fall counts only from the cap downwards."""
        above = bisect_left(self.highs, -limit_mw, key=lambda past: -past[1])
        if not above:
            return self
        return ExportHistory(self.lows, ((self.highs[above - 1][0], limit_mw), *self.highs[above:]))

    def bounds(self, ramps: Sequence[Ramp], time_s: float, seconds: float) -> tuple[float, float]:
        """The least and the most export that keep every ramp, in a tick of this length."""
        least_mw, most_mw = -math.inf, math.inf
        for ramp in ramps:
            window_s = ramp.window_minutes * 60
            # A tick longer than the window has room for several windows' worth of change.
            windows = max(1.0, seconds / window_s)
            oldest = (time_s - window_s * windows - SLACK_S,)
            low, high = bisect_left(self.lows, oldest), bisect_left(self.highs, oldest)
            if ramp.up_mw is not None and low < len(self.lows):
                most_mw = min(most_mw, self.lows[low][1] + ramp.up_mw * windows)
            if ramp.down_mw is not None and high < len(self.highs):
                least_mw = max(least_mw, self.highs[high][1] - ramp.down_mw * windows)
        return least_mw, most_mw


def pace_mw_per_minute(ramps: Sequence[Ramp]) -> tuple[float, float]:
    """How fast export may keep rising, and how fast it may keep falling."""
    up = (ramp.up_mw / ramp.window_minutes for ramp in ramps if ramp.up_mw is not None)
    down = (ramp.down_mw / ramp.window_minutes for ramp in ramps if ramp.down_mw is not None)
    return min(up, default=math.inf), min(down, default=math.inf)
