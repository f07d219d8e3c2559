"""Market prices at even steps, for a MWh, in any one currency."""

from dataclasses import dataclass
from datetime import time

import numpy as np

from planner.days import DAY_S, day_ahead_end_s
from planner.series import Floats, step_means

# How far back a strategy is shown prices.
HISTORY_S = 28 * DAY_S
PUBLISHED = time(13)  # local time, on the day before


def priced_until_s(timezone: str, now_s: float) -> float:
    """How far a market that is replayed or simulated has published its prices."""
    return day_ahead_end_s(timezone, now_s, PUBLISHED)


def settled_until_s(now_s: float) -> float:
    """How far it has published its long and short prices."""
    return now_s - DAY_S


@dataclass(frozen=True, eq=False)
class Prices:
    """Row `i` holds from `start_s + i * step_s` (UTC seconds) for one step. Unknown is NaN."""

    start_s: float
    step_s: float
    price: Floats  # what the level sells for
    long_price: Floats  # what a surplus is paid, once that is settled
    short_price: Floats  # what a shortfall costs, once that is settled

    @staticmethod
    def flat(price: float, start_s: float, step_s: float, count: int) -> "Prices":
        """One price for the level and for either miss."""
        prices = np.full(count, float(price))
        return Prices(start_s, step_s, prices, prices, prices)

    def __len__(self) -> int:
        return len(self.price)

    @property
    def end_s(self) -> float:
        return self.start_s + len(self) * self.step_s

    def resampled(self, start_s: float, step_s: float, count: int) -> "Prices":
        """The means in other steps. A step is unknown unless all of it is known."""
        price, long_price, short_price = (
            step_means(values, self.start_s, self.step_s, start_s + step_s * np.arange(count + 1))
            for values in (self.price, self.long_price, self.short_price)
        )
        return Prices(start_s, step_s, price, long_price, short_price)

    def as_known(self, timezone: str, now_s: float) -> "Prices":
        """Recent history, and the unbroken run of prices from now, as far as each is known."""
        priced_s, settled_s = priced_until_s(timezone, now_s), settled_until_s(now_s)
        first, present, last, settled = (
            min(max(int((time_s - self.start_s) // self.step_s), 0), len(self))
            for time_s in (now_s - HISTORY_S, now_s, priced_s, settled_s)
        )
        gaps = np.isnan(self.price[present:last])
        if gaps.any():
            last = present + int(gaps.argmax())
        misses = np.array((self.long_price[first:last], self.short_price[first:last]))
        misses[:, max(settled - first, 0) :] = np.nan
        start_s = self.start_s + first * self.step_s
        return Prices(start_s, self.step_s, self.price[first:last], *misses)
