"""One way to forecast: weights for a set of features, and for the spread of what they miss."""

import numpy as np
from numpy.typing import NDArray

from planner.forecaster.leads import LEADS, for_every_step
from planner.forecaster.regression import Regression
from planner.series import Floats

# The mean miss of a typical farm, in terms of `Recent.roughness`.
MISS_PRIOR = np.outer(np.minimum(LEADS, 96) ** 0.42, [0.004, 0.03, 0.025, 0.02])
# Standard deviation over mean miss, until it is measured, and how much that guess weighs.
SPREAD_PER_MISS = 1.4
GUESS_WEIGHT = 0.002 * LEADS**1.5
# However still it is, the wind may rise or the farm may trip. The share is of the lead's RMSE.
LEAST_SPREAD_SHARE = 0.25
LEAST_SPREAD = 1e-3


class Blend:
    def __init__(self, prior: Floats) -> None:
        self.change = Regression(prior)  # of the wind, from its latest value
        self.miss = Regression(MISS_PRIOR)
        self.refit()

    def learn(
        self,
        features: Floats,
        roughness: Floats,
        outcome: tuple[Floats, Floats],
        usable: NDArray[np.bool_],
        kept: float,
    ) -> None:
        """`outcome` is the true change and the error made. All are indexed by lead and sample."""
        change, error = outcome
        self.change.add(_samples(features, change, usable), kept)
        self.miss.add(_samples(roughness, np.abs(error), usable), kept)
        self.refit()

    def refit(self) -> None:
        self.weights = self.change.weights()
        self.step_weights = for_every_step(self.weights)
        # Mean misses are fitted, as squares would hang on the few trips; then they are scaled.
        miss = self.miss.weights()
        measured, fitted = self.miss.squares(miss)
        ratio = (measured + GUESS_WEIGHT * SPREAD_PER_MISS**2) / (fitted + GUESS_WEIGHT)
        self._spread_weights = for_every_step(miss * np.sqrt(ratio)[:, None])
        least = LEAST_SPREAD_SHARE * np.sqrt(measured / (self.miss.counts + 1))
        self._least_spread = for_every_step(np.maximum(least, LEAST_SPREAD))

    def spread(self, roughness: tuple[float, ...]) -> Floats:
        """The standard deviation of the error, for every step up to the longest lead."""
        return np.maximum(self._spread_weights @ roughness, self._least_spread)


def _samples(features: Floats, target: Floats, usable: NDArray[np.bool_]) -> Floats:
    samples = np.ones((*target.shape, features.shape[-1] + 2))
    samples[:, :, :-2] = features
    samples[:, :, -2] = target
    samples[~usable] = 0.0
    return samples
