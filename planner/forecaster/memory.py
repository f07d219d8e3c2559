"""What the forecaster has learned, as JSON that outlives a restart."""

from typing import Any

import numpy as np

from planner.forecaster.learner import Learner
from planner.forecaster.recent import Recent
from planner.series import Floats

# Goes up when the features or the leads change their meaning.
FORMAT = 1


def dump(recent: Recent, learner: Learner, bias: float) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "seen_s": recent.seen_s,
        "latest": recent.latest,
        "means": list(recent.means),
        "gusts": list(recent.gusts),
        "outside_bias": bias,
    } | {name: sums.tolist() for name, sums in _sums(learner).items()}


def load(learned: dict[str, Any]) -> tuple[Recent, Learner, float]:
    if not isinstance(learned, dict) or learned.get("format") != FORMAT:
        raise ValueError(f"the forecaster's memory is not in format {FORMAT}")
    recent, learner = Recent(), Learner()
    if learned.get("seen_s") is not None:
        recent.seen_s = float(_numbers(learned, "seen_s", ()))
    recent.latest = float(_shares(learned, "latest", ()))
    recent.means = _shares(learned, "means", (len(recent.means),)).tolist()
    recent.gusts = _shares(learned, "gusts", (len(recent.gusts),)).tolist()
    for name, sums in _sums(learner).items():
        sums[:] = _numbers(learned, name, sums.shape)
        if not _could_be_sums_of_squares(sums):
            raise ValueError(f"the forecaster's memory has impossible values in {name}")
    learner.alone.refit()
    learner.guided.refit()
    learner.trust.refit()
    return recent, learner, float(np.clip(_numbers(learned, "outside_bias", ()), -1.0, 1.0))


def _sums(learner: Learner) -> dict[str, Floats]:
    return {
        "alone_change": learner.alone.change.sums,
        "alone_miss": learner.alone.miss.sums,
        "guided_change": learner.guided.change.sums,
        "guided_miss": learner.guided.miss.sums,
        "trust": learner.trust.sums,
        "errors": learner.errors,
    }


def _numbers(learned: dict[str, Any], name: str, shape: tuple[int, ...]) -> Floats:
    try:
        numbers = np.array(learned.get(name), dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.shape != shape or not np.isfinite(numbers).all():
        raise ValueError(f"the forecaster's memory has no usable {name}")
    return numbers


def _shares(learned: dict[str, Any], name: str, shape: tuple[int, ...]) -> Floats:
    return np.clip(_numbers(learned, name, shape), 0.0, 1.0)


def _could_be_sums_of_squares(sums: Floats) -> bool:
    least = np.linalg.eigvalsh(sums).min() if sums.ndim == 3 else sums.min()
    return bool(least >= -1e-6)
