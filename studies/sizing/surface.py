"""A smooth surface through a few noisy points, with its doubt: Gaussian process regression."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from planner.series import Floats
from studies.sizing.space import between

# The surface is a plane plus bends. These bound the bends' width, and the noise beside them.
WIDTHS, NOISES = (1.0, 10.0), (0.005, 0.1)
PLANE_VARIANCE = 4.0
GUESSES = 150  # at those, of which the likeliest is taken


@dataclass(frozen=True, eq=False)
class Surface:
    points: Floats  # a row for each
    values: Floats
    widths: Floats  # along each axis
    noise: float  # as a share of the bends' height
    height: float = 1.0

    @classmethod
    def through(cls, points: Floats, values: Floats) -> Self:
        random = np.random.default_rng(0)
        widths = between(WIDTHS, random.random((GUESSES, points.shape[1])))
        noises = between(NOISES, random.random(GUESSES))
        fits = [cls(points, values, *guess)._fitted() for guess in zip(widths, noises, strict=True)]
        return min(fits, key=lambda fit: fit[0])[1]

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """The expected values, and their standard deviations."""
        across = self._covariance(points, self.points)
        weights = across @ np.linalg.inv(self._among_points())
        own = 1 + PLANE_VARIANCE * (1 + (self._centred(points) ** 2).sum(axis=1))
        variance = (own - (weights * across).sum(axis=1)).clip(min=0)
        mean = self.values.mean()
        return mean + weights @ (self.values - mean), self.height * np.sqrt(variance)

    def expecting(self, point: Floats) -> Self:
        """As if this point had turned out as expected, so that no doubt is left near it."""
        values = np.append(self.values, self.at(point[None])[0])
        return replace(self, points=np.vstack((self.points, point)), values=values)

    def _fitted(self) -> tuple[float, Self]:
        """With the likeliest height, after how unlikely the values then are."""
        covariance, values = self._among_points(), self.values - self.values.mean()
        variance = max(values @ np.linalg.solve(covariance, values) / len(values), 1e-12)
        unlikeliness = len(values) * np.log(variance) + np.linalg.slogdet(covariance)[1]
        return float(unlikeliness), replace(self, height=float(np.sqrt(variance)))

    def _among_points(self) -> Floats:
        noise = self.noise**2 * np.eye(len(self.points))
        return self._covariance(self.points, self.points) + noise

    def _centred(self, points: Floats) -> Floats:
        return np.asarray((points - self.points.mean(axis=0)) / self.widths)

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        """Matérn's 5/2, plus that of the plane."""
        first, second = self._centred(first), self._centred(second)
        apart = np.sqrt(5 * ((first[:, None] - second) ** 2).sum(axis=2))
        bends = (1 + apart + apart**2 / 3) * np.exp(-apart)
        return np.asarray(bends + PLANE_VARIANCE * (1 + first @ second.T))
