"""The reserve: held in storage first, and by curtailment second."""

import math
from typing import NamedTuple

from controller.law.balance import Balance
from controller.law.inputs import Snapshot
from controller.law.limits import Allowed, Choice, Limit
from controller.law.request import Request
from controller.law.storage import Room, lasting_power


class Reserve(NamedTuple):
    required_mw: float
    lasting_mw: float  # what storage could give for the whole hold time
    most_storage_mw: float  # more than this would eat into storage's part
    most_wind_mw: float  # and more than this into the farm's

    def kept(self, export: Choice, allowed: Allowed, balance: Balance) -> Choice:
        """This export, or less if it would eat into the reserve. A refill never imports."""
        most_mw = min(balance.wind_mw, self.most_wind_mw) + balance.stray_mw + self.most_storage_mw
        return allowed.at_most(max(most_mw, 0.0), Limit.RESERVE).pick(*export)

    def farm_limit_mw(self, export_mw: float) -> float:
        """The farm keeps back less than its part only where a falling ramp needs the power."""
        return max(self.most_wind_mw, export_mw - self.most_storage_mw)

    def held_mw(self, room: Room, storage_mw: float, balance: Balance) -> float:
        curtailed_mw = balance.available_mw - balance.wind_mw
        return min(room.total.high_mw - storage_mw, self.lasting_mw) + curtailed_mw

    def released(self, request: Request) -> Request:
        # Where no level holds it back, the farm gives its own part as its limit is lifted.
        more_mw = self.required_mw if request.curtails else min(self.required_mw, self.lasting_mw)
        storage_mw = None if request.storage_mw is None else request.storage_mw + more_mw
        export_mw = request.export_mw + more_mw
        return Request(export_mw, Limit.RESERVE_RELEASE, None, request.curtails, storage_mw)


def plan_reserve(
    fraction: float,
    hold_s: float,
    available_mw: float,
    snapshot: Snapshot,
    room: Room,
    curtailable: bool,
) -> Reserve:
    required_mw, storage = fraction * available_mw, room.total
    _, lasting_mw = lasting_power(snapshot, room, hold_s)
    spare_power_mw = storage.high_mw - required_mw
    spare_energy_mw = (lasting_mw - required_mw) * hold_s / snapshot.seconds
    # Storage that is short refills, but takes no more from export than the reserve itself.
    most_storage_mw = storage.clamp(max(min(spare_power_mw, spare_energy_mw), -required_mw))
    curtails = curtailable and lasting_mw < required_mw and not snapshot.farm.finding_wind
    most_wind_mw = available_mw - (required_mw - lasting_mw) if curtails else math.inf
    return Reserve(required_mw, lasting_mw, most_storage_mw, most_wind_mw)
