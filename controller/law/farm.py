"""What the farm is giving, from the wind reading and the meter."""

from typing import NamedTuple

from config.site import Site
from controller.law.inputs import Snapshot
from controller.law.trim import Trim

# A farm within this share of rated output of its limit may be held back by it.
AT_LIMIT = 0.01


class Farm(NamedTuple):
    output_mw: float
    available_mw: float
    held_back: bool  # at its limit with no available-power point, so the wind may be stronger
    trim: Trim

    @property
    def trim_mw(self) -> float:
        return self.trim.power_mw


def read_farm(
    site: Site, snapshot: Snapshot, before: Farm | None, storage_mw: float, limit_mw: float
) -> Farm | None:
    """None without both readings. The last three arguments are from the tick before."""
    output_mw, meter_mw, seconds = snapshot.wind_mw, snapshot.meter_mw, snapshot.seconds
    trim = before.trim if before else Trim()
    if output_mw is None:
        if meter_mw is None:
            return None
        output_mw = meter_mw - storage_mw + trim.power_mw
        if before:
            # A late meter shows storage's own last moves as wind, so follow it slowly.
            share = seconds / (seconds + 2 * site.farm.meter_lag_seconds)
            output_mw = before.output_mw + (output_mw - before.output_mw) * share
    elif before and (meter_mw is not None or trim.power_mw):
        gap_mw = 0.0 if meter_mw is None else output_mw + storage_mw - meter_mw
        trim = trim.following(gap_mw, storage_mw, seconds, site.rated_mw)

    if snapshot.available_mw is not None:
        return Farm(output_mw, max(snapshot.available_mw, output_mw), False, trim)
    if before and output_mw >= limit_mw - AT_LIMIT * site.rated_mw:
        return Farm(output_mw, max(before.available_mw, output_mw), True, trim)
    return Farm(output_mw, output_mw, False, trim)
