"""The exact front against a search of a grid of levels, which shares no code with the solver."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

from planner.cycle_strict.front import Cycle, knee, pareto_front
from planner.cycle_strict.limits import Cover, Limits
from tests.support.plants import make_site

LIMITS = Limits.of(make_site())
HOURS = 5 / 60


def keeps_the_rules(wind, soc, previous, limits, lengths, first, second, slack):
    """Whether each pair of levels does, for the test plant."""
    turn, end = lengths[0] * 6, sum(lengths) * 6
    surplus = wind[:turn] - np.asarray(first)[..., None]
    deficit = np.asarray(second)[..., None] - wind[turn:end]
    charged = soc + surplus.clip(0).sum(-1) * HOURS * 0.90 / 10.3
    ended = charged - deficit.clip(0).sum(-1) * HOURS / 0.95 / 10.3
    usable = np.maximum(deficit.max(-1) / 2.4, 1) ** -0.3
    bounds = [
        (0, first, limits.max_level_mw),
        (0, second, limits.max_level_mw),
        (-limits.max_fall_mw, first - previous, limits.max_rise_mw),
        (-limits.max_fall_mw, second - first, limits.max_rise_mw),
        (limits.charged_soc, charged, 0.95),
        (0.95 - 0.70 * usable, ended, 0.95 - 0.60 * usable),
    ]
    for power, most, cover in (
        (surplus, 5, limits.charge_cover),
        (deficit, 6, limits.discharge_cover),
    ):
        wrong = (-power).clip(0)
        bounds += [
            (0, power.mean(-1), np.inf),
            (0, power.max(-1), most),
            (0, wrong.max(-1), cover.power_mw),
            (0, wrong.sum(-1) * HOURS, cover.energy_mwh),
        ]
    kept = True
    for low, value, high in bounds:
        kept = kept & (low - slack <= value) & (value <= high + slack)
    return kept


def least_steps_by_length(wind, soc, previous, limits):
    least = {}
    for n, m in product(range(1, 7), repeat=2):
        first = wind[: n * 6].mean() - np.linspace(0, 5, 200)[:, None]
        second = wind[n * 6 : (n + m) * 6].mean() + np.linspace(0, 6, 200)
        kept = keeps_the_rules(wind, soc, previous, limits, (n, m), first, second, 0)
        steps = ((first - previous) ** 2 + (second - first) ** 2) / 2
        least[n + m] = min(least.get(n + m, np.inf), steps[kept].min(initial=np.inf))
    return least


def window(seed):
    random = np.random.default_rng(seed)
    wind = (random.uniform(3, 30) + random.normal(0, random.uniform(0.1, 0.5), 72).cumsum()).clip(0)
    return wind, random.uniform(0.25, 0.5), wind[0] + random.uniform(-4, 4)


COVERED = {"charge_cover": Cover(2, 0.3), "discharge_cover": Cover(0.5, 0.5)}


@pytest.mark.parametrize(
    "changes",
    [{}, {"max_rise_mw": 5, "max_fall_mw": 3}, {"max_level_mw": 20}, {"charged_soc": 0}, COVERED],
    ids=["published", "small steps", "cap", "shallow", "covered"],
)
def test_front_keeps_the_rules_and_brute_force_never_beats_it(changes):
    limits, compared = replace(LIMITS, **changes), 0
    for seed in range(16):
        wind, soc, previous = window(seed)
        front = pareto_front(wind, soc, previous, limits)
        for n, m, first, second, steps in front:
            assert keeps_the_rules(wind, soc, previous, limits, (n, m), first, second, 1e-5)
            assert steps == approx(((first - previous) ** 2 + (second - first) ** 2) / 2)
        for length, steps in least_steps_by_length(wind, soc, previous, limits).items():
            ours = min((c.steps_mw2 for c in front if c.periods >= length), default=np.inf)
            assert ours <= steps + 1e-4
            compared += steps < np.inf
        # No cycle of the front beats another.
        assert np.all(np.diff([cycle.periods for cycle in front]) > 0)
        assert np.all(np.diff([cycle.steps_mw2 for cycle in front]) > 0)
    assert compared >= 20


def test_steady_wind_takes_the_longest_blocks_and_the_shallowest_swing_allowed():
    (cycle,) = pareto_front(np.full(72, 20.0), soc=0.30, previous_mw=20, limits=LIMITS)
    assert (cycle.charge_periods, cycle.discharge_periods) == (6, 6)
    assert cycle.charge_level_mw == approx(20 - (0.85 - 0.30) * 10.3 / 0.90 / 3)
    assert cycle.discharge_level_mw == approx(20 + (0.85 - 0.35) * 10.3 * 0.95 / 3)


def test_hard_discharge_ends_in_a_raised_range():
    (cycle,) = pareto_front(np.full(24, 20.0), soc=0.50, previous_mw=20, limits=LIMITS)
    power_mw = cycle.discharge_level_mw - 20
    end_soc = 0.85 - power_mw * cycle.discharge_periods / 2 / 0.95 / 10.3
    assert end_soc == approx(0.95 - 0.60 * (power_mw / 2.4) ** -0.3, abs=1e-5)
    assert end_soc > 0.35


@pytest.mark.parametrize(
    "wind",
    [np.zeros(72), np.tile([10.0, 16.0], 36), np.full(6, 20.0)],
    ids=["calm", "gusts beyond the charging power", "one period of forecast"],
)
def test_rules_admit_no_cycle(wind):
    assert pareto_front(wind, 0.30, wind[0], LIMITS) == []


@pytest.mark.parametrize(
    ("steps_by_length", "length"),
    [({4: 1, 6: 1.5, 8: 2, 10: 9}, 8), ({4: 1, 6: 8, 8: 9}, 8), ({4: 1, 9: 5}, 9), ({5: 3}, 5)],
)
def test_knee_is_where_more_length_gets_dear_or_else_the_longest(steps_by_length, length):
    front = [Cycle(2, n - 2, 0, 0, steps) for n, steps in steps_by_length.items()]
    assert knee(front).periods == length
