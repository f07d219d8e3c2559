"""Switches per string under real power limits: rotation against equal sharing.

Usage: python -m benchmarks.strings SITE WIND
"""

import statistics
import sys
from pathlib import Path

from config.loader import load_site
from studies.results import Results
from windkeel.api import backtest, read_wind


def row(results: Results) -> str:
    mean, most = statistics.mean(results.string_switches), max(results.string_switches)
    early = results.early_reversals / len(results.string_switches)
    return (
        f"{mean:,.0f} | {most:,} | {early:,.0f} | {results.deviation_mwh:,.0f} | "
        f"{results.bess_throughput_mwh:,.0f}"
    )


def main(site_path: Path, wind_path: Path) -> None:
    wind = read_wind(wind_path)
    print("| Strategy | Strings | Switches, mean | Most | Early, mean | Deviation | Throughput |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for strategy in ("hourly", "cycle"):
        # Strings that share equally act as one battery, and each switches whenever it does.
        for strings in (1, 4, 8):
            overrides = [f"planner.strategy={strategy}", f"bess.strings={strings}"]
            results, _ = backtest(load_site(site_path, overrides), wind)
            name = "equal sharing" if strings == 1 else f"{strings}, rotated"
            print(f"| `{strategy}` | {name} | {row(results)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
