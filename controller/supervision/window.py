"""The last few seconds of a signal, which a slow device or a late meter may still reflect."""

import math
from collections import deque


class Window(deque[float]):
    """Takes one value a tick."""

    def __init__(self, seconds: float, tick_s: float) -> None:
        super().__init__(maxlen=max(math.ceil(seconds / tick_s), 1))

    @property
    def is_full(self) -> bool:
        return len(self) == self.maxlen


class Persistence:
    """How long a condition has held. A short break sets that back, but not to zero."""

    def __init__(self, after_s: float, tick_s: float) -> None:
        self._after_s, self._tick_s = max(after_s, 2 * tick_s), tick_s
        self._held_s = 0.0
        self.is_lasting = False

    def see(self, holds: bool) -> bool:
        """Whether it has lasted. That ends once the condition has been gone a third as long."""
        change_s = self._tick_s if holds else -3 * self._tick_s
        self._held_s = min(max(self._held_s + change_s, 0.0), self._after_s)
        self.is_lasting = self._held_s > 0 if self.is_lasting else self._held_s >= self._after_s
        return self.is_lasting


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def approach(value: float, target: float, tick_s: float, time_constant_s: float) -> float:
    return value + (target - value) * tick_s / (tick_s + time_constant_s)
