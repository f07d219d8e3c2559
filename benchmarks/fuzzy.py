"""The assessment of Li et al.: both rule tables, with 1, 5 and 10 hours of storage.

Usage: python -m benchmarks.fuzzy FILE [DAYS]

FILE has the columns `wind_mw` and `load_mw`. DAYS keeps only that many from its start.
"""

import sys
import time
from pathlib import Path

import numpy as np

from config.site import Site
from planner.series import Floats, Series
from studies.backtest import backtest
from studies.importing import ReadOptions, read_wind

POWER_MW = 200.0


def region(series: Series, residual_mw: Floats, rules: int, hours: float) -> Site:
    """The paper's store: no losses, SOC from 0.1 to 0.9, and the record's own range."""
    powers = ("max_charge_mw", "max_discharge_mw", "rated_charge_mw", "rated_discharge_mw")
    bess = dict.fromkeys(powers, POWER_MW) | {
        "energy_mwh": POWER_MW * hours,
        "charge_efficiency": 1.0,
        "discharge_efficiency": 1.0,
        "soc_lower_range": (0.1, 0.2),
        "soc_upper_range": (0.8, 0.9),
        "initial_soc": 0.5,
    }
    range_mw = (float(np.nanmin(residual_mw)), float(np.nanmax(residual_mw)))
    return Site.model_validate(
        {
            "site": {"name": "region", "rated_mw": float(np.nanmax(series.power_mw))},
            "planner": {"strategy": "fuzzy"},
            "bess": bess,
            "fuzzy": {"rules": rules, "residual_range_mw": range_mw},
        }
    )


def figures(residual_mw: Floats, storage_mw: Floats) -> str:
    """A change across a gap in the record is NaN, and is left out."""
    grid_mw = residual_mw - storage_mw
    grid_steps_mw = np.abs(np.diff(grid_mw))
    storage_steps = np.abs(np.diff(storage_mw)) / POWER_MW
    return (
        f"{np.nanmax(grid_mw):,.0f} | {-np.nanmin(grid_mw):,.0f} | "
        f"{np.nanmax(storage_steps):.2f} | {np.nanpercentile(storage_steps, 99):.2f} | "
        f"{np.nanmax(grid_steps_mw):,.0f} | {np.nanpercentile(grid_steps_mw, 99):,.0f}"
    )


def main(path: Path, days: float | None) -> None:
    record = read_wind(path, ReadOptions(column=("wind_mw",)))
    if record.load_mw is None:
        sys.exit(f"{path} has no column load_mw")
    rows = slice(round(days * 86_400 / record.step_s) if days else None)
    wind_mw, load_mw = record.power_mw[rows], record.load_mw[rows]
    series = Series(record.start_s, record.step_s, wind_mw, load_mw=load_mw)
    residual_mw, measured = load_mw - wind_mw, ~np.isnan(wind_mw)

    print(
        "| Rules | Hours | Peak import, MW | Peak export, MW "
        "| Battery step, largest | p99 | Grid step, largest, MW | p99 |"
    )
    print("|---" + "|--:" * 7 + "|")
    print(f"| No storage | 0 | {figures(residual_mw, np.zeros(len(series)))} |")
    started_s, steps = time.thread_time(), 0
    for rules in (1, 2):
        for hours in (1, 5, 10):
            run = backtest(region(series, residual_mw, rules, hours), series, "persistence")
            storage_mw = np.full(len(series), np.nan)
            storage_mw[measured] = run.trace.bess_mw
            steps += run.plans
            print(f"| {rules} | {hours} | {figures(residual_mw, storage_mw)} |", flush=True)
    step_ms = (time.thread_time() - started_s) * 1000 / steps
    print(f"\nCPU time of a step, with the control law: mean {step_ms:.2f} ms")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else None)
