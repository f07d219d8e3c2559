"""How far to follow the outside forecast, by what it has lately gained over history alone."""

import numpy as np

from planner.forecaster.leads import LEADS, for_every_step
from planner.series import Floats

# Time constants, in steps. Far shorter than the weights', so that a service gone bad is soon out.
MEMORY = np.maximum(144, 6 * LEADS)
# A new service is believed, as if it had been right about a change this large, for one lead.
CREDIT = 0.03**2 * LEADS
# Chance alone moves the best share, so from here up the outside forecast is followed in full.
CONVINCING = 0.8


class Trust:
    def __init__(self) -> None:
        # For each lead, the products of history's error and the outside forecast's correction.
        self.sums = np.zeros((len(LEADS), 2, 2))
        self.refit()

    def add(self, alone_error: Floats, guided_error: Floats) -> None:
        """Both are indexed by lead and sample."""
        samples = np.dstack([alone_error, alone_error - guided_error])
        self.sums *= np.exp(-alone_error.shape[1] / MEMORY)[:, None, None]
        self.sums += samples.transpose(0, 2, 1) @ samples
        self.refit()

    def refit(self) -> None:
        best_share = (self.sums[:, 0, 1] + CREDIT) / (self.sums[:, 1, 1] + CREDIT)
        self.by_lead = np.clip(best_share / CONVINCING, 0.0, 1.0)
        self.by_step = for_every_step(self.by_lead)
