"""Every strategy in every scenario, and `cycle` against its targets.

Prints Markdown. Exits 1 if a target is missed or the audit finds a fault.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import tomli_w

from config.errors import InputError
from config.loader import load_site
from config.site import Site
from planner.series import Series
from planner.strategies import scheduler_for
from studies.backtest import Backtest, backtest
from studies.foresight import ForecastName
from studies.importing import prepare_for_study
from studies.results import summarise
from windkeel.api import read_wind


class Indexes(NamedTuple):
    deviation_mwh: float
    switches: float
    mean_block_minutes: float
    step_variance_mw2: float
    bess_throughput_mwh: float


class Scenario(NamedTuple):
    name: str
    gate_minutes: int
    hourly_forecast: ForecastName
    forecast: ForecastName


SCENARIOS = PLANNING, LIVE, GATED = (
    Scenario("planning", 0, "perfect", "perfect"),
    Scenario("live", 0, "persistence", "own"),
    Scenario("gated", 60, "persistence", "own"),
)
HEADINGS = ("Deviation", "Switches", "Block", "Step variance", "Throughput")


class Contender(NamedTuple):
    """One strategy's plan, carried out with a strategy's split between the batteries."""

    plan: str
    split: str
    smoothness: float = 1.0

    def __str__(self) -> str:
        if self.plan != self.split:
            return f"`{self.plan}` plan, `{self.split}` split"
        return f"`{self.plan}`" + (f", smoothness {self.smoothness:g}" * (self.smoothness != 1))


HOURLY, FEEDBACK, STRICT, CYCLE = (
    Contender(name, name) for name in ("hourly", "feedback", "cycle-strict", "cycle")
)
FREE = CYCLE._replace(smoothness=0.0)
MIXED = (Contender("hourly", "cycle"), Contender("cycle", "hourly"))

# Ratios of a contender to a baseline: the least for blocks, and the most for the rest.
TARGETS = {
    (PLANNING, CYCLE, HOURLY): Indexes(0.10, 0.14, 1.85, 1.20, 0.92),
    (LIVE, CYCLE, HOURLY): Indexes(0.22, 0.37, 1.00, 1.10, 0.73),
    (GATED, CYCLE, HOURLY): Indexes(0.70, 0.51, 1.00, 1.40, 1.05),
    (LIVE, FREE, FEEDBACK): Indexes(0.98, math.inf, 0, math.inf, 1.00),
    (GATED, FREE, FEEDBACK): Indexes(0.98, math.inf, 0, math.inf, 0.95),
}


@dataclass(frozen=True)
class Job:
    site: Path
    wind: Path
    scenario: Scenario
    contender: Contender
    days: float | None = None
    scale: float = 1.0
    overrides: tuple[str, ...] = ()
    audit: Path | None = None


class Figures(NamedTuple):
    indexes: Indexes
    unsmoothed: Indexes  # the same schedule with no storage
    vrb_throughput_mwh: float
    life_years: float
    deep_cycles: float
    faults: str  # what the audit found


def run(job: Job) -> Figures:
    scenario, (plan, split, _) = job.scenario, job.contender
    wind = _wind(job.wind, _site(replace(job, scale=1.0), plan).rated_mw, job.days, job.scale)
    forecast = scenario.hourly_forecast if plan == "hourly" else scenario.forecast
    # A site file cannot pair a plan with another strategy's split, so the planner is swapped.
    swap = patch("studies.backtest.scheduler_for", lambda _: scheduler_for(_site(job, plan)))
    with swap if plan != split else nullcontext():
        done = backtest(_site(job, split), wind, forecast)
    results, trace = summarise(done), done.trace
    indexes = Indexes(*(getattr(results, name) for name in Indexes._fields))
    missed_mwh = float(np.abs(trace.wind_mw - trace.reference_mw).sum() * trace.hours_per_row)
    return Figures(
        indexes,
        indexes._replace(deviation_mwh=missed_mwh, switches=0, bess_throughput_mwh=0),
        results.vrb_throughput_mwh,
        results.life_years or math.inf,
        results.rainflow_deep_cycles,
        _audit(job.audit, done, indexes) if job.audit else "",
    )


def run_all(jobs: Sequence[Job]) -> dict[Job, Figures]:
    figures = {}
    with ProcessPoolExecutor() as pool:
        for job, each in zip(jobs, pool.map(run, jobs), strict=True):
            figures[job] = each
            print(f"{len(figures)} of {len(jobs)} backtests", file=sys.stderr, flush=True)
    return figures


def mean_ratios(indexes: Iterable[Indexes], baselines: Iterable[Indexes]) -> Indexes:
    """Each index over the same farm's baseline, averaged over the farms."""
    return Indexes(*np.mean(np.array(list(indexes)) / np.array(list(baselines)), axis=0))


def _site(job: Job, strategy: str) -> Site:
    chosen = [f"planner.strategy={strategy}", f"market.gate_minutes={job.scenario.gate_minutes}"]
    chosen.append(f"planner.smoothness={job.contender.smoothness}")
    site = load_site(job.site, [*job.overrides, *chosen])
    scaled = [
        f"{section}.{key}={value * job.scale}"
        for section in ("site", "planner", "bess", "vrb")
        for key, value in getattr(site, section) or ()
        if key.endswith(("_mw", "energy_mwh")) and value is not None
    ]
    return load_site(job.site, [*job.overrides, *chosen, *scaled])


@cache
def _wind(path: Path, rated_mw: float, days: float | None, scale: float) -> Series:
    wind = prepare_for_study(read_wind(path), rated_mw)
    rows = slice(None if days is None else round(days * 86400 / wind.step_s))
    forecast_mw = None if wind.forecast_mw is None else wind.forecast_mw[rows] * scale
    return Series(wind.start_s, wind.step_s, wind.power_mw[rows] * scale, forecast_mw)


def _audit(script: Path, done: Backtest, indexes: Indexes) -> str:
    plant = done.site.model_dump(
        mode="json", include={"site", "market", "farm", "bess", "vrb"}, exclude_none=True
    )
    with tempfile.TemporaryDirectory() as folder:
        site, trace = Path(folder, "site.toml"), Path(folder, "trace.csv")
        site.write_text(tomli_w.dumps(plant))
        with trace.open("w") as file:
            done.trace.write_csv(file)
        audit = subprocess.run([sys.executable, script, site, trace], capture_output=True)
    if audit.returncode:
        return " ".join((audit.stdout + audit.stderr).decode().split()) or "the audit failed"
    theirs = json.loads(audit.stdout)
    return ", ".join(
        f"{name} is {theirs[name]:g}, not {ours:g}"
        for name, ours in indexes._asdict().items()
        if not math.isclose(ours, theirs[name], rel_tol=1e-3, abs_tol=1e-3)
    )


def _print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def _print_head(names: Sequence[str], numbers: Sequence[str]) -> None:
    print()
    _print_row(*names, *numbers)
    print("|" + "---|" * len(names) + "--:|" * len(numbers))


def _print_totals(figures: dict[Job, Figures]) -> None:
    def cells(indexes: Indexes) -> Iterable[str]:
        return map(format, indexes, (",.0f", ",.0f", ".1f", ".2f", ",.0f"))

    extras = ("VRB throughput", "Life, years", "Deep cycles")
    _print_head(("Scenario", "Farm", "Strategy"), (*HEADINGS, *extras))
    for job, each in figures.items():
        where = (job.scenario.name, job.wind.stem)
        if job.contender == HOURLY:
            _print_row(*where, "no storage", *cells(each.unsmoothed), 0, "", "")
        wear = f"{each.vrb_throughput_mwh:,.0f}", f"{each.life_years:.1f}"
        _print_row(*where, job.contender, *cells(each.indexes), *wear, f"{each.deep_cycles:,.0f}")


def _print_ratios(figures: dict[Job, Figures], baseline: Contender) -> list[str]:
    """Returns the targets that were missed."""
    missed = []
    _print_head(("Scenario", f"Ratio to {baseline}"), HEADINGS)
    for scenario in SCENARIOS:
        farms: dict[Contender, list[Figures]] = {}
        for job, each in figures.items():
            if job.scenario == scenario:
                farms.setdefault(job.contender, []).append(each)
        if baseline not in farms:
            continue
        unsmoothed = [each.unsmoothed for each in farms[HOURLY]]
        baselines = [each.indexes for each in farms.pop(baseline)]
        _print_row(scenario.name, "no storage", *_ratios(mean_ratios(unsmoothed, baselines)))
        for contender, runs in farms.items():
            ratios = mean_ratios((each.indexes for each in runs), baselines)
            _print_row(scenario.name, contender, *_ratios(ratios))
            targets = TARGETS.get((scenario, contender, baseline), ())
            missed += [
                f"{scenario.name}, {contender}: {heading} is {ratio:.3f}, against {target:.2f}"
                for heading, ratio, target in zip(HEADINGS, ratios, targets, strict=False)
                if (ratio < target if heading == "Block" else ratio > target)
            ]
    return missed


def _ratios(ratios: Indexes) -> Iterable[str]:
    return (f"{ratio:.3f}" for ratio in ratios)


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument("winds", type=Path, nargs="+", metavar="WIND")
    parser.add_argument("--days", type=float, help="use only the first days of each file")
    return parser


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--audit", type=Path, metavar="SCRIPT", help="run as SCRIPT SITE TRACE")
    parser.add_argument("--split", action="store_true", help="also swap the plans and the splits")
    parser.add_argument("--strict", action="store_true", help="also run cycle-strict")
    parser.add_argument("--scale", type=float, default=1.0, help="multiply plant and wind by this")
    given = parser.parse_args()
    contenders = [HOURLY, FEEDBACK, *[STRICT] * given.strict, *MIXED * given.split, CYCLE, FREE]
    jobs = [
        Job(given.site, wind, scenario, contender, given.days, given.scale, audit=given.audit)
        for scenario in SCENARIOS
        for wind in dict.fromkeys(given.winds)
        for contender in contenders
        if scenario != PLANNING or contender not in (FEEDBACK, FREE)
    ]
    try:
        figures = run_all(jobs)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    _print_totals(figures)
    missed = _print_ratios(figures, HOURLY) + _print_ratios(figures, FEEDBACK)
    faults = [
        f"{job.scenario.name}, {job.wind.stem}, {job.contender}: {each.faults}"
        for job, each in figures.items()
        if each.faults
    ]
    print("\nTargets missed:", *missed or ["none"], sep="\n- ")
    if given.audit:
        print(f"\nFaults in {len(figures)} audited traces:", *faults or ["none"], sep="\n- ")
    return 1 if missed or faults else 0


if __name__ == "__main__":
    sys.exit(main())
