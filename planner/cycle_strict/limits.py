"""The rules that a cycle must keep, as plain numbers."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from config.site import Site
from planner.battery import Battery
from planner.forecast import STEP_S
from planner.ramps import pace_mw_per_minute

LONGEST_BLOCK_S = 3 * 3600
# Of rated output, where the site file names no largest step.
DEFAULT_STEP_SHARE = 0.5


class Cover(NamedTuple):
    """How far the forecast may lie on the wrong side of a block's level."""

    power_mw: float = 0.0
    energy_mwh: float = 0.0


NO_COVER = Cover()


@dataclass(frozen=True)
class Limits:
    # Its `max_soc` is the top of the upper range, and its floor the bottom of the lower one.
    battery: Battery
    charged_soc: float  # the bottom of the upper range
    discharged_soc: tuple[float, ...]  # the top of the lower range, at each `battery.floor_mw`
    period_steps: int
    longest_block: int  # in periods
    max_rise_mw: float = math.inf
    max_fall_mw: float = math.inf
    max_level_mw: float = math.inf
    charge_cover: Cover = NO_COVER
    discharge_cover: Cover = NO_COVER

    @classmethod
    def of(cls, site: Site) -> Self:
        """The published rules, for the whole BESS and with no order in force."""
        battery, market = Battery.of(site.bess), site.market
        # Both ends of the lower range close in on the ceiling as usable capacity shrinks.
        high = battery.max_soc
        depth = (high - site.bess.soc_lower_range[1]) / (high - battery.min_soc)
        step_mw = site.planner.max_step_mw or DEFAULT_STEP_SHARE * site.rated_mw
        up, down = pace_mw_per_minute(site.ramps)
        return cls(
            battery=battery,
            charged_soc=site.bess.soc_upper_range[0],
            discharged_soc=tuple(high - (high - floor) * depth for floor in battery.floor_soc),
            period_steps=round(market.period_s / STEP_S),
            longest_block=round(LONGEST_BLOCK_S / market.period_s),
            # A step must be over within the period that it opens.
            max_rise_mw=min(step_mw, up * market.period_minutes),
            max_fall_mw=min(step_mw, down * market.period_minutes),
            max_level_mw=site.rated_mw,
        )

    def sharing(self, share: float, cap_mw: float) -> Self:
        """With this share of the strings in service, and this cap on export."""
        battery = self.battery if share == 1 else self.battery.scaled(share)
        return replace(self, battery=battery, max_level_mw=min(self.max_level_mw, cap_mw))

    def holding(self, reserve_mw: float, hours: float) -> Self:
        """With the power for this reserve spare, and the lower range above its energy."""
        battery = self.battery
        drawn_soc = -battery.soc_after(0.0, reserve_mw, hours)
        least_soc = float(battery.floor_at(reserve_mw)) + drawn_soc
        width = self.discharged_soc[0] - battery.floor_soc[0]
        return replace(
            self,
            battery=replace(
                battery,
                max_discharge_mw=battery.max_discharge_mw - reserve_mw,
                floor_soc=tuple(max(floor, least_soc) for floor in battery.floor_soc),
            ),
            discharged_soc=tuple(max(top, least_soc + width) for top in self.discharged_soc),
        )
