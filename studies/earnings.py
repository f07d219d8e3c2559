"""A backtest's money."""

from datetime import UTC, datetime

import numpy as np

from config.errors import InputError
from config.site import Site
from planner.prices import Prices
from planner.series import Series
from planner.settlement import Money, Volumes, penalty_per_hour, settle, wear_per_hour
from studies.trace import Trace


def check_prices(prices: Prices, wind: Series) -> None:
    """Raise InputError unless every measured row has a price."""
    price = prices.resampled(wind.start_s, wind.step_s, len(wind)).price
    measured = ~np.isnan(wind.power_mw)
    unpriced_s = wind.times_s[measured & np.isnan(price)]
    if len(unpriced_s):
        raise InputError(
            f"{len(unpriced_s):,} of the wind's {measured.sum():,} rows have no price, the first "
            f"at {_stamp(unpriced_s[0])}. The prices run from {_stamp(prices.start_s)} to "
            f"{_stamp(prices.end_s)}: check both files' time zones, add the missing prices, or "
            "take those rows out of the wind file"
        )


def _stamp(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M} UTC"


def settle_trace(site: Site, trace: Trace, prices: Prices | None) -> Money:
    """Without prices, `costs.price_per_mwh` is all three."""
    volumes = _volumes(site, trace)
    if prices is None:
        return settle(volumes, site.costs.price_per_mwh, np.nan, np.nan)
    rows = ((trace.times_s - trace.times_s[0]) / trace.step_s).round().astype(int)
    prices = prices.resampled(trace.times_s[0], trace.step_s, rows[-1] + 1)
    return settle(volumes, prices.price[rows], prices.long_price[rows], prices.short_price[rows])


def _volumes(site: Site, trace: Trace) -> Volumes:
    hours, miss_mw = trace.hours_per_row, trace.export_mw - trace.reference_mw
    if site.market.settle_on == "energy":
        _, period = np.unique(trace.times_s // site.market.period_s, return_inverse=True)
        miss_mw = (np.bincount(period, miss_mw) / np.bincount(period))[period]
    return Volumes(
        sold_mwh=trace.reference_mw * hours,
        long_mwh=miss_mw.clip(min=0) * hours,
        short_mwh=-miss_mw.clip(max=0) * hours,
        premium=(trace.wind_mw - trace.curtailed_mw) * hours * site.market.premium_per_mwh,
        penalties=penalty_per_hour(site, miss_mw) * hours,
        wear=wear_per_hour(site, trace.bess_mw, trace.vrb_mw) * hours,
    )
