"""How much room a plan keeps for the forecast's error."""

from functools import cache
from typing import NamedTuple


class Caution(NamedTuple):
    """A pull is the miss, in shares of a battery's capacity, for the square of a fill's offset."""

    # Misses come from errors too rare to show in a few paths, so the paths are drawn wider.
    widening: float
    skew: float  # most errors lean to the nearer end of the farm's range, and the large ones away
    best_fill: float  # of the BESS
    end_pull: float  # on the BESS, at the horizon's end
    hourly_pull: float  # on the BESS, for a spread of rated output
    vrb_pull: float  # to half full, where it has power both ways; for a spread of rated output


# A level that is to hold needs more room, and a VRB that runs to its ends spares switches.
SMOOTH = Caution(widening=1.6, skew=0, best_fill=0.58, end_pull=0.25, hourly_pull=1.1, vrb_pull=0)
FREE = Caution(widening=1.45, skew=0, best_fill=0.6, end_pull=0.1, hourly_pull=0.45, vrb_pull=3)
# A plan for profit counts the pull of one hour. After that, a later level makes up for it.
PROFIT = Caution(widening=1.1, skew=0.3, best_fill=0.5, end_pull=0, hourly_pull=2, vrb_pull=3)
# A day ahead, no level can make room for the errors that come before it.
DAY_AHEAD = PROFIT._replace(widening=0)


@cache
def caution_at(smoothness: float) -> Caution:
    """For the objective `schedule`."""
    share = min(smoothness, 1.0)
    return Caution(*(a + (b - a) * share for a, b in zip(FREE, SMOOTH, strict=True)))
