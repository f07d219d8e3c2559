"""Time one tick of the control law, and whole backtests, start-up included.

Usage: python -m benchmarks.speed SITE WIND
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from config.loader import load_site
from config.site import Site
from controller.law import BatteryReading, Law, Snapshot
from planner.battery import batteries_of, initial_socs
from planner.schedule import Period, Schedule
from planner.series import Series
from studies.backtest import backtest
from windkeel.api import read_wind

TICKS = 50_000
EVERYTHING_ON = (
    "farm.curtailable=true",
    "bess.strings=4",
    "grid_code.export_limit_mw=25",
    "grid_code.reserve_fraction=0.05",
    "grid_code.ramps=[{window_minutes=1,up_mw=3,down_mw=3},{window_minutes=60,up_mw=18,down_mw=18}]",
)


def median_tick_us(site: Site, wind: Series) -> float:
    """One-second ticks on interpolated wind, each hour held at its first value."""
    winds_mw = np.interp(np.arange(TICKS), wind.times_s - wind.start_s, wind.power_mw).tolist()
    schedule = Schedule(3600, tuple(Period(s, winds_mw[s]) for s in range(0, TICKS, 3600)))
    law, batteries, socs = Law(site), batteries_of(site), initial_socs(site)
    state, times_ns = law.initial_state(), []
    for second, wind_mw in enumerate(winds_mw):
        snapshot = Snapshot(second, 1.0, wind_mw, tuple(map(BatteryReading, socs)))
        started_ns = time.perf_counter_ns()
        state, setpoints = law.step(state, snapshot, schedule)
        times_ns.append(time.perf_counter_ns() - started_ns)
        each = zip(batteries, socs, setpoints.power_mw, strict=True)
        socs = tuple(battery.soc_after(soc, power_mw, 1 / 3600) for battery, soc, power_mw in each)
    return statistics.median(times_ns) / 1000


def command_seconds(site: Path, wind: Path, strategy: str) -> float:
    command = ["backtest", str(wind), "--site", str(site), "--strategy", strategy, "--json"]
    started_s = time.perf_counter()
    subprocess.run([sys.executable, "-m", "windkeel", *command], check=True, capture_output=True)
    return time.perf_counter() - started_s


def growth(site: Site, wind: Series) -> float:
    """The time for the same tenth of the record ten times over, against the time for it once."""
    tenth_mw = wind.power_mw[: len(wind) // 10]

    def seconds(times: int) -> float:
        started_s = time.process_time()
        backtest(site, Series(wind.start_s, wind.step_s, np.tile(tenth_mw, times)))
        return time.process_time() - started_s

    before, whole, after = seconds(1), seconds(10), seconds(1)
    return whole / ((before + after) / 2)


def main(site_path: Path, wind_path: Path) -> None:
    wind = read_wind(wind_path)
    print(f"Tick, median: {median_tick_us(load_site(site_path), wind):.1f} microseconds")
    everything_us = median_tick_us(load_site(site_path, EVERYTHING_ON), wind)
    print(f"Tick with four strings and every grid rule: {everything_us:.1f} microseconds")
    for strategy in ("hourly", "cycle"):
        seconds = statistics.median(
            command_seconds(site_path, wind_path, strategy) for _ in range(3)
        )
        ratio = growth(load_site(site_path, [f"planner.strategy={strategy}"]), wind)
        print(f"Backtest of {strategy}: {seconds:.1f} s; ten times the rows take {ratio:.1f} times")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
