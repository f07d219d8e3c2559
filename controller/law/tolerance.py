"""Covering only the part of a miss that a plan for profit found worth it.

Each battery and the farm keep export within a band of their own around the level. They only ever
move it towards the level, so none of them widens a miss.
"""

import math
from typing import NamedTuple

from controller.law.limits import NOTHING_MW, Allowed
from controller.law.period_energy import Course
from controller.law.storage import Room
from planner.schedule import ANY_MISS_MW, Tolerance


class Cover(NamedTuple):
    export_mw: float
    bess_mw: float | None  # None where the batteries share it as usual
    ceiling_mw: float  # the farm sheds what would take export above this
    least_mw: float | None  # storage's power as the farm sheds, unless that is all it can take
    leaves_a_miss: bool


def cover(
    level_mw: float, tolerance: Tolerance, course: Course | None, resting_mw: float, room: Room
) -> Cover:
    """`resting_mw` is export with storage at rest."""

    def band(under_mw: float, over_mw: float) -> Allowed:
        under_mw, over_mw = (math.inf if mw >= ANY_MISS_MW else mw for mw in (under_mw, over_mw))
        if course:
            return course.band_within(under_mw, over_mw)
        return Allowed(level_mw - under_mw, level_mw + over_mw)

    bess_under_mw, bess_over_mw, vrb_under_mw, vrb_over_mw, farm_over_mw = tolerance
    ceiling_mw = band(0.0, farm_over_mw).high_mw
    bess_mw = vrb_mw = 0.0
    # A battery that would leave more of a surplus than the farm does, leaves all of it to the farm.
    bess_stores, vrb_stores = bess_over_mw <= farm_over_mw, vrb_over_mw <= farm_over_mw
    if room.bess.started and (bess_stores or resting_mw < ceiling_mw):
        bess_mw = band(bess_under_mw, bess_over_mw).clamp(resting_mw) - resting_mw
    if room.vrb.started and (vrb_stores or resting_mw < ceiling_mw):
        vrb_mw = band(vrb_under_mw, vrb_over_mw).clamp(resting_mw) - resting_mw
    least_mw = None
    if not (bess_stores and vrb_stores):
        least_mw = room.bess.allowed.low_mw * bess_stores + room.vrb.allowed.low_mw * vrb_stores

    # The battery that would do more goes first. The other adds only what it would have done itself.
    storage_mw, first_mw = bess_mw, None
    if abs(vrb_mw) > abs(bess_mw):
        vrb_mw = room.vrb.allowed.clamp(vrb_mw) if room.bess.started else vrb_mw
        storage_mw, first_mw = max(vrb_mw, bess_mw, key=abs), 0.0
    elif abs(bess_mw) > abs(vrb_mw) and room.vrb.started:
        storage_mw = first_mw = max(room.bess.allowed.clamp(bess_mw), vrb_mw, key=abs)
    export_mw = min(resting_mw + storage_mw, ceiling_mw)
    leaves_a_miss = abs(band(0.0, 0.0).clamp(export_mw) - export_mw) > NOTHING_MW
    return Cover(export_mw, first_mw, ceiling_mw, least_mw, leaves_a_miss)
