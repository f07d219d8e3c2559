"""Rotation of the BESS's strings, so that each runs from one SOC limit to the other."""

from collections.abc import Sequence

from controller.law.limits import NOTHING_MW, Allowed, Choice, Limit

CHARGING, UNDECIDED, DISCHARGING = -1, 0, 1


def rotate(
    bess_mw: float,
    reason: Limit,
    strings: Sequence[Allowed],
    fills: Sequence[float],
    directions: Sequence[int],
) -> tuple[list[Choice], tuple[int, ...]]:
    """Each string's share and its direction from now on. A fill is 0 when empty, 1 when full.

    The string nearest the end of its swing goes first, and power spills to the others on their
    way in that direction. Only then does one reverse early, the one that loses least by it.
    """
    turned = [_direction(*string) for string in zip(strings, fills, directions, strict=True)]
    way = DISCHARGING if bess_mw > 0 else CHARGING

    def rank(n: int) -> tuple[bool, float]:
        to_go = fills[n] if way == DISCHARGING else 1 - fills[n]
        return (False, to_go) if turned[n] == way else (True, -to_go)

    shares: list[Choice] = [(0.0, reason)] * len(strings)
    left_mw = bess_mw
    for n in sorted(range(len(strings)), key=rank):
        if abs(left_mw) < NOTHING_MW:
            break
        power_mw = strings[n].clamp(left_mw)
        # A string that could not give a watt more is bound by its own limit.
        shares[n] = power_mw, strings[n].pick(power_mw + way * NOTHING_MW, reason)[1]
        left_mw -= power_mw
        if abs(power_mw) >= NOTHING_MW:
            turned[n] = way
    return shares, tuple(turned)


def _direction(string: Allowed, fill: float, direction: int) -> int:
    """A string turns round when it can go no further, by its SOC or by its own report."""
    can_charge, can_discharge = string.low_mw < -NOTHING_MW, string.high_mw > NOTHING_MW
    if can_charge != can_discharge:
        return CHARGING if can_charge else DISCHARGING
    if direction == UNDECIDED and can_charge:
        return DISCHARGING if fill > 0.5 else CHARGING
    return direction
