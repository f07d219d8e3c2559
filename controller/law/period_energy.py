"""Steering a period's energy, for a market in which misses net out within the period.

Export may stray from what would close the period exactly, for as long as storage could still
make that up. A gust and a lull then cancel, and storage moves only what is left of them.
"""

import math
from typing import NamedTuple

from config.site import Site
from controller.law.inputs import Snapshot
from controller.law.limits import Allowed
from controller.law.storage import Room
from planner.schedule import Aim, Period, Schedule

# How far export may stray at a period's start: this share of rated output, and of the power that
# the plant has to spare for making it up.
MOST_SLACK, SPARE_SHARE = 0.05, 0.3
# A miss is never made up faster than this, so that a late meter cannot make the loop swing.
SHORTEST_S = 30.0


class PeriodMiss(NamedTuple):
    """Export less the level, since the period's start."""

    start_s: float = -math.inf
    mwh: float = 0.0

    def in_period(self, period: Period) -> float:
        return self.mwh if period.start_s == self.start_s else 0.0


class Course(NamedTuple):
    """The export that would close the period on its level, and the band that still lets it."""

    period: Period
    needed_mw: float  # it may be beyond what the plant can give
    under_mw: float  # how far export may stray from that
    over_mw: float
    leverage: float  # the change in that export for each MW by which the period's mean may miss
    rated_mw: float

    @property
    def band(self) -> Allowed:
        return self.band_within(0.0, 0.0)

    def band_within(self, under_mw: float, over_mw: float) -> Allowed:
        """The exports that still let the period's mean end this near its level."""
        low_mw = min(max(self.needed_mw - under_mw * self.leverage, 0.0), self.rated_mw)
        high_mw = min(max(self.needed_mw + over_mw * self.leverage, 0.0), self.rated_mw)
        return Allowed(
            low_mw - self.under_mw if under_mw < math.inf else -math.inf,
            high_mw + self.over_mw if over_mw < math.inf else math.inf,
        )


class EnergySteering:
    def __init__(self, site: Site) -> None:
        self._rated_mw, self._curtailable = site.rated_mw, site.farm.curtailable

    def course(
        self, miss: PeriodMiss, snapshot: Snapshot, aim: Aim | None, resting_mw: float, room: Room
    ) -> Course | None:
        """`resting_mw` is export with storage at rest."""
        if not isinstance(aim, Schedule) or not (period := aim.period_at(snapshot.time_s)):
            return None
        left_s = period.start_s + aim.period_s - snapshot.time_s
        shortest_s = max(snapshot.seconds, SHORTEST_S)
        within_s = max(left_s, shortest_s)
        needed_mw = period.power_mw - miss.in_period(period) * 3600 / within_s
        possible_mw = min(max(needed_mw, 0.0), self._rated_mw)
        most_mw = min(resting_mw + room.total.high_mw, self._rated_mw)
        least_mw = 0.0 if self._curtailable else max(resting_mw + room.total.low_mw, 0.0)
        # Like the error of a random walk, the slack goes with the root of the time that is left.
        share = math.sqrt(max(left_s - shortest_s, 0.0) / aim.period_s)
        under_mw, over_mw = (
            share * min(MOST_SLACK * self._rated_mw, SPARE_SHARE * max(spare_mw, 0.0))
            for spare_mw in (most_mw - possible_mw, possible_mw - least_mw)
        )
        leverage = aim.period_s / within_s
        return Course(period, needed_mw, under_mw, over_mw, leverage, self._rated_mw)


def counted(
    miss: PeriodMiss, period: Period, snapshot: Snapshot, export_mw: float, cap_mw: float
) -> PeriodMiss:
    """With this tick added. What the grid or an operator ordered is not made up afterwards."""
    orders = snapshot.orders
    is_ordered = orders.manual or orders.reserve_released or snapshot.farm.curtailed_elsewhere
    if is_ordered or not snapshot.is_connected:
        return miss
    miss_mw = export_mw + snapshot.lagging_mw - min(period.power_mw, cap_mw)
    return PeriodMiss(period.start_s, miss.in_period(period) + miss_mw * snapshot.seconds / 3600)
