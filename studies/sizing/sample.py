"""A few weeks that stand in for a long record."""

from dataclasses import replace

import numpy as np

from planner.days import DAY_S
from planner.series import Series

STRETCHES, STRETCH_S = 8, 3 * DAY_S
LEAST_SAMPLED_S = 40 * DAY_S  # a sample of a shorter record would save too little
CHANGE_S = 3600  # storage is sized by how far the wind moves in about this long


def sample_of(wind: Series) -> Series:
    """Stretches from the steadiest to the gustiest. The rest is a gap, so prices stay in step."""
    measured = np.flatnonzero(np.isfinite(wind.power_mw))
    rows, lag = round(STRETCH_S / wind.step_s), max(round(CHANGE_S / wind.step_s), 1)
    if len(measured) * wind.step_s <= LEAST_SAMPLED_S or rows <= lag:
        return wind
    stretches = measured[: len(measured) // rows * rows].reshape(-1, rows)
    each_mw = wind.power_mw[stretches]
    gustiness = ((each_mw[:, lag:] - each_mw[:, :-lag]) ** 2).mean(axis=1)
    classes = np.array_split(np.argsort(gustiness, kind="stable"), STRETCHES)
    chosen = stretches[[each[len(each) // 2] for each in classes]]
    power_mw = np.full(len(wind), np.nan)
    power_mw[chosen] = wind.power_mw[chosen]
    return replace(wind, power_mw=power_mw) if np.nansum(power_mw) > 0 else wind
