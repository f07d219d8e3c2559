"""The built-in forecaster."""

from typing import Any

from planner.forecast import Persistence
from planner.series import Series


class OwnForecaster(Persistence):
    def __init__(self, rated_mw: float) -> None:
        super().__init__()

    def observe_curtailed(self, time_s: float, seconds: float, output_mw: float) -> None:
        """The wind was at least `output_mw`. That bounds the forecast, and teaches it nothing."""

    def receive(self, outside: Series) -> None:
        """Take an outside forecast, in `power_mw`, in place of the one before."""

    def rmse_by_lead(self) -> dict[float, float]:
        """Recent error in MW, by lead time in seconds."""
        return {}

    def learned(self) -> dict[str, Any]:
        """All that it has learned, as JSON."""
        return {}

    def restore(self, learned: dict[str, Any]) -> None:
        """Take back what `learned` gave. Raises ValueError if it does not fit."""
