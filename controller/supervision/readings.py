"""Which readings are fresh and good."""

import math
from collections.abc import Iterable, Mapping

from controller.ports import Reading


def sort_readings(
    points: Iterable[str], readings: Mapping[str, Reading], monotonic_s: float, stale_after_s: float
) -> tuple[dict[str, float], dict[str, str]]:
    """The usable values, and what is wrong with each of the others."""
    values, lost = {}, {}
    for point in points:
        reading = readings.get(point)
        if reading is None:
            lost[point] = "no reading yet"
        elif monotonic_s - reading.at_s > stale_after_s:
            lost[point] = f"stale for {monotonic_s - reading.at_s:.0f} s"
        elif reading.value is None or not math.isfinite(reading.value):
            lost[point] = reading.problem or "bad quality"
        else:
            values[point] = reading.value
    return values, lost
