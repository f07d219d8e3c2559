"""What the farm is giving, from the wind reading and the meter."""

from typing import NamedTuple

from controller.law.inputs import Snapshot

# Both filters are slow enough not to hunt behind a meter that lags a few seconds.
TRIM_SECONDS = 4.0
STAND_IN_SECONDS = 6.0

# Shares of rated output.
TRIM_LARGEST_ERROR = 0.004  # anything larger is a gust in passing, and counts only this much
TRIM_LARGEST = 0.04
AT_LIMIT = 0.01  # a farm this close to its limit may be held back by it


class Farm(NamedTuple):
    output_mw: float
    available_mw: float
    held_back: bool  # at its limit with no available-power point, so the wind may be stronger
    trim_mw: float  # what goes missing between the set-points and the meter


def read_farm(
    rated_mw: float, snapshot: Snapshot, before: Farm | None, storage_mw: float, limit_mw: float
) -> Farm | None:
    """None without both readings. The last three arguments are from the tick before.

    The trim follows the gap between what was commanded and what was metered. That gap does not
    grow while storage is saturated, so the trim cannot wind up.
    """
    output_mw, meter_mw, seconds = snapshot.wind_mw, snapshot.meter_mw, snapshot.seconds
    trim_mw = before.trim_mw if before else 0.0
    if output_mw is not None:
        gap_mw = 0.0 if meter_mw is None or before is None else output_mw + storage_mw - meter_mw
        if gap_mw != trim_mw:
            error_mw = _within(gap_mw - trim_mw, TRIM_LARGEST_ERROR * rated_mw)
            trim_mw += error_mw * seconds / (seconds + TRIM_SECONDS)
            trim_mw = _within(trim_mw, TRIM_LARGEST * rated_mw)
    elif meter_mw is not None:
        output_mw = meter_mw - storage_mw + trim_mw
        if before:
            change_mw = output_mw - before.output_mw
            output_mw = before.output_mw + change_mw * seconds / (seconds + STAND_IN_SECONDS)
    else:
        return None

    if snapshot.available_mw is not None:
        return Farm(output_mw, max(snapshot.available_mw, output_mw), False, trim_mw)
    if before and output_mw >= limit_mw - AT_LIMIT * rated_mw:
        return Farm(output_mw, max(before.available_mw, output_mw), True, trim_mw)
    return Farm(output_mw, output_mw, False, trim_mw)


def _within(value: float, bound: float) -> float:
    return min(max(value, -bound), bound)
