"""The outside forecast service of the simulated plant."""

import json
import math
from datetime import UTC, datetime

import numpy as np

from drivers.sim.faults import FORECAST_FAULTS, Kind
from drivers.sim.plant import Plant
from drivers.sim.wind import correlated_noise

STEP_MINUTES = 15
STEP_S = STEP_MINUTES * 60.0
SPARE_HOURS = 2  # beyond the planner's horizon, so that an ageing forecast still covers it

# The error's standard deviation, as a share of rated output, rises from the first to the second.
NEAREST_ERROR, FARTHEST_ERROR = 0.04, 0.14
ERROR_RISE_HOURS = 3.0
ERROR_MEMORY_HOURS = 4.0
ERROR_ROWS = 4099
# This share of the error's variance is drawn afresh at each issue. The rest belongs to the time
# that is forecast, so one issue after another is wrong in the same way.
REVISED = 0.15


class ForecastService:
    """Issues a forecast at the start and then at every quarter of an hour."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._random = np.random.default_rng([plant.seed, 1])
        self._memory_rows = ERROR_MEMORY_HOURS * 3600 / STEP_S
        self._lasting = correlated_noise(self._random, ERROR_ROWS, self._memory_rows)
        self._issued: tuple[float, object] | None = None

    def due(self) -> bytes | None:
        """The message to send now, if there is one. A fault that begins or ends sends one too."""
        plant = self._plant
        if plant.fault(Kind.NO_FORECAST):
            self.repeat()
            return None
        faults = [
            fault
            for fault in plant.faults.active
            if fault.kind in FORECAST_FAULTS or fault.point == "wind.forecast"
        ]
        issue = (plant.utc_s // STEP_S, faults)
        if issue == self._issued:
            return None
        self._issued = issue
        return self.message()

    def repeat(self) -> None:
        """Make the next one due at once."""
        self._issued = None

    def message(self) -> bytes:
        plant = self._plant
        issued_s = plant.utc_s - plant.faults.value(Kind.OLD_MESSAGE, "wind.forecast", 0.0)
        start_s = issued_s // STEP_S * STEP_S
        power_mw = self._power_mw(start_s)
        if plant.fault(Kind.SHORT_FORECAST):
            power_mw = power_mw[:1]
        if plant.fault(Kind.FORECAST_IN_KW):
            power_mw = [round(each * 1000) for each in power_mw]
        if plant.fault(Kind.ZERO_FORECAST):
            power_mw = [0.0] * len(power_mw)
        message = {
            "issued_at": iso(issued_s),
            "start": iso(start_s),
            "step_minutes": STEP_MINUTES,
            "power_mw": power_mw,
        }
        payload = json.dumps(message).encode()
        return payload[: len(payload) // 2] if plant.fault(Kind.MALFORMED_FORECAST) else payload

    def _power_mw(self, start_s: float) -> list[float]:
        plant, rated_mw = self._plant, self._plant.site.rated_mw
        steps = math.ceil((plant.site.planner.horizon_hours + SPARE_HOURS) * 3600 / STEP_S)
        elapsed_s = start_s - plant.started_utc_s
        truth_mw = plant.wind.means_mw(elapsed_s, STEP_S, steps)

        rows = np.arange(steps)
        lasting = self._lasting.take(math.ceil(elapsed_s / STEP_S) + rows, mode="wrap")
        revised = correlated_noise(self._random, steps, self._memory_rows)
        error = math.sqrt(1 - REVISED) * lasting + math.sqrt(REVISED) * revised
        risen = -np.expm1(-rows * STEP_S / 3600 / ERROR_RISE_HOURS)
        spread_mw = (NEAREST_ERROR + (FARTHEST_ERROR - NEAREST_ERROR) * risen) * rated_mw
        power_mw: list[float] = (truth_mw + error * spread_mw).clip(0, rated_mw).round(3).tolist()
        return power_mw


def iso(utc_s: float) -> str:
    return datetime.fromtimestamp(utc_s, UTC).isoformat(timespec="milliseconds")
