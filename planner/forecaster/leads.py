"""The lead times at which the forecaster learns. Between them, it interpolates."""

import numpy as np

from planner.series import Floats

# In steps. Lead 1 is the step that begins where the observations end.
LEADS = np.array([1, 3, 6, 12, 24, 48, 96, 192, 288, 576])
LONGEST = int(LEADS[-1])

_SHARES = np.transpose(
    [np.interp(np.arange(1, LONGEST + 1), LEADS, unit) for unit in np.eye(len(LEADS))]
)


def for_every_step(by_lead: Floats) -> Floats:
    """One row for each step up to the longest lead, from one row for each of `LEADS`."""
    return _SHARES @ by_lead
