"""What steering each period's energy saves in wear, against holding the level at every moment.

Usage: python -m benchmarks.period_energy SITE WIND...
"""

import sys
from pathlib import Path

import numpy as np

from windkeel.api import Site, WindRecord, backtest, load_site, read_wind


def figures(site: Site, wind: WindRecord) -> tuple[float, ...]:
    results, trace = backtest(site, wind)
    _, period = np.unique(trace.times_s // site.market.period_s, return_inverse=True)
    net_mw = np.bincount(period, trace.export_mw - trace.reference_mw)
    miss_mwh = float(np.abs(net_mw).sum() * trace.hours_per_row)
    return results.bess_throughput_mwh, results.vrb_throughput_mwh, results.switches, miss_mwh


def main(site_path: Path, wind_paths: list[Path]) -> None:
    print("| Farm | Gate, minutes | BESS, MWh | VRB, MWh | BESS switches | Net miss, MWh |")
    print("|---|--:|--:|--:|--:|--:|")
    for path in wind_paths:
        wind = read_wind(path)
        for gate in (0, 60):
            settings = [f"market.gate_minutes={gate}"]
            power, energy = (
                figures(load_site(site_path, [*settings, f"market.settle_on={way}"]), wind)
                for way in ("power", "energy")
            )
            cells = (
                f"{new:,.0f} ({new / old - 1:+.0%})" if old else f"{new:,.0f}"
                for old, new in zip(power, energy, strict=True)
            )
            print(f"| {path.stem} | {gate} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), [Path(each) for each in sys.argv[2:]])
