"""The time of an economic solve, and the percentile method's comparison, on a year of wind.

Usage: python -m benchmarks.sizing SITE WIND...
"""

import sys
import time
from pathlib import Path
from typing import get_args

from config.loader import load_site
from studies.sizing import economic, percentile
from studies.sizing.dispatch import solve
from studies.sizing.study import Study
from windkeel.api import read_wind


def main(site_path: Path, wind_paths: list[Path]) -> None:
    winds = {path.stem: read_wind(path) for path in wind_paths}
    # The check by backtest is not shown, so it runs the quickest strategy.
    site = load_site(site_path, ["planner.strategy=hourly"])

    print("| Wind | Mode | Hours | Best BESS, MWh | CPU, s |\n|---|---|--:|--:|--:|")
    for name, wind in winds.items():
        for mode in get_args(economic.Mode):
            ruled = economic.under_rules(site, mode)
            case = economic.case_of(ruled, wind, mode, economic.UNCERTAINTY_PERCENT / 100)
            started_s = time.process_time()
            energy_mwh = solve(case).energy_mwh
            seconds, hours = time.process_time() - started_s, len(case.available_mw)
            print(f"| {name} | {mode} | {hours:,} | {energy_mwh:.1f} | {seconds:.1f} |", flush=True)

    print(
        "\n| Wind | Control, SOC limits | Block, min | MWh | MW in / out | Deviation | Switches |"
    )
    print("|---|---|--:|--:|--:|--:|--:|")
    for name, wind in winds.items():
        for each in percentile.size(Study(site, wind, "persistence")).findings.comparison:
            print(
                f"| {name} | {each.control}, {each.soc_limits.lower()} | {each.block_minutes:.0f} "
                f"| {each.energy_mwh:.1f} | {each.charge_mw:.1f} / {each.discharge_mw:.1f} "
                f"| {each.deviation_mwh:,.0f} | {each.switches:,} |",
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), [Path(path) for path in sys.argv[2:]])
