"""A quadratic programme, stated in cvxpy and solved again and again by OSQP."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
import osqp
from scipy import sparse

from planner.series import Floats
from planner.strategy import PlanningError

# Nothing here depends on the clock, so the same inputs always give the same answers.
SETTINGS = {
    "eps_abs": 1e-4,
    "eps_rel": 1e-4,
    "max_iter": 4000,
    "adaptive_rho_interval": 25,
    "check_termination": 5,
    "warm_starting": True,
    "verbose": False,
}


class Programme:
    """For a sum of squared variables, with parameters that are only added to constraints.

    `Problem.solve` spends several times longer in rebuilding matrices than OSQP does in solving.
    So cvxpy compiles the problem once, and each solve moves only OSQP's bounds.
    """

    def __init__(
        self, problem: cp.Problem, parameters: Sequence[cp.Parameter], answer: cp.Variable
    ) -> None:
        ends = np.cumsum([parameter.size for parameter in parameters])

        def right_sides(values: Floats) -> Floats:
            for parameter, part in zip(parameters, np.split(values, ends[:-1]), strict=True):
                parameter.value = part.reshape(parameter.shape)
            data = problem.get_problem_data(cp.OSQP, enforce_dpp=True)[0]
            return np.concatenate((data["b"], data["G"]))

        # The right sides are affine in the parameters, so one probe for each gives the whole map.
        self._offset = right_sides(np.zeros(ends[-1]))
        self._slopes = np.transpose([right_sides(unit) - self._offset for unit in np.eye(ends[-1])])

        data = problem.get_problem_data(cp.OSQP)[0]
        first = data["param_prob"].var_id_to_col[answer.id]
        self._answer = slice(first, first + answer.size)
        self._is_equality = np.arange(len(self._offset)) < len(data["b"])
        self._solver = osqp.OSQP()
        self._solver.setup(
            P=sparse.csc_matrix(sparse.triu(data["P"])),
            q=data["q"],
            A=sparse.csc_matrix(sparse.vstack((data["A"], data["F"]))),
            l=self._lower(self._offset),
            u=self._offset,
            **SETTINGS,
        )

    def solve(self, values: Floats) -> Floats:
        """The answer for these values of all the parameters, end to end."""
        if not np.isfinite(values).all():
            raise PlanningError("an input of the solver is not a number")
        upper = self._offset + self._slopes @ values
        lower = self._lower(upper)
        if lower.max() <= 0 <= upper.min():  # all zeros is allowed, and nothing costs less
            return np.zeros(self._answer.stop - self._answer.start)
        self._solver.update(l=lower, u=upper)
        result = self._solver.solve(raise_error=False)
        if result.info.status_val != osqp.SolverStatus.OSQP_SOLVED:
            # What a failed solve leaves behind is no place for the next to start.
            self._solver.warm_start(x=np.zeros(len(result.x)), y=np.zeros(len(upper)))
            raise PlanningError(f"OSQP stopped: {result.info.status}")
        return np.array(result.x[self._answer])

    def _lower(self, upper: Floats) -> Floats:
        return np.where(self._is_equality, upper, -np.inf)
