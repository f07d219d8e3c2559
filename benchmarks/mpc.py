"""`mpc` against the plain ramp limiter with SOC feedback, at several gains.

Usage: python -m benchmarks.mpc SITE WIND...
"""

import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from config.loader import load_site
from config.site import Site
from planner.fallback import RECOVERY_HOURS, fallback_target
from planner.mpc import Mpc
from planner.schedule import Target
from planner.series import Series
from planner.strategy import Moment, Smoother
from studies.backtest import backtest
from studies.foresight import ForecastName
from studies.importing import prepare_for_study, read_wind
from studies.results import summarise

LIMITER_HOURS = (1, 2, 4, 8, 24)
FORECASTS: tuple[ForecastName, ...] = ("own", "perfect")


class Limiter:
    """The fallback rule, with its time constant free."""

    step_s, horizon_s = 60.0, 0.0

    def __init__(self, site: Site, hours: float) -> None:
        self._site, self._gain = site, RECOVERY_HOURS / hours

    def target(self, moment: Moment) -> Target:
        target = fallback_target(self._site, moment.plant, moment.wind_mw / self._gain)
        return Target(target.storage_mw * self._gain)


class TimedMpc(Mpc):
    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.steps_ms: list[float] = []

    def target(self, moment: Moment) -> Target:
        started_s = time.thread_time()
        target = super().target(moment)
        self.steps_ms.append((time.thread_time() - started_s) * 1000)
        return target


def figures(site: Site, wind: Series, smoother: Smoother, forecast: ForecastName) -> str:
    with patch("studies.backtest.smoother_for", return_value=smoother):
        run = backtest(site, wind, forecast)
    results, up, down = (
        summarise(run),
        run.compliance.by_rule["ramp_up"],
        run.compliance.by_rule["ramp_down"],
    )
    return (
        f"{up.ticks + down.ticks:,} | {up.mwh + down.mwh:,.1f} | "
        f"{results.bess_throughput_mwh:,.0f} | {results.vrb_throughput_mwh:,.0f} | "
        f"{results.switches:,} | {results.fallbacks}"
    )


def compare(site: Site, wind: Series) -> None:
    print("| Control | Breaches | MWh beyond | BESS, MWh | VRB, MWh | Switches | Failed solves |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for hours in LIMITER_HOURS:
        row = figures(site, wind, Limiter(site, hours), "persistence")
        print(f"| Limiter, {hours} h | {row} |", flush=True)
    timed = {forecast: TimedMpc(site) for forecast in FORECASTS}
    for forecast, mpc in timed.items():
        print(f"| `mpc`, {forecast} forecast | {figures(site, wind, mpc, forecast)} |", flush=True)
    print()
    for forecast, mpc in timed.items():
        mean_ms, p99_ms = np.mean(mpc.steps_ms), np.percentile(mpc.steps_ms, 99)
        print(f"CPU time of a step, {forecast}: mean {mean_ms:.2f} ms, p99 {p99_ms:.2f} ms")


def main(site_path: Path, *wind_paths: Path) -> None:
    site = load_site(site_path, ["planner.strategy=mpc"])
    for path in wind_paths:
        print(f"\n{path.name}\n")
        compare(site, prepare_for_study(read_wind(path), site.rated_mw))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
