"""The sweep's search against a fine grid, on the first days of a wind record.

Usage: python -m benchmarks.sizing_search SITE WIND DAYS [CACHE.json]

The grid takes a hundred backtests or more, so their costs are kept in the cache. Give each site,
wind and span a cache of its own, and delete it when the controller changes. Without a cache,
only the search runs.
"""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

from config.loader import load_site
from planner.days import DAY_S
from studies.sizing import sweep
from studies.sizing.plants import Sizes, tidy, with_sizes
from studies.sizing.presenting import appraise
from studies.sizing.study import Run, Study
from windkeel.api import read_wind

# A shape is the VRB's share of the energy, and each battery's hours. Each climbs a ladder of sizes.
VRB_SHARES, BESS_HOURS, VRB_HOURS = (0.95, 0.85, 0.7, 0.5, 0.25), (1.0, 1.7, 3.5), (2.0, 4.0, 1.0)
RUNG, FIRST_RUNG, TOP_RUNG = 1.04, -12, 53  # rung 0 is an hour of rated output
SLOPE = 1.3  # a first guess at how fast deviation falls with size

Judge = Callable[[Sizes], tuple[float, float]]  # deviation in percent, and total cost


def shapes() -> Iterator[tuple[float, float, float]]:
    for vrb_hours, bess_hours, share in product(VRB_HOURS, BESS_HOURS, VRB_SHARES):
        yield share, bess_hours, vrb_hours
    yield from ((0.0, bess_hours, 1.0) for bess_hours in BESS_HOURS)


def best_of_grid(rated_mw: float, judge: Judge) -> tuple[float, Sizes | None]:
    """Up a ladder, deviation falls and cost rises, so only the rungs near the target are run."""
    target, rung = sweep.TARGET_PERCENT, FIRST_RUNG
    least, best = math.inf, None
    for share, bess_hours, vrb_hours in shapes():
        excess: dict[int, float] = {}
        while rung <= TOP_RUNG:
            bess_mwh, vrb_mwh = (rated_mw * RUNG**rung * part for part in (1 - share, share))
            sizes = Sizes(
                *map(tidy, (bess_mwh, bess_mwh / bess_hours, vrb_mwh, vrb_mwh / vrb_hours))
            )
            deviation, cost = judge(sizes)
            excess[rung] = math.log(deviation / target)
            if deviation <= target and cost < least:
                least, best = cost, sizes
            # No rung is expected to gain more in cost than it loses in deviation.
            if cost * min(deviation / target, 1) > least:
                break
            low = max((each for each in excess if excess[each] > 0), default=-math.inf)
            high = min((each for each in excess if excess[each] <= 0), default=math.inf)
            if high - low <= 1:
                break
            guess = rung + excess[rung] / SLOPE / math.log(RUNG)
            if isinstance(low, int) and isinstance(high, int):
                guess = low + (high - low) * excess[low] / (excess[low] - excess[high])
            rung = int(min(max(math.ceil(guess), low + 1), high - 1))
    return least, best


def main(site_path: Path, wind_path: Path, days: float, cache_path: Path | None) -> None:
    wind = read_wind(wind_path)
    wind = replace(wind, power_mw=wind.power_mw[: round(days * DAY_S / wind.step_s)])
    study = Study(load_site(site_path), wind)

    started_s = time.process_time()
    sizing = sweep.size(study)
    appraise(study, sizing)
    found = sizing.findings
    print(
        f"Search: {found.chosen.total_cost:,.0f} a year at {found.chosen.deviation_percent:.2f} % "
        f"for {Sizes.of(sizing.site)}; {found.screened} screened, {len(found.plants)} run in full, "
        f"{time.process_time() - started_s:.0f} CPU seconds with the business case",
        flush=True,
    )
    if cache_path is None:
        return
    cache = json.loads(cache_path.read_text()) if cache_path.exists() else {}

    def judge(sizes: Sizes) -> tuple[float, float]:
        key = ",".join(map(str, sizes))
        if key not in cache:
            plant = sweep.priced(study, *study.trials("", [Run(with_sizes(study.site, sizes))]))
            cache[key] = plant.deviation_percent, plant.total_cost
            cache_path.write_text(json.dumps(cache))
        return cache[key][0], cache[key][1]

    least, best = best_of_grid(study.site.rated_mw, judge)
    print(f"Grid: {least:,.0f} a year for {best}; {len(cache)} backtests")
    print(f"Search over grid: {found.chosen.total_cost / least:.3f}")


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5):
        sys.exit(__doc__)
    site, wind_file, span, *rest = sys.argv[1:]
    main(Path(site), Path(wind_file), float(span), Path(rest[0]) if rest else None)
