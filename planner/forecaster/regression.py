"""Least squares that forgets, for all leads at once."""

import numpy as np

from planner.forecaster.leads import LEADS
from planner.series import Floats

# How far a weight is expected to lie from its prior.
PRIOR_SPREAD = 0.3
# Keeps the prior in force through a dead calm, in which nothing can be learned.
LEAST_VARIANCE = 1e-5

# Samples less than one lead apart share most of their error, so they count as one.
_STIFFNESS = LEADS / PRIOR_SPREAD**2


class Regression:
    """Ridge regression towards a prior. A sample is its features, then its target, then 1."""

    def __init__(self, prior: Floats) -> None:
        leads, features = prior.shape
        self._prior = prior
        self._identity = np.eye(features)
        self.sums = np.zeros((leads, features + 2, features + 2))  # of each product of two entries

    @property
    def counts(self) -> Floats:
        return self.sums[:, -1, -1]

    def add(self, samples: Floats, kept: float) -> None:
        """`samples` is indexed by lead, sample and entry. One of all zeros has no effect."""
        self.sums *= kept
        self.sums += samples.transpose(0, 2, 1) @ samples

    def weights(self) -> Floats:
        sums = self.sums
        variance = sums[:, -2, -2] / (self.counts + 1) + LEAST_VARIANCE
        ridge = (variance * _STIFFNESS)[:, None]
        matrix = sums[:, :-2, :-2] + ridge[:, :, None] * self._identity
        right = sums[:, :-2, -2] + ridge * self._prior
        return np.linalg.solve(matrix, right[:, :, None])[:, :, 0].astype(float, copy=False)

    def squares(self, weights: Floats) -> tuple[Floats, Floats]:
        """For each lead, the summed squares of the targets, and of the fit with these weights."""
        fitted = weights[:, None, :] @ self.sums[:, :-2, :-2] @ weights[:, :, None]
        return self.sums[:, -2, -2], fitted[:, 0, 0]
