"""What a full charge every 14 days costs in deviation, and whether it comes in time.

Usage: python -m benchmarks.full_charge SITE WIND...
"""

import sys
from pathlib import Path

import numpy as np

from planner.full_charge import DAY_S
from windkeel.api import backtest, load_site, read_wind

FULL_SOC = 0.995


def main(site_path: str, wind_paths: list[str]) -> None:
    print(f"| Farm | Full charges | Most days under SOC {FULL_SOC} | Deviation, MWh | Change |")
    print("|---|--:|--:|--:|--:|")
    for path in wind_paths:
        wind = read_wind(path)
        without, _ = backtest(load_site(site_path), wind)
        results, trace = backtest(load_site(site_path, ["bess.full_charge_every_days=14"]), wind)
        full_s = trace.times_s[trace.bess_soc >= FULL_SOC]
        days = np.diff([trace.times_s[0], *full_s, trace.times_s[-1]]).max() / DAY_S
        change = results.deviation_mwh / without.deviation_mwh - 1
        print(
            f"| {Path(path).stem} | {results.full_charges} | {days:.1f} | "
            f"{results.deviation_mwh:,.0f} | {change:+.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:])
