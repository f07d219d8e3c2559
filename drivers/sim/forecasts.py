"""The outside forecast service of the simulated plant."""

import math
from typing import Any

import numpy as np

from drivers.sim.faults import Kind
from drivers.sim.plant import Plant
from drivers.sim.service import Service, iso
from drivers.sim.wind import correlated_noise
from planner.gate import LONGEST_FORECAST_S, horizon_end_s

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


class ForecastService(Service):
    point, interval_s = "wind.forecast", STEP_S
    silence, malformed = Kind.NO_FORECAST, Kind.MALFORMED_FORECAST

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._random = np.random.default_rng([plant.seed, 1])
        self._memory_rows = ERROR_MEMORY_HOURS * 3600 / STEP_S
        self._lasting = correlated_noise(self._random, ERROR_ROWS, self._memory_rows)

    def _document(self, issued_s: float) -> dict[str, Any]:
        plant = self._plant
        start_s = issued_s // STEP_S * STEP_S
        power_mw = self._power_mw(start_s)
        if plant.fault(Kind.SHORT_FORECAST):
            power_mw = power_mw[:1]
        if plant.fault(Kind.FORECAST_IN_KW):
            power_mw = [round(each * 1000) for each in power_mw]
        if plant.fault(Kind.ZERO_FORECAST):
            power_mw = [0.0] * len(power_mw)
        return {
            "issued_at": iso(issued_s),
            "start": iso(start_s),
            "step_minutes": STEP_MINUTES,
            "power_mw": power_mw,
        }

    def _power_mw(self, start_s: float) -> list[float]:
        plant, rated_mw = self._plant, self._plant.site.rated_mw
        is_trading = plant.site.planner.objective == "profit"
        ahead_s = LONGEST_FORECAST_S if is_trading else horizon_end_s(plant.site, start_s) - start_s
        steps = math.ceil((ahead_s + SPARE_HOURS * 3600) / STEP_S)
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
