"""What stored energy will earn: dynamic programming over the prices ahead.

Each further MWh in a battery is worth no more than the one before, so its worth is a falling
staircase. One stage earlier, it is the same staircase with a stair added for each way to charge or
discharge in that stage, and as much cut from its ends. That is exact, and needs no grid of SOCs.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from planner.battery import Battery
from planner.cycle.storage import Array, capacity_mwh

# Energy this close to a stair's edge, as a share of capacity, is on the edge.
EDGE = 1e-4


class Stage(NamedTuple):
    """One or more periods, on their means."""

    hours: float
    price: float
    sold_mw: float  # the wind that is sold unless it is stored
    spare_mw: float  # the wind that is not, as it is over the cap or would sell at a loss
    room_mw: float  # for a discharge, under the cap


class Worth(NamedTuple):
    """The stairs, from an empty battery to a full one."""

    minus_per_mwh: list[float]  # negated, so that it rises and can be bisected
    sizes_mwh: list[float]

    def of(self, energy_mwh: Array) -> Array:
        totals = accumulate(map(float.__mul__, self.minus_per_mwh, self.sizes_mwh), initial=0.0)
        edges_mwh = list(accumulate(self.sizes_mwh, initial=0.0))
        return np.asarray(-np.interp(energy_mwh, edges_mwh, list(totals)))

    def around(self, energy_mwh: float) -> tuple[float, float]:
        """For a MWh: the worth of the last energy that is in the battery, and of the next."""
        edges_mwh = list(accumulate(self.sizes_mwh))
        margin_mwh, last = EDGE * edges_mwh[-1], len(edges_mwh) - 1
        below = bisect_left(edges_mwh, energy_mwh - margin_mwh, hi=last)
        above = bisect_left(edges_mwh, energy_mwh + margin_mwh, hi=last)
        return -self.minus_per_mwh[below], -self.minus_per_mwh[above]


def idle_worth(battery: Battery, wear: float, price: float) -> Worth:
    """A worth at which neither a charge nor a discharge pays at this price."""
    gain, cost = price * battery.discharge_efficiency - wear, price / battery.charge_efficiency
    return Worth([-(gain + cost) / 2], [capacity_mwh(battery)])


def worth_after_each(
    stages: Sequence[Stage], battery: Battery, wear: float, spare_price: float, end: Worth
) -> list[Worth]:
    """At the end of each stage. `spare_price` is what a MWh of spare wind brings if not stored."""
    into, out = battery.charge_efficiency, battery.discharge_efficiency
    most_in_mw = battery.max_charge_mw
    # Lead-acid gives less as it empties, so it counts with what it can give half full.
    most_out_mw = float(np.interp(battery.mid_soc, battery.floor_soc, battery.floor_mw))
    worths = [end]
    for hours, price, sold_mw, spare_mw, room_mw in stages[:0:-1]:
        keys, sizes = worths[-1].minus_per_mwh[:], worths[-1].sizes_mwh[:]
        spare_mw = spare_mw if spare_mw < most_in_mw else most_in_mw
        sold_mw = sold_mw if sold_mw + spare_mw < most_in_mw else most_in_mw - spare_mw
        out_mwh = (room_mw if room_mw < most_out_mw else most_out_mw) * hours / out
        # No battery charges and discharges at once, even where wasting energy would pay.
        gain, cost = price * out - wear, (spare_price if spare_mw else price) / into
        for per_mwh, size_mwh in (
            (gain if gain < cost else cost, out_mwh),
            (price / into, sold_mw * hours * into),
            (cost, spare_mw * hours * into),
        ):
            if size_mwh > 0:
                place = bisect_left(keys, -per_mwh)
                keys.insert(place, -per_mwh)
                sizes.insert(place, size_mwh)
        _cut(keys, sizes, 0, (sold_mw + spare_mw) * hours * into)
        _cut(keys, sizes, -1, out_mwh)
        worths.append(Worth(keys, sizes))
    return worths[::-1]


def _cut(keys: list[float], sizes: list[float], end: int, mwh: float) -> None:
    while sizes[end] <= mwh and len(sizes) > 1:
        mwh -= sizes.pop(end)
        del keys[end]
    sizes[end] -= mwh
