"""One finished pass of the control loop."""

from typing import NamedTuple

from controller.law import Setpoints, Snapshot, State
from controller.supervision.readings import Sensed


class Tick(NamedTuple):
    sensed: Sensed
    snapshot: Snapshot
    setpoints: Setpoints
    state: State  # of the law, after this tick
    level_mw: float | None  # what the schedule asked for

    @property
    def export_mw(self) -> float | None:
        return self.sensed.export_mw

    @property
    def curtailed_mw(self) -> float:
        farm = self.setpoints.farm
        return max(farm.available_mw - self.setpoints.wind_limit_mw, 0.0) if farm else 0.0
