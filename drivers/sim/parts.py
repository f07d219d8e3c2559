"""What the parts of a derived point show, so that they work out to the plant's value."""

import math
from collections.abc import Callable
from typing import NamedTuple

from config.derived import Derived
from config.modbus import RAW_RANGES, RegisterPoint
from config.points import PointKind, Quantity, derived_points, point_kinds
from config.site import Site
from config.wiring import Point

DIVISOR_COUNTS = 20_000
HEADROOM = 1.25


class Part(NamedTuple):
    whole: str
    of_whole: Callable[[float], float]

    def value(self, whole: float | None) -> float | None:
        return None if whole is None else self.of_whole(whole)


def simulated_parts(site: Site) -> dict[str, Part]:
    kinds = point_kinds(site)
    return {
        part: Part(name, _rule(point, index, kinds[name]))
        for name, point in derived_points(site).items()
        for index, part in enumerate(point.named_parts(name))
    }


def _rule(point: Derived[Point], index: int, kind: PointKind) -> Callable[[float], float]:
    if kind.quantity is Quantity.STATE:
        return lambda state: state
    if point.sum:
        return lambda whole: _term(point, index, whole / point.factor)
    if point.ratio:
        step = abs(point.parts[1].factor)
        divisor = step * math.ceil(DIVISOR_COUNTS * min(abs(point.parts[0].factor) / step, 1))
        return lambda whole: divisor if index else whole / point.factor * divisor
    # One factor stands still, as a voltage does, and one with a sign carries the value.
    moving = 1 if _low(point.parts[1]) < 0 or _low(point.parts[0]) == 0 else 0
    still = _still_factor(point, moving, max(kind.high, -kind.low))
    return lambda whole: whole / point.factor / still if index == moving else still


def _term(point: Derived[Point], index: int, total: float) -> float:
    """An equal share among the parts that can show its sign, as of export and import."""
    able = [_low(part) < 0 or part.factor * total >= 0 for part in point.parts]
    return total / sum(able) if able[index] else 0.0


def _still_factor(point: Derived[Point], moving: int, largest: float) -> float:
    other, still = point.parts[moving], point.parts[1 - moving]
    counts = largest / abs(point.factor * other.factor * still.factor)
    raw = max(math.sqrt(counts), HEADROOM * counts / _high(other))
    return min(math.ceil(raw), _high(still)) * still.factor


def _low(part: Point) -> float:
    return RAW_RANGES[part.type][0] if isinstance(part, RegisterPoint) else -math.inf


def _high(part: Point) -> float:
    return RAW_RANGES[part.type][1] if isinstance(part, RegisterPoint) else math.inf
