"""How late the meter is, from the delay with which it repeats what the other readings show."""

import math
from collections import deque
from itertools import islice

# A meter that is this late is allowed for, whatever the site file says.
LATEST_S = 12.0
MEMORY_S = 60.0
# In a smooth wind all lags fit about as well. A shorter one gives way only to a clearly better fit.
CLEARLY = 1.25
DOUBT_S = 1.0


class MeterLag:
    def __init__(self, stated_s: float, tick_s: float) -> None:
        self.most_ticks = math.ceil(max(LATEST_S, stated_s) / tick_s)
        self.ticks = 0
        self._doubt_ticks = math.ceil(DOUBT_S / tick_s)
        self._memory = math.exp(-tick_s / MEMORY_S)
        self._moves_mw = deque([0.0] * (self.most_ticks + 1), self.most_ticks + 1)  # newest first
        self._misfits = [0.0] * len(self._moves_mw)

    def see(self, readings_moved_mw: float, meter_moved_mw: float) -> None:
        self._moves_mw.appendleft(readings_moved_mw)
        self._misfits = misfits = [
            self._memory * misfit + (meter_moved_mw - moved_mw) ** 2
            for misfit, moved_mw in zip(self._misfits, self._moves_mw, strict=True)
        ]
        good = CLEARLY * min(misfits)
        self.ticks = next(ticks for ticks, misfit in enumerate(misfits) if misfit <= good)

    def around(self, history: deque[float]) -> list[float]:
        """The values of a signal, one a tick and newest last, that the meter may be showing."""
        first = min(max(self.ticks - self._doubt_ticks, 0), len(history) - 1)
        return list(islice(reversed(history), first, self.ticks + self._doubt_ticks + 1))

    def at(self, history: deque[float]) -> float:
        """The one that it most likely shows."""
        return history[max(len(history) - 1 - self.ticks, 0)]
