"""Export held at the wind's own mean over fixed intervals: a schedule that needs no battery."""

import numpy as np

from planner.series import Floats


def surplus_over_means(power_mw: Floats, rows: int) -> Floats:
    """Wind less its mean, with a line for each interval of this many rows. A gap is zero."""
    padded = np.append(power_mw, np.full(-len(power_mw) % rows, np.nan)).reshape(-1, rows)
    padded = padded[np.isfinite(padded).any(axis=1)]
    return np.where(np.isnan(padded), 0.0, padded - np.nanmean(padded, axis=1, keepdims=True))
