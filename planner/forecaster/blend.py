"""One way to forecast: weights for a set of features, and for the spread of what they miss."""

import numpy as np
from numpy.typing import NDArray

from planner.forecaster.leads import LEADS, for_every_step
from planner.forecaster.regression import Regression
from planner.series import Floats

# The mean miss of a typical farm, in terms of `Recent.roughness`.
MISS_PRIOR = np.outer(np.minimum(LEADS, 96) ** 0.42, [0.004, 0.03, 0.025, 0.02])
# Standard deviation over mean miss, until it is measured.
SPREAD_PER_MISS = 1.4
# However still it is, the wind may rise or the farm may trip. The share is of the lead's RMSE.
LEAST_SPREAD_SHARE = 0.25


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
        variance = self.miss.mean_square()
        # Errors above those of persistence come from bad weights, not from noise.
        self.weights = self.change.weights(np.minimum(variance, self.change.mean_square()))
        self.step_weights = for_every_step(self.weights)
        # Mean misses are fitted, as squares would hang on the few trips; then they are scaled.
        miss = self.miss.weights(variance)
        scale = self.miss.shortfall(miss, SPREAD_PER_MISS)
        self._spread_weights = for_every_step(miss * scale[:, None])
        self._least_spread = for_every_step(LEAST_SPREAD_SHARE * np.sqrt(variance))

    def spread(self, roughness: tuple[float, ...]) -> Floats:
        """The standard deviation of the error, for every step up to the longest lead."""
        return np.maximum(self._spread_weights @ roughness, self._least_spread)


def _samples(features: Floats, target: Floats, usable: NDArray[np.bool_]) -> Floats:
    samples = np.ones((*target.shape, features.shape[-1] + 2))
    samples[:, :, :-2] = features
    samples[:, :, -2] = target
    samples[~usable] = 0.0
    return samples
