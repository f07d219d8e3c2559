"""The forecasts that a backtest can plan on."""

from typing import Literal

import numpy as np

from planner.forecast import STEP_S, Forecast, Forecaster, Persistence
from planner.forecaster import OwnForecaster
from planner.series import Series

ForecastName = Literal["own", "persistence", "perfect"]


class Perfect:
    """Knows the whole record. Past its end, the last row holds."""

    def __init__(self, wind: Series) -> None:
        known = np.flatnonzero(~np.isnan(wind.power_mw))
        power_mw = np.interp(np.arange(len(wind)), known, wind.power_mw[known])
        energy = np.concatenate(([0.0], np.cumsum(power_mw) * wind.step_s))
        edges_s = np.append(wind.times_s, wind.end_s)
        self._start_s = wind.start_s // STEP_S * STEP_S
        steps_s = np.arange(self._start_s, wind.end_s + STEP_S, STEP_S)
        steps_s = np.clip(steps_s, wind.start_s, wind.end_s)
        means_mw = np.diff(np.interp(steps_s, edges_s, energy)) / np.diff(steps_s)
        # Rounding takes out the noise of the running sum, so that a calm stays at zero.
        self._all = Forecast(self._start_s, means_mw.round(6), np.zeros(len(means_mw)))

    def observe(self, time_s: float, seconds: float, wind_mw: float) -> None:
        """There is nothing left to learn."""

    def forecast(self, start_s: float, steps: int) -> Forecast:
        power_mw = self._all.between(start_s, start_s + steps * STEP_S)
        return Forecast(start_s, power_mw, np.zeros(steps))


def forecaster_for(name: ForecastName, wind: Series, rated_mw: float) -> Forecaster:
    if name == "perfect":
        return Perfect(wind)
    if name == "persistence":
        return Persistence()
    forecaster = OwnForecaster(rated_mw)
    if wind.forecast_mw is not None:
        forecaster.receive(Series(wind.start_s, wind.step_s, wind.forecast_mw))
    return forecaster
