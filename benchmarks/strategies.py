"""Each strategy that sets its own export, on one site and one record, with the built-in forecast.

Usage: python -m benchmarks.strategies SITE WIND
"""

import sys
from pathlib import Path
from typing import get_args

import numpy as np

from config.planning import StrategyName
from planner.series import Floats
from planner.strategies import has_schedule
from windkeel.api import backtest, load_site, read_wind

WINDOW_S = 600


def change_mw(power_mw: Floats, step_s: float) -> float:
    """The 99th percentile of the change over ten minutes."""
    rows = max(round(WINDOW_S / step_s), 1)
    return float(np.percentile(np.abs(power_mw[rows:] - power_mw[:-rows]), 99))


def main(site_path: Path, wind_path: Path) -> None:
    wind = read_wind(wind_path)
    print("| Strategy | Deviation | Throughput | Switches | Change |\n|---|--:|--:|--:|--:|")
    for strategy in get_args(StrategyName):
        if strategy == "follow":
            continue
        site = load_site(site_path, [f"planner.strategy={strategy}"])
        results, trace = backtest(site, wind)
        deviation = f"{results.deviation_mwh:,.0f}" if has_schedule(site) else ""
        print(
            f"| `{strategy}` | {deviation} | {results.bess_throughput_mwh:,.0f} | "
            f"{results.switches:,} | {change_mw(trace.export_mw, wind.step_s):.1f} |",
            flush=True,
        )
    print(f"| No storage | | 0 | 0 | {change_mw(trace.wind_mw, wind.step_s):.1f} |")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
