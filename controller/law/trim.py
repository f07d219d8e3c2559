"""The trim: the power that goes missing between the set-points and the meter."""

from typing import NamedTuple

# The trim is quick just after storage has moved, and then ever slower, so that it settles
# even behind a meter that is ten seconds late.
QUICKEST_S, SLOWEST_S = 4.0, 30.0

# Shares of rated output.
MOVE = 0.02
LARGEST_ERROR = 0.004  # anything larger is a gust in passing, and counts only this much
LARGEST_TRIM = 0.04


class Trim(NamedTuple):
    power_mw: float = 0.0
    storage_mw: float = 0.0  # where storage last moved to
    steady_s: float = 0.0  # and how long it has stayed near there

    def following(
        self, gap_mw: float, storage_mw: float, seconds: float, rated_mw: float
    ) -> "Trim":
        """One tick closer to the gap between what was commanded and what was metered.

        That gap does not grow while storage is saturated, so the trim cannot wind up.
        """
        steady_s = self.steady_s + seconds
        if abs(storage_mw - self.storage_mw) > MOVE * rated_mw:
            steady_s = 0.0
        else:
            storage_mw = self.storage_mw
        time_constant_s = min(max(steady_s / 2, QUICKEST_S), SLOWEST_S)
        error_mw = _within(gap_mw - self.power_mw, LARGEST_ERROR * rated_mw)
        power_mw = self.power_mw + error_mw * seconds / (seconds + time_constant_s)
        return Trim(_within(power_mw, LARGEST_TRIM * rated_mw), storage_mw, steady_s)


def _within(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)
