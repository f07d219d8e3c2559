"""The latest reading of each input point."""

from collections.abc import Sequence
from typing import NamedTuple

from config.points import Quantity, point_kinds
from config.site import Site
from controller.ports import Reading


class Observation(NamedTuple):
    """What a device said about a point."""

    raw: Sequence[int] | bytes  # registers, or a payload
    value: float | None
    problem: str = ""


class Readings:
    def __init__(self, site: Site) -> None:
        self._kinds = point_kinds(site)
        self.latest: dict[str, Reading] = {}
        self.observed: dict[str, Observation] = {}  # for `check --probe`

    def record(self, name: str, seen: Observation, at_s: float) -> None:
        """Keep a value, as bad quality if the plant cannot have produced it."""
        self.observed[name] = seen
        kind, value, problem = self._kinds[name], seen.value, seen.problem
        if value is not None and not kind.is_plausible(value):
            problem, value = f"{kind.show(value)} is far outside the ratings", None
        elif value is not None and kind.quantity is Quantity.FRACTION:
            value = min(max(value, 0.0), 1.0)
        self.latest[name] = Reading(value, at_s, problem)
