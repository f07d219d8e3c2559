"""Prices and levels whose step changes, as when a market moves from hours to quarter hours."""

import numpy as np

from planner.series import Floats
from studies.importing.grid import in_runs
from studies.importing.phrases import HOUR_MS, counted, duration


def hold(
    values: dict[str, Floats], start_ms: int, step_ms: int, stamps_end: bool, notes: list[str]
) -> int:
    """Repeat each value of a longer step, of up to an hour, over the short steps that it covers.

    The arrays grow by an hour, for the last such value. Returns their new start.
    """
    longest, direction = HOUR_MS // step_ms, -1 if stamps_end else 1
    for quantity, series in values.items():
        series = np.append(series[::direction], np.full(longest, np.nan))
        known = np.flatnonzero(~np.isnan(series))
        distances = np.diff(known)
        strides = np.where(in_runs(distances) & (distances <= longest), distances, 1)
        # The last value of a run lasts as long as the others, if there is room.
        room = np.append(distances, longest)
        spans = np.maximum(np.append(strides, 1), np.minimum(np.append(1, strides), room))
        spans = spans[: len(known)]
        for ahead in range(1, spans.max(initial=1)):
            series[known[spans > ahead] + ahead] = series[known[spans > ahead]]
        if held := np.count_nonzero(spans > 1):
            notes.append(
                f"Held {counted(held, 'value')} of {quantity} for up to "
                f"{duration(spans.max() * step_ms)}, where the step is longer."
            )
        values[quantity] = series[::direction]
    return start_ms - stamps_end * longest * step_ms
