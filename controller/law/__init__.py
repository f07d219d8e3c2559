"""The control law: pure, and the same in the daemon, the backtest and the sizing sweep."""

from controller.law.inputs import BatteryReading, Farm, Manual, Orders, Snapshot
from controller.law.limits import Limit
from controller.law.outputs import Setpoints, State
from controller.law.step import Law

__all__ = [
    "BatteryReading",
    "Farm",
    "Law",
    "Limit",
    "Manual",
    "Orders",
    "Setpoints",
    "Snapshot",
    "State",
]
