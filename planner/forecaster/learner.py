"""Keeps what was known at each step until the wind has shown what came of it."""

from typing import NamedTuple

import numpy as np

from planner.forecast import STEP_S
from planner.forecaster import outside, recent
from planner.forecaster.blend import MISS_PRIOR, Blend
from planner.forecaster.leads import LEADS, LONGEST
from planner.series import Floats

# Steps are learned in batches, which is many times cheaper. The first batches are short.
LONGEST_BATCH = 36
# Time constants, in steps: 60 days for the weights, and one day for the reported error.
MEMORY = 17_280
ERROR_MEMORY = 288

_SLOTS = LONGEST + 2 * LONGEST_BATCH
_EACH_LEAD = np.arange(len(LEADS))[:, None]
_NO_STEP = np.iinfo(np.int64).min
_UNGUIDED = (np.nan,) * (outside.PRIOR.shape[1] - 1 + len(LEADS))

# The columns of a `Case` as a row, and after them what each blend forecast from it.
_ROUGHNESS = slice(1, 1 + MISS_PRIOR.shape[1])
_HISTORY = slice(_ROUGHNESS.stop, _ROUGHNESS.stop + recent.FEATURES)
_FEATURES = slice(_HISTORY.start, _HISTORY.stop + outside.PRIOR.shape[1] - 1)
_FORESEEN = slice(_FEATURES.stop, _FEATURES.stop + len(LEADS))


class Case(NamedTuple):
    """What was known as a step began."""

    wind: float
    roughness: tuple[float, ...]
    history: list[float]
    guidance: list[float] | None  # the outside forecast's features, then its change at each lead


class Learner:
    def __init__(self) -> None:
        no_weight = np.zeros((len(LEADS), recent.FEATURES))
        self.alone = Blend(no_weight)
        self.guided = Blend(np.hstack([no_weight, outside.PRIOR]))
        self.errors = np.zeros((2, len(LEADS)))  # summed squares, and their count
        self._steps_learned = 0
        self._new_steps: list[int] = []
        self._new_cases: list[tuple[float, ...]] = []
        self._outcomes: list[tuple[int, float]] = []
        # A ring, with a slot for each step. Forecasts are by history alone, then guided.
        self._steps = np.full(_SLOTS, _NO_STEP)
        self._cases = np.zeros((_SLOTS, _FORESEEN.stop))
        self._forecasts = np.zeros((2, _SLOTS, len(LEADS)))

    def add_case(self, step: int, case: Case) -> None:
        wind, roughness, history, guidance = case
        self._new_steps.append(step)
        self._new_cases.append((wind, *roughness, *history, *(guidance or _UNGUIDED)))

    def add_outcome(self, step: int, wind: float) -> None:
        if self._outcomes and step - self._outcomes[0][0] >= 2 * LONGEST_BATCH:
            self._learn()  # after a gap, new cases would overwrite those that are still needed
        self._outcomes.append((step, wind))
        if len(self._outcomes) >= min(self._steps_learned / 8, LONGEST_BATCH):
            self._learn()

    def drop_cases(self) -> None:
        """The clock went back, so the steps to come are not those that the cases foresaw."""
        if self._outcomes:
            self._learn()
        self._new_steps, self._new_cases = [], []
        self._steps[:] = _NO_STEP

    def rmse_by_lead(self) -> dict[float, float]:
        return {
            lead * STEP_S: (squares / count) ** 0.5
            for lead, (squares, count) in zip(LEADS.tolist(), self.errors.T.tolist(), strict=True)
            if count > 0
        }

    def _file_new_cases(self) -> None:
        """The weights have not changed since these cases, so this is what was forecast then."""
        steps, cases = np.array(self._new_steps), np.array(self._new_cases)
        self._new_steps, self._new_cases = [], []
        slots, wind, weights = steps % _SLOTS, cases[:, :1], self.guided.weights
        self._steps[slots], self._cases[slots] = steps, cases
        alone = cases[:, _HISTORY] @ self.alone.weights.T
        guided = cases[:, _FEATURES] @ weights[:, :-1].T + cases[:, _FORESEEN] * weights[:, -1]
        self._forecasts[:, slots] = within_rating(wind + np.array([alone, guided]))

    def _learn(self) -> None:
        if self._new_steps:
            self._file_new_cases()
        steps, winds = map(np.array, zip(*self._outcomes, strict=True))
        self._outcomes = []
        self._steps_learned += len(steps)

        # From here on, arrays are indexed by lead and outcome.
        begun = steps + 1 - LEADS[:, None]
        slots = begun % _SLOTS
        usable, cases = self._steps[slots] == begun, self._cases[slots]
        change, roughness = winds - cases[:, :, 0], cases[:, :, _ROUGHNESS]
        error, guided_error = winds - self._forecasts[:, slots, _EACH_LEAD]
        kept = np.exp(-len(steps) / MEMORY)
        self.alone.learn(cases[:, :, _HISTORY], roughness, (change, error), usable, kept)

        guided = usable & ~np.isnan(guided_error)
        if guided.any():
            foreseen = self._cases[slots, _FORESEEN.start + _EACH_LEAD]
            features = np.dstack([cases[:, :, _FEATURES], foreseen])
            self.guided.learn(features, roughness, (change, guided_error), guided, kept)
            error = np.where(guided, guided_error, error)

        self.errors *= np.exp(-len(steps) / ERROR_MEMORY)
        self.errors[0] += (error * error * usable).sum(axis=1)
        self.errors[1] += usable.sum(axis=1)


def within_rating(wind: Floats) -> Floats:
    return np.minimum(np.maximum(wind, 0.0), 1.0)
