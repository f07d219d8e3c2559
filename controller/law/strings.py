"""Rotation of the BESS's strings, so that each runs from one SOC limit to the other."""

from collections.abc import Sequence
from dataclasses import dataclass

from controller.law.limits import NOTHING_MW, Allowed, Choice, Limit
from planner.battery import Battery

CHARGING, UNDECIDED, DISCHARGING = -1, 0, 1
FIRST, USUAL, LAST = -1, 0, 1


@dataclass(slots=True)
class Member:
    """A battery or a string, as storage's power is shared out. The defaults are an idle one's."""

    allowed: Allowed  # what it can deliver
    started: float = 0.0  # how far its soft start has come
    fill: float = 0.5  # 0 at the SOC floor, 1 at the ceiling
    to_charge: int = USUAL  # its turn among the others
    to_discharge: int = USUAL
    battery: Battery | None = None

    def turn(self, power_mw: float) -> int:
        return self.to_discharge if power_mw > 0 else self.to_charge


def rotate(
    bess_mw: float, reason: Limit, strings: Sequence[Member], directions: Sequence[int]
) -> tuple[list[Choice], tuple[int, ...]]:
    """Each string's share and its direction from now on.

    The string nearest the end of its swing goes first, and power spills to the others on their
    way in that direction. Only then does one switch early, the one that loses least by it.
    """
    turned = [_direction(*string) for string in zip(strings, directions, strict=True)]
    way = DISCHARGING if bess_mw > 0 else CHARGING

    def rank(n: int) -> tuple[int, bool, float]:
        string, switches = strings[n], turned[n] != way
        to_go = string.fill if way == DISCHARGING else 1 - string.fill
        return string.turn(way), switches, -to_go if switches else to_go

    shares: list[Choice] = [(0.0, reason)] * len(strings)
    left_mw = bess_mw
    for n in sorted(range(len(strings)), key=rank):
        if abs(left_mw) < NOTHING_MW:
            break
        allowed = strings[n].allowed
        power_mw = allowed.clamp(left_mw)
        # A string that could not give a watt more is bound by its own limit.
        shares[n] = power_mw, allowed.pick(power_mw + way * NOTHING_MW, reason)[1]
        left_mw -= power_mw
        if abs(power_mw) >= NOTHING_MW:
            turned[n] = way
    return shares, tuple(turned)


def _direction(string: Member, direction: int) -> int:
    """A string turns round when it can go no further, by its SOC or by its own report."""
    can_charge = string.allowed.low_mw < -NOTHING_MW
    can_discharge = string.allowed.high_mw > NOTHING_MW
    if can_charge != can_discharge:
        return CHARGING if can_charge else DISCHARGING
    if direction == UNDECIDED and can_charge:
        return DISCHARGING if string.fill > 0.5 else CHARGING
    return direction
