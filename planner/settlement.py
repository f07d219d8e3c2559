"""What delivery earns. The backtest, the sizing and the daemon all settle here.

Each quantity is one number, or an array with one for each step.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from config.site import Site
from planner.series import Floats

Amount = float | Floats


class Volumes(NamedTuple):
    """What was delivered, as far as it needs no price. That may be known only a day later."""

    sold_mwh: Amount  # the level's energy
    long_mwh: Amount  # the miss above the level
    short_mwh: Amount  # the miss under it, as a positive number
    premium: Amount
    penalties: Amount
    wear: Amount


@dataclass(frozen=True)
class Money:
    sales: float
    imbalance: float
    premium: float
    penalties: float
    wear: float
    is_estimate: bool = False  # some of it rests on a price that the market has not settled

    @property
    def profit(self) -> float:
        return self.sales + self.imbalance + self.premium - self.penalties - self.wear

    def parts(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in PARTS}


PARTS = ("profit", "sales", "imbalance", "premium", "penalties", "wear")


def penalty_per_hour(site: Site, miss_mw: Amount) -> Amount:
    total: Amount = 0.0
    for band in site.market.penalties:
        beyond_mw = np.abs(miss_mw) - band.beyond_fraction * site.rated_mw
        total = total + np.maximum(beyond_mw, 0.0) * band.per_mwh
    return total


def wear_per_hour(site: Site, bess_mw: Amount, vrb_mw: Amount) -> Amount:
    """Wear is charged on the energy drawn from the cells."""
    planning = site.planner
    wear = np.maximum(bess_mw, 0.0) * planning.wear_cost_per_mwh / site.bess.discharge_efficiency
    if site.vrb:
        drawn_mw = np.maximum(vrb_mw, 0.0) / site.vrb.discharge_efficiency
        wear = wear + drawn_mw * planning.vrb_wear_cost_per_mwh
    return wear


def settle(volumes: Volumes, price: Amount, long_price: Amount, short_price: Amount) -> Money:
    """A long or short price that is NaN is estimated by the price."""
    no_long, no_short = np.isnan(long_price), np.isnan(short_price)
    paid = volumes.long_mwh * np.where(no_long, price, long_price)
    charged = volumes.short_mwh * np.where(no_short, price, short_price)
    return Money(
        sales=float(np.sum(volumes.sold_mwh * price)),
        imbalance=float(np.sum(paid - charged)),
        premium=float(np.sum(volumes.premium)),
        penalties=float(np.sum(volumes.penalties)),
        wear=float(np.sum(volumes.wear)),
        is_estimate=bool(np.any(no_long | no_short)),
    )


def has_own_price(site: Site) -> bool:
    """Whether the site file states a price. The default one is never shown as earnings."""
    return "price_per_mwh" in site.costs.model_fields_set
