"""What a backtest may know ahead of time: forecasts, and prices once they are published."""

import math
from collections.abc import Iterable
from datetime import time
from typing import Literal

import numpy as np

from config.site import Site
from planner.days import DAY_S, day_ahead_end_s, local_time_s
from planner.forecast import STEP_S, Forecast, Forecaster, Persistence
from planner.forecaster import OwnForecaster
from planner.prices import HISTORY_S, Prices
from planner.schedule import Period
from planner.series import Floats, Series, step_means

ForecastName = Literal["own", "persistence", "perfect"]

FORECAST_ISSUED = time(11)  # local time, on the day before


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


class DayAhead(OwnForecaster):
    """The built-in forecaster, handed each day of the record's forecast when that is issued."""

    def __init__(self, rated_mw: float, timezone: str, column: Series) -> None:
        super().__init__(rated_mw)
        self._timezone, self._column = timezone, column
        self._next_issue_s = -math.inf

    def observe(self, time_s: float, seconds: float, wind_mw: float) -> None:
        self._issue(time_s)
        super().observe(time_s, seconds, wind_mw)

    def forecast(self, start_s: float, steps: int) -> Forecast:
        self._issue(start_s)
        return super().forecast(start_s, steps)

    def _issue(self, now_s: float) -> None:
        if now_s < self._next_issue_s:
            return
        column, end_s = self._column, day_ahead_end_s(self._timezone, now_s, FORECAST_ISSUED)
        rows = max(math.ceil((end_s - column.start_s) / column.step_s), 0)
        self.receive(Series(column.start_s, column.step_s, column.power_mw[:rows]))
        self._next_issue_s = local_time_s(self._timezone, end_s, -1, FORECAST_ISSUED)


class MarketRecord:
    """A price file and the plans' errors, of which a plan sees only what was known by then."""

    def __init__(self, site: Site, prices: Prices, wind: Series) -> None:
        period_s = site.market.period_s
        start_s = max(prices.start_s, wind.start_s - HISTORY_S) // period_s * period_s
        count = math.ceil((wind.end_s + 2 * DAY_S - start_s) / period_s) + 1
        self._timezone, self._all = site.site.timezone, prices.resampled(start_s, period_s, count)
        edges_s = start_s + period_s * np.arange(count + 1)
        self._wind_mw = step_means(wind.power_mw, wind.start_s, wind.step_s, edges_s)
        self._expected_mw = np.full(count, np.nan)

    def add_firm(self, periods: Iterable[Period]) -> None:
        for period in periods:
            if period.wind_mw is not None and (row := self._row(period.start_s)) < len(self._all):
                self._expected_mw[row] = period.wind_mw

    def at(self, now_s: float) -> tuple[Prices | None, Floats | None]:
        """`Situation.prices` and `Situation.errors_mw`."""
        known = self._all.as_known(self._timezone, now_s)
        if known.end_s <= now_s:
            return None, None
        over = slice(self._row(known.start_s), self._row(now_s))
        errors_mw = np.full(len(known), np.nan)
        errors_mw[: over.stop - over.start] = self._wind_mw[over] - self._expected_mw[over]
        return known, errors_mw

    def _row(self, time_s: float) -> int:
        return int((time_s - self._all.start_s) // self._all.step_s)


def forecaster_for(
    name: ForecastName, wind: Series, rated_mw: float, timezone: str = "UTC"
) -> Forecaster:
    if name == "perfect":
        return Perfect(wind)
    if name == "persistence":
        return Persistence()
    if wind.forecast_mw is None:
        return OwnForecaster(rated_mw)
    return DayAhead(rated_mw, timezone, Series(wind.start_s, wind.step_s, wind.forecast_mw))
