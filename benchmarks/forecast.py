"""The built-in forecaster's error, against persistence and against a file's own forecast.

Usage: python -m benchmarks.forecast RATED_MW WIND...

It starts with nothing learned, and forecasts every half hour. Exits 1 if it loses at any lead.
"""

import sys
import time
from pathlib import Path

import numpy as np

from planner.forecast import STEP_S
from planner.forecaster import OwnForecaster
from planner.series import Floats, Series
from studies.importing import prepare_for_study
from windkeel.api import read_wind

LEAD_MINUTES = np.array([30, 60, 120, 240])
LEAD_STEPS = (LEAD_MINUTES * 60 / STEP_S).astype(int) - 1  # the step that ends at each lead
EVERY_S = 1800
HORIZON_STEPS = 72


def replay(wind: Series, rated_mw: float) -> tuple[list[int], Floats, Floats]:
    """The rows at which it forecast, and for each the power and the spread by lead."""
    forecaster = OwnForecaster(rated_mw)
    if wind.forecast_mw is not None:
        forecaster.receive(Series(wind.start_s, wind.step_s, wind.forecast_mw))
    last_s = wind.end_s - LEAD_MINUTES[-1] * 60
    rows, forecasts = [], []
    times_s, winds_mw = wind.times_s.tolist(), wind.power_mw.tolist()
    for row, (time_s, wind_mw) in enumerate(zip(times_s, winds_mw, strict=True)):
        if row and time_s % EVERY_S == 0 and time_s <= last_s:
            rows.append(row)
            forecasts.append(forecaster.forecast(time_s, HORIZON_STEPS))
        forecaster.observe(time_s, wind.step_s, wind_mw)
    power_mw = np.array([each.power_mw for each in forecasts])
    spread_mw = np.array([each.spread_mw for each in forecasts])
    return rows, power_mw[:, LEAD_STEPS], spread_mw[:, LEAD_STEPS]


def report(path: Path, rated_mw: float) -> bool:
    wind = prepare_for_study(read_wind(path), rated_mw)
    started_s = time.process_time()
    rows, power_mw, spread_mw = replay(wind, rated_mw)
    cost_us = (time.process_time() - started_s) / len(rows) * 1e6
    print(f"{path.stem}: {cost_us:.0f} microseconds for each half hour", file=sys.stderr)

    issued = np.array(rows)[:, None]
    targets = issued + (LEAD_STEPS * STEP_S // wind.step_s).astype(int)
    true_mw, last_mw = wind.power_mw[targets], wind.power_mw[issued - 1]
    measured = ~np.isnan(true_mw + last_mw)

    def rms(values: Floats) -> Floats:
        return np.asarray(np.sqrt(np.nanmean(np.where(measured, values, np.nan) ** 2, axis=0)))

    own, persistence = rms(power_mw - true_mw), rms(last_mw - true_mw)
    outside = None if wind.forecast_mw is None else rms(wind.forecast_mw[targets] - true_mw)
    in_spreads = rms((power_mw - true_mw) / spread_mw)
    for n, minutes in enumerate(LEAD_MINUTES):
        theirs = "" if outside is None else f"{outside[n]:.2f}"
        print(
            f"| {path.stem} | {minutes} | {own[n]:.2f} | {persistence[n]:.2f} | {theirs} | "
            f"{in_spreads[n]:.2f} |",
            flush=True,
        )
    return bool(np.all(own <= persistence) and (outside is None or np.all(own <= outside)))


def main(rated_mw: float, paths: list[Path]) -> int:
    print("| Wind | Lead, minutes | Built-in | Persistence | Outside | Error in spreads |")
    print("|---|--:|--:|--:|--:|--:|")
    wins = [report(path, rated_mw) for path in paths]
    return 0 if all(wins) else 1


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    sys.exit(main(float(sys.argv[1]), [Path(each) for each in sys.argv[2:]]))
