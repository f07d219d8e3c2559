"""What an objective gives the planner to choose from, for one period."""

from collections.abc import Callable
from typing import NamedTuple

from planner.cycle.storage import Array, Outcome
from planner.schedule import Tolerance


class Options(NamedTuple):
    levels_mw: Array
    # For each level, given what it leads to on each path of the wind. Later periods are included.
    cost_of: Callable[[Outcome], Array]
    tolerance: Tolerance | None = None
