"""Export held at the wind's own mean over fixed intervals: a schedule that needs no battery."""

import numpy as np

from planner.series import Floats


def surplus_over_means(power_mw: Floats, rows: int) -> Floats:
    """Wind less its mean, with a line for each interval of this many rows. A gap is zero."""
    padded = np.append(power_mw, np.full(-len(power_mw) % rows, np.nan)).reshape(-1, rows)
    padded = padded[np.isfinite(padded).any(axis=1)]
    return np.where(np.isnan(padded), 0.0, padded - np.nanmean(padded, axis=1, keepdims=True))


def swing_mwh(gain_mw: Floats, step_s: float) -> float:
    """From the lowest to the highest that stored energy gets, its start included."""
    stored_mwh = np.cumsum(gain_mw) * step_s / 3600
    return float(stored_mwh.max(initial=0) - stored_mwh.min(initial=0))
