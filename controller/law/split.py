"""How storage power is shared between the BESS and the VRB."""

from dataclasses import dataclass

from controller.law.limits import Allowed, Choice, Limit

# A battery this far outside its SOC range has drifted or been recalibrated; less is rounding.
ASTRAY = 1e-3


@dataclass(slots=True)
class Side:
    """The BESS, with all its strings, or the VRB."""

    allowed: Allowed
    fill: float  # 0 at the SOC floor, 1 at the ceiling

    def is_brought_back_by(self, power_mw: float) -> bool:
        return self.fill < -ASTRAY if power_mw < 0 else self.fill > 1 + ASTRAY


def bess_first_mw(
    strategy: str, storage_mw: float, planned_mw: float | None, bess: Side, vrb: Side
) -> float:
    """What the BESS is offered before the VRB has its turn."""
    if bess.is_brought_back_by(storage_mw):
        return storage_mw
    if vrb.is_brought_back_by(storage_mw):
        return 0.0
    if planned_mw is not None:
        return planned_mw
    # With the VRB first, the BESS reverses only once the VRB has run out, like backlash in a gear.
    return 0.0 if strategy in ("cycle", "cycle-strict", "feedback", "follow") else storage_mw


def split(
    storage_mw: float, reason: Limit, first_mw: float, bess: Allowed, vrb: Allowed
) -> tuple[Choice, Choice]:
    """The BESS takes `first_mw`, the VRB the rest, and the BESS again what the VRB cannot."""
    # Both shares keep the sign of the whole, so one battery never charges the other.
    first_mw = bess.clamp(min(max(first_mw, min(storage_mw, 0.0)), max(storage_mw, 0.0)))
    for_vrb = vrb.pick(storage_mw - first_mw, reason)
    return bess.pick(storage_mw - for_vrb[0], reason), for_vrb
