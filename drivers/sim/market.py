"""The market of the simulated plant, and its trader."""

from typing import Any

import numpy as np

from drivers.sim.faults import Kind
from drivers.sim.service import Service, iso
from planner.days import DAY_S, local_time_s
from planner.gate import horizon_end_s
from planner.prices import Prices, priced_until_s, settled_until_s

STEP_S = 3600.0
HISTORY_DAYS = 7
# A sunny day, by the local hour: two peaks, and negative prices at noon.
SHAPE = {0: 60, 4: 45, 8: 150, 10: 50, 12: -30, 14: -20, 16: 60, 19: 260, 22: 90, 24: 60}
NOISE = 6.0
MISS_COST = 70.0  # the mean gap from the price to the long or the short price


def simulated_prices(timezone: str, seed: int, start_s: float, end_s: float) -> Prices:
    """Whole hours that cover this span. An hour's prices depend only on it and the seed."""
    start_s = start_s // STEP_S * STEP_S
    rows = []
    for time_s in np.arange(start_s, end_s, STEP_S).tolist():
        random = np.random.default_rng([seed, 2, int(time_s // STEP_S)])
        hour = (time_s - local_time_s(timezone, time_s, 0)) / 3600
        price = np.interp(hour, list(SHAPE), list(SHAPE.values())) + random.normal(0, NOISE)
        under, over = random.exponential(MISS_COST, 2)
        rows.append((price, price - under, price + over))
    return Prices(start_s, STEP_S, *np.array(rows).round(2).T)


class PriceService(Service):
    """Issues all that the market has published."""

    point, interval_s = "market.prices", STEP_S
    silence, malformed = Kind.NO_PRICES, Kind.MALFORMED_PRICES

    def _document(self, issued_s: float) -> dict[str, Any]:
        plant, timezone = self._plant, self._plant.site.site.timezone
        start_s, end_s = issued_s - HISTORY_DAYS * DAY_S, priced_until_s(timezone, issued_s)
        prices = simulated_prices(timezone, plant.seed, start_s, end_s)
        settled = int((settled_until_s(issued_s) - prices.start_s) // STEP_S)
        return {
            "issued_at": iso(issued_s),
            "start": iso(prices.start_s),
            "step_minutes": STEP_S / 60,
            "price": (prices.price * (1e6 if plant.fault(Kind.IMPLAUSIBLE_PRICES) else 1)).tolist(),
            "long_price": prices.long_price[:settled].tolist(),
            "short_price": prices.short_price[:settled].tolist(),
        }


class Trader(Service):
    """Sells the wind that will blow, within the site's standing limits."""

    point, interval_s = "market.schedule", STEP_S
    silence, malformed = Kind.NO_SCHEDULE, Kind.MALFORMED_SCHEDULE

    def _document(self, issued_s: float) -> dict[str, Any]:
        plant, site = self._plant, self._plant.site
        period_s, code = site.market.period_s, site.grid_code
        start_s = issued_s // period_s * period_s
        starts_s = np.arange(start_s, horizon_end_s(site, issued_s + 2 * STEP_S), period_s)
        wind_mw = plant.wind.means_mw(start_s - plant.started_utc_s, period_s, len(starts_s))
        cap_mw = np.inf if code.export_limit_mw is None else code.export_limit_mw
        levels_mw = wind_mw.round(3).clip(0, min(site.rated_mw, cap_mw, code.connection_mw))
        if plant.fault(Kind.SCHEDULE_IN_KW):
            levels_mw *= 1000
        return {
            "periods": [
                {"start": iso(each_s), "power_mw": level_mw}
                for each_s, level_mw in zip(starts_s.tolist(), levels_mw.tolist(), strict=True)
            ]
        }
