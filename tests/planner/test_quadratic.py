import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from planner.quadratic import Programme
from planner.strategy import PlanningError


def small_problem():
    x, spare = cp.Variable(3), cp.Variable()
    least, total = cp.Parameter(3), cp.Parameter()
    constraints = [x >= least, x <= 5, cp.sum(x) + spare == total, cp.diff(x) <= 1]
    problem = cp.Problem(cp.Minimize(3 * spare**2 + cp.sum_squares(x)), constraints)
    return problem, (least, total), x


def test_it_gives_what_cvxpy_gives_with_another_solver():
    programme = Programme(*small_problem())
    problem, (least, total), x = small_problem()
    for values in np.random.default_rng(0).uniform(-3, 3, (20, 4)):
        least.value, total.value = values[:3], values[3]
        problem.solve(solver=cp.CLARABEL)
        assert programme.solve(values) == approx(x.value, abs=5e-3)


def test_where_nothing_binds_the_answer_is_exactly_zero():
    assert list(Programme(*small_problem()).solve(np.array([-1, -1, -1, 0]))) == [0, 0, 0]


@pytest.mark.parametrize("least", [6, np.nan, np.inf])
def test_a_failed_solve_raises_and_does_not_spoil_the_next(least):
    programme = Programme(*small_problem())
    with pytest.raises(PlanningError):
        programme.solve(np.array([least, 0, 0, 0]))
    assert programme.solve(np.array([1, 1, 1, 3])) == approx([1, 1, 1], abs=5e-3)
