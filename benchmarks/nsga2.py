"""The exact `cycle-strict` front against pymoo's NSGA-II, on the same measured windows.

Usage: python -m benchmarks.nsga2 SITE WIND...

Exits 1 if NSGA-II dominates a front or finds no cycle, or if the speed-up is under 2,000.
"""

import statistics
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.optimize import minimize

from config.loader import load_site
from config.site import Site
from planner.battery import usable_fraction
from planner.cycle_strict.blocks import STEP_HOURS
from planner.cycle_strict.front import Cycle, pareto_front
from planner.cycle_strict.limits import Limits
from planner.forecast import STEP_S
from planner.series import Floats
from studies.foresight import Perfect
from studies.importing import prepare_for_study
from windkeel.api import read_wind

POPULATION, GENERATIONS = 100, 1000
WINDOWS_PER_FILE = 2
LEAST_SPEED_UP = 2000
# The battery model draws the SOC floor as straight lines; NSGA-II gets the curve itself.
TOLERANCE = 1e-4


class Window(NamedTuple):
    """A true forecast from a period's start, with SOC in the middle of the lower range."""

    start_s: float
    wind_mw: Floats
    soc: float
    previous_mw: float  # the mean wind of the period before


class CycleProblem(Problem):  # type: ignore[misc]
    """Two block lengths and two levels, evaluated for the whole population at once.

    The paper also searches the two end SOCs. They follow from the rest, so leaving them out
    spares NSGA-II two equality constraints.
    """

    def __init__(self, site: Site, limits: Limits, window: Window) -> None:
        self.bess, self.limits, self.window = site.bess, limits, window
        first_mw, longest = window.wind_mw[0], limits.longest_block
        least_mw = [max(first_mw - site.bess.max_charge_mw, 0.0), max(window.wind_mw.min(), 0.0)]
        most_mw = [first_mw, min(window.wind_mw.max() + site.bess.max_discharge_mw, site.rated_mw)]
        super().__init__(
            n_var=4,
            n_obj=2,
            n_ieq_constr=12,
            xl=np.array([0.51, 0.51, *least_mw]),
            xu=np.array([longest + 0.49, longest + 0.49, *most_mw]),
        )

    def admits(self, cycles: list[Cycle]) -> bool:
        x = np.array([cycle[:4] for cycle in cycles])
        breaches = [self.xl - x, x - self.xu, self.evaluate(x, return_values_of=["G"])]
        return all(each.max() <= TOLERANCE for each in breaches)

    def _evaluate(self, x: Floats, out: dict[str, Any], *_: Any, **__: Any) -> None:
        bess, limits, (_start_s, wind_mw, soc, previous_mw) = self.bess, self.limits, self.window
        charge_periods, discharge_periods, first_mw, second_mw = x.T
        period = np.arange(len(wind_mw)) // limits.period_steps
        charges = period < charge_periods[:, None]
        discharges = ~charges & (period < (charge_periods + discharge_periods)[:, None])
        charge_mw = (wind_mw - first_mw[:, None]) * charges
        discharge_mw = (second_mw[:, None] - wind_mw) * discharges
        soc_per_mw = STEP_HOURS / bess.energy_mwh
        turn_soc = soc + charge_mw.sum(axis=1) * soc_per_mw * bess.charge_efficiency
        end_soc = turn_soc - discharge_mw.sum(axis=1) * soc_per_mw / bess.discharge_efficiency
        assert bess.chemistry == "lead-acid"
        usable = usable_fraction(bess, discharge_mw.max(axis=1))
        charged, high = bess.soc_upper_range
        floor, top = (high - (high - each) * usable for each in bess.soc_lower_range)
        steps_mw = np.array([first_mw - previous_mw, second_mw - first_mw])

        out["F"] = np.column_stack(
            [-charge_periods - discharge_periods, (steps_mw**2).mean(axis=0)]
        )
        # SOC is given in MWh, so that its violations weigh about as much as those in MW.
        beyond_soc = [charged - turn_soc, turn_soc - high, floor - end_soc, end_soc - top]
        out["G"] = np.column_stack(
            [
                -charge_mw.min(axis=1),
                -discharge_mw.min(axis=1),
                charge_mw.max(axis=1) - bess.max_charge_mw,
                discharge_mw.max(axis=1) - bess.max_discharge_mw,
                *(steps_mw - limits.max_rise_mw),
                *(-steps_mw - limits.max_fall_mw),
                *(each * bess.energy_mwh for each in beyond_soc),
            ]
        )


class WholePeriods(Repair):  # type: ignore[misc]
    def _do(self, problem: Problem, x: Floats, **_: Any) -> Floats:
        x[:, :2] = x[:, :2].round()
        return x


def windows_of(site: Site, limits: Limits, path: Path) -> list[Window]:
    wind = prepare_for_study(read_wind(path), site.rated_mw)
    truth, period_s, size = Perfect(wind), site.market.period_s, limits.period_steps
    steps, soc = 2 * limits.longest_block * size, statistics.mean(site.bess.soc_lower_range)
    first_s = (wind.start_s // period_s + 2) * period_s
    windows = []
    for start_s in np.arange(first_s, wind.end_s - steps * STEP_S, period_s).tolist():
        wind_mw = truth.forecast(start_s - period_s, size + steps).power_mw
        windows.append(Window(start_s, wind_mw[size:], soc, float(wind_mw[:size].mean())))
    return windows


def exact_front(window: Window, limits: Limits) -> list[Cycle]:
    return pareto_front(window.wind_mw, window.soc, window.previous_mw, limits)


def race(site: Site, limits: Limits, window: Window, name: str) -> bool:
    repeats = 200
    started_s = time.process_time()
    for _ in range(repeats):
        ours = exact_front(window, limits)
    our_s = (time.process_time() - started_s) / repeats

    problem = CycleProblem(site, limits, window)
    if not problem.admits(ours):
        sys.exit(f"{name}: the exact front breaks a rule, or NSGA-II was given another problem")
    algorithm = NSGA2(pop_size=POPULATION, repair=WholePeriods())
    started_s = time.process_time()
    found = minimize(problem, algorithm, ("n_gen", GENERATIONS), seed=1)
    their_s = time.process_time() - started_s

    theirs = {} if found.F is None else {round(-minus): steps for minus, steps in found.F.tolist()}
    # How much rougher each of its cycles is than our best of at least that length.
    gaps_mw2 = [
        steps_mw2
        - min((each.steps_mw2 for each in ours if each.periods >= periods), default=np.inf)
        for periods, steps_mw2 in theirs.items()
    ]
    dominating = sum(gap_mw2 < -TOLERANCE for gap_mw2 in gaps_mw2)
    matched = sum(theirs.get(each.periods, np.inf) <= each.steps_mw2 * 1.01 for each in ours)
    start = np.datetime64(round(window.start_s), "s").astype("datetime64[m]")
    print(
        f"| {name} | {start} | {len(ours)} | {matched} | {dominating} | {our_s * 1e3:.2f} | "
        f"{their_s:.1f} | {their_s / our_s:,.0f} |",
        flush=True,
    )
    return bool(theirs) and not dominating and their_s / our_s >= LEAST_SPEED_UP


def main(site_path: Path, wind_paths: list[Path]) -> int:
    site = load_site(site_path)
    limits = Limits.of(site)
    chosen: list[tuple[Window, str]] = []
    print("| Wind | Period starts | Without a cycle |\n|---|--:|--:|")
    for path in wind_paths:
        windows = windows_of(site, limits, path)
        sizes = [len(exact_front(window, limits)) for window in windows]
        print(f"| {path.stem} | {len(sizes):,} | {sizes.count(0) / len(sizes):.1%} |", flush=True)
        # Evenly spaced among the windows that have a trade-off to find.
        fronts = [window for window, size in zip(windows, sizes, strict=True) if size > 1]
        parts = np.array_split(np.arange(len(fronts)), WINDOWS_PER_FILE)
        chosen += [(fronts[part[len(part) // 2]], path.stem) for part in parts if len(part)]

    print("\n| Wind | Start | Front | Matched | Dominating | Exact, ms | NSGA-II, s | Speed-up |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    passed = [race(site, limits, window, name) for window, name in chosen]
    return 0 if passed and all(passed) else 1


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]), [Path(each) for each in sys.argv[2:]]))
