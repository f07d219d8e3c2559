"""A limit on how often something happens, that lets a short burst through."""

from controller.ports import Clock

BURST = 10


class RateLimit:
    def __init__(self, clock: Clock, every_s: float) -> None:
        self._clock, self._every_s = clock, every_s
        self._left, self._at_s = float(BURST), clock.monotonic()

    def take(self) -> bool:
        now_s = self._clock.monotonic()
        self._left = min(self._left + (now_s - self._at_s) / self._every_s, BURST)
        self._at_s = now_s
        if self._left < 1:
            return False
        self._left -= 1
        return True
