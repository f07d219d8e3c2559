"""Replay a frequency event, and its mirror image, and hold true export against the droop.

Usage: python -m benchmarks.frequency SITE EVENT
EVENT is a CSV of `timestamp,frequency_hz`, a row a second, from a 50 Hz grid.
"""

import csv
import sys
from pathlib import Path

import numpy as np

from benchmarks.closed_loop import ClosedLoop
from config.loader import load_site
from config.site import Site
from drivers.sim.wind import Wind
from planner.series import Floats

WIND_MW = 18.0
OVER_HZ, UNDER_HZ, DROOP = 50.2, 49.8, 0.05
RULES = (
    "farm.curtailable=true",
    f"grid_code.frequency={{over_hz={OVER_HZ},under_hz={UNDER_HZ},droop={DROOP}}}",
)
SETTLING_S = 30


def replay(site: Site, frequency_hz: Floats) -> Floats:
    """True export at each second, in a steady wind and just before that second's tick."""
    loop, exports_mw = ClosedLoop(site, Wind.steps(WIND_MW, step_s=86400)), []
    for hz in [50.0] * SETTLING_S + frequency_hz.tolist():
        loop.plant.orders["grid.frequency"] = hz
        exports_mw.append(loop.tick(WIND_MW))
    return np.array(exports_mw[SETTLING_S:])


def row(name: str, site: Site, frequency_hz: Floats) -> str:
    excess_hz = np.maximum(frequency_hz - OVER_HZ, 0) + np.minimum(frequency_hz - UNDER_HZ, 0)
    droop_mw = WIND_MW - site.rated_mw * excess_hz / 50 / DROOP
    export_mw, seconds = replay(site, frequency_hz), np.arange(len(frequency_hz))
    stores = [store for store in (site.bess, site.vrb) if store]
    # Storage cannot give more than its rating, and tapers a little under it.
    can_follow = droop_mw < WIND_MW + 0.9 * sum(store.max_discharge_mw for store in stores)
    judged = (excess_hz != 0) & can_follow

    def errors_mw(delay_s: float) -> Floats:
        delayed_mw = np.interp(seconds - delay_s, seconds, droop_mw)
        return np.asarray(np.abs(export_mw - delayed_mw)[judged])

    delay_s = min(np.arange(0, 10, 0.1), key=lambda each: float(np.mean(errors_mw(each) ** 2)))
    first = int(np.argmax(excess_hz != 0))
    moved = np.abs(export_mw[first:] - WIND_MW) > 0.005 * site.rated_mw
    beyond_s = int(((excess_hz != 0) & ~can_follow).sum())
    return (
        f"| {name} | {int(np.argmax(moved))} s | {delay_s:.1f} s | {errors_mw(0).mean():.2f} MW | "
        f"{errors_mw(0).max():.2f} MW | {judged.sum()} s | {beyond_s} s |"
    )


def main(site_path: Path, event_path: Path) -> None:
    site = load_site(site_path, RULES)
    with event_path.open() as file:
        frequency_hz = np.array([float(line["frequency_hz"]) for line in csv.DictReader(file)])
    print("| Event | First move | Delay | Mean error | Worst error | Judged | Beyond storage |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    print(row("As recorded", site, frequency_hz))
    print(row("Mirrored about 50 Hz", site, 100 - frequency_hz))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
