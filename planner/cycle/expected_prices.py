"""What the market is expected to pay for a level, and to charge for a miss."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner.days import DAY_S
from planner.prices import Prices
from planner.series import Floats

# An unknown price is a mean of those at its time of day. A day counts less with its age in days,
# and more if it is the last one or the same day of the week.
FADE_DAYS, KIN_WEIGHT = 7.0, 3.0
# With fewer hours settled than this, a few of them would decide.
LEAST_SETTLED_S = 12 * 3600
# Every settled period counts as if it had also missed by this share of rated output, each way.
PRIOR_MISS = 1e-4


class MissCosts(NamedTuple):
    """What a MWh of each loses against the price. A miss that gains counts as free."""

    shortfall: float
    surplus: float
    long_price: float = 0.0  # what a surplus has been paid, on average


def prices_from(prices: Prices, start_s: float, count: int, least: float) -> Floats:
    """One for each period. Those not yet known are estimated, at no less than `least`.

    Prices at which wind is better curtailed come too irregularly to give it up on a guess.
    """
    first = round((start_s - prices.start_s) / prices.step_s)
    known = prices.price[first : first + count]
    if len(known) == count:
        return known
    day = round(DAY_S / prices.step_s)
    days = np.concatenate((np.full(-len(prices) % day, np.nan), prices.price)).reshape(-1, day)
    is_known = ~np.isnan(days)
    days[~is_known] = 0.0
    start, end = first + len(known) - len(prices), first + count - len(prices)
    weights = _weights(len(days), (end - 1) // day + 1)
    sums, totals = (weights @ days).ravel()[start:end], (weights @ is_known).ravel()[start:end]
    if not totals.all():  # less than a day is known
        sums, totals = np.where(totals, sums, days.sum()), np.where(totals, totals, is_known.sum())
    return np.concatenate((known, np.maximum(sums / totals, least)))


@lru_cache(maxsize=16)
def _weights(known: int, ahead: int) -> Floats:
    """A row for each day ahead, and a column for each known day."""
    ages = np.add.outer(np.arange(ahead), np.arange(known, 0, -1))
    is_kin = (ages == 1) | (ages % 7 == 0)
    return np.asarray(np.exp(-ages / FADE_DAYS) * np.where(is_kin, KIN_WEIGHT, 1.0))


def miss_costs(prices: Prices, errors_mw: Floats | None, rated_mw: float) -> MissCosts | None:
    """The mean loss on the plant's own errors, had none been covered. None until enough is settled.

    A farm is short when its neighbours are, which is when that is dear. So under one imbalance
    price, whose plain mean is the market's price, a miss still costs.
    """
    shortfall, surplus = prices.short_price - prices.price, prices.price - prices.long_price
    settled = np.flatnonzero(~np.isnan(shortfall + surplus))
    if len(settled) * prices.step_s < LEAST_SETTLED_S:
        return None
    errors_mw = np.zeros(len(settled)) if errors_mw is None else errors_mw[settled]
    least_mw = PRIOR_MISS * rated_mw
    under_mw, over_mw = np.fmax(-errors_mw, least_mw), np.fmax(errors_mw, least_mw)
    return MissCosts(
        max(float(under_mw @ shortfall[settled] / under_mw.sum()), 0.0),
        max(float(over_mw @ surplus[settled] / over_mw.sum()), 0.0),
        float(over_mw @ prices.long_price[settled] / over_mw.sum()),
    )
