"""Whether the writes to a device get through."""

import math

from config.service import Control

# Less than this may be one lost reply and its time-out.
DOWN_AFTER_S = 3.0
# A device may take zeros and refuse all else, so it is used last for a while after it was down.
RECENTLY_S = 120.0


class Writes:
    def __init__(self, control: Control) -> None:
        self._tick_s = control.tick_seconds
        self.problem = ""
        self.failing_s = 0.0
        self._up_s = math.inf

    @property
    def is_down(self) -> bool:
        return self.failing_s >= max(DOWN_AFTER_S, 2 * self._tick_s)

    @property
    def were_down(self) -> bool:
        return self._up_s < RECENTLY_S

    def add(self, failure: str | None) -> None:
        self.problem = failure or ""
        self.failing_s = self.failing_s + self._tick_s if failure else 0.0
        self._up_s = 0.0 if self.is_down else self._up_s + self._tick_s
