"""Least squares that forgets, for all leads at once."""

import numpy as np

from planner.forecaster.leads import LEADS
from planner.series import Floats

# How far a weight is expected to lie from its prior.
PRIOR_SPREAD = 0.2
# A typical farm's errors count as a few samples. That keeps the prior in force at the start, and
# through a dead calm, in which nothing can be learned.
GUESSES = 4.0 * LEADS
GUESSED_SQUARES = GUESSES * (0.04 * np.minimum(LEADS, 96) ** 0.42) ** 2

# Samples less than one lead apart share most of their error, so they count as one.
_STIFFNESS = LEADS / PRIOR_SPREAD**2


class Regression:
    """Ridge regression towards a prior. A sample is its features, then its target, then 1."""

    def __init__(self, prior: Floats) -> None:
        leads, features = prior.shape
        self._prior = prior
        self._identity = np.eye(features)
        self.sums = np.zeros((leads, features + 2, features + 2))  # of each product of two entries

    def add(self, samples: Floats, kept: float) -> None:
        """`samples` is indexed by lead, sample and entry. One of all zeros has no effect."""
        self.sums *= kept
        self.sums += samples.transpose(0, 2, 1) @ samples

    def weights(self, noise: Floats) -> Floats:
        """`noise` is the variance that no weights explain. The more of it, the firmer the prior."""
        sums = self.sums
        ridge = (noise * _STIFFNESS)[:, None]
        matrix = sums[:, :-2, :-2] + ridge[:, :, None] * self._identity
        right = sums[:, :-2, -2] + ridge * self._prior
        return np.linalg.solve(matrix, right[:, :, None])[:, :, 0].astype(float, copy=False)

    def mean_square(self) -> Floats:
        """Of the targets, for each lead."""
        squares, count = self.sums[:, -2, -2], self.sums[:, -1, -1]
        return np.asarray((squares + GUESSED_SQUARES) / (count + GUESSES))

    def shortfall(self, weights: Floats, guess: float) -> Floats:
        """The root mean square of the targets, over that of the fit with these weights."""
        fitted = (weights[:, None, :] @ self.sums[:, :-2, :-2] @ weights[:, :, None])[:, 0, 0]
        squares = self.sums[:, -2, -2] + GUESSED_SQUARES
        return np.asarray(np.sqrt(squares / (fitted + GUESSED_SQUARES / guess**2)))
