"""Sizing by backtests of the real controller over a grid of BESS and VRB sizes."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product

import numpy as np

from config.errors import InputError
from config.site import Site
from planner.strategies import has_schedule
from studies.report import words
from studies.report.page import COLOURS, INK, RED, Chart, Curve, Mark, Rule, Section, Table, Tile
from studies.report.words import number, percent
from studies.results import Results
from studies.sizing import money
from studies.sizing.plants import tidy, tidy_up, with_sizes
from studies.sizing.study import Sizing, Study, results_of

# The default grid, in hours of rated output.
BESS_HOURS = (0.125, 0.3, 0.7, 1.6)
VRB_HOURS = (0.0, 0.03)
TARGET_PERCENT = 5.0
# A record this long is first sampled, to tell the user how long the sweep will take.
LONG_ROWS, SAMPLE_ROWS = 8000, 500


@dataclass(frozen=True)
class Plant:
    """Costs and energies are for a year."""

    bess_mwh: float
    vrb_mwh: float
    deviation_mwh: float
    deviation_percent: float  # of the wind energy
    life_years: float | None
    bess_cost: float
    wear_cost: float
    vrb_cost: float
    curtailment_cost: float
    yearly_cost: float


@dataclass(frozen=True)
class Findings:
    currency: str
    target_percent: float
    meets_target: bool
    chosen: Plant
    plants: Sequence[Plant]


def size(
    study: Study,
    bess_mwh: Sequence[float] = (),
    vrb_mwh: Sequence[float] = (),
    target_percent: float = TARGET_PERCENT,
) -> Sizing:
    """The cheapest plant whose deviation is at most this share of the wind energy."""
    site = study.site
    vrb_mwh = vrb_mwh or [tidy(hours * site.rated_mw, 2) for hours in VRB_HOURS]
    grid_mwh = bess_mwh or [tidy(hours * site.rated_mw, 2) for hours in BESS_HOURS]
    _check_inputs(study)
    cautions = money.check_prices(site.costs, _prices_needed(site, any(vrb_mwh)))

    sizes = list(product(sorted(set(grid_mwh)), sorted(set(vrb_mwh))))
    tried = _backtests(study, sizes, "Sweep")
    # Sizes that the user lists are the ones on offer, so nothing between them is tried.
    if not bess_mwh and (sizes := _between(list(tried), target_percent)):
        tried |= _backtests(study, sizes, "Closing in on the target")

    plants = sorted(tried, key=lambda plant: (plant.vrb_mwh, plant.bess_mwh))
    chosen = choose(plants, target_percent)
    meets_target = chosen.deviation_percent <= target_percent
    findings = Findings(site.costs.currency, target_percent, meets_target, chosen, plants)
    return Sizing(
        method="sweep",
        answer=_answer(site, findings),
        site=with_sizes(site, chosen.bess_mwh, chosen.vrb_mwh),
        decided=("bess", "vrb"),
        check=tried[chosen],
        findings=findings,
        tiles=[
            Tile("Yearly cost", number(chosen.yearly_cost), site.costs.currency),
            Tile("Deviation", number(chosen.deviation_percent), "% of wind"),
        ],
        sections=[_trade_off(findings), _cost_parts(findings)],
        cautions=[*_edge_cautions(findings), *cautions],
    )


def choose(plants: Sequence[Plant], target_percent: float) -> Plant:
    """The cheapest that meets the target, or else the nearest to it."""
    return min(plants, key=lambda p: (max(p.deviation_percent, target_percent), p.yearly_cost))


def _check_inputs(study: Study) -> None:
    if not has_schedule(study.site):
        raise InputError(
            f"planner.strategy is {study.site.planner.strategy}, which has no schedule to deviate "
            "from; sweep with --set planner.strategy=cycle, or choose another --method"
        )
    if np.nansum(study.wind.power_mw) <= 0:
        raise InputError("the wind record has no energy to size for; check its column and unit")


def _prices_needed(site: Site, has_vrb: bool) -> list[str]:
    return [
        *money.BESS_PRICES,
        *(("vrb_per_mw", "vrb_per_mwh") if has_vrb else ()),
        *(("price_per_mwh",) if site.farm.curtailable else ()),
    ]


def _backtests(
    study: Study, sizes: Sequence[tuple[float, float]], stage: str
) -> dict[Plant, Results]:
    sites = [with_sizes(study.site, *pair) for pair in sizes]
    jobs = [partial(results_of, site, study.wind, study.forecast) for site in sites]
    at_once, rows = min(study.workers.count, len(jobs)), len(study.wind)
    description = f"{stage}, {words.count(len(jobs), 'backtest')}, {at_once} at a time"
    if rows > LONG_ROWS:
        minutes = math.ceil(_seconds_each(study) * math.ceil(len(jobs) / at_once) / 60)
        description += f", about {words.count(minutes, 'minute')}"
    with study.progress_bar(description, len(jobs) * rows) as advance:
        results = study.workers.run(jobs, rows, advance)
    return {
        _priced(site, each, study.years): each for site, each in zip(sites, results, strict=True)
    }


def _seconds_each(study: Study) -> float:
    power_mw = study.wind.power_mw[np.isfinite(study.wind.power_mw)]
    sample = replace(study.wind, power_mw=power_mw[:SAMPLE_ROWS], forecast_mw=None, load_mw=None)
    started_s = time.monotonic()
    results_of(study.site, sample, study.forecast, lambda rows: None)
    return (time.monotonic() - started_s) * len(power_mw) / len(sample)


def _priced(site: Site, results: Results, years: float) -> Plant:
    costs = site.costs
    parts = (
        money.bess_cost(costs, site.bess).total,
        money.wear_cost(costs, site.bess, results.life_years),
        money.vrb_cost(costs, site.vrb) if site.vrb else 0.0,
        costs.price_per_mwh * results.curtailed_mwh / years,
    )
    return Plant(
        site.bess.energy_mwh,
        site.vrb.energy_mwh if site.vrb else 0.0,
        results.deviation_mwh / years,
        100 * results.deviation_mwh / results.wind_mwh,
        results.life_years,
        *parts,
        yearly_cost=sum(parts),
    )


def _between(plants: Sequence[Plant], target_percent: float) -> list[tuple[float, float]]:
    """For each VRB, the BESS at which deviation should cross the target.

    Deviation falls ever more slowly with the logarithm of size, so a straight line between two
    sizes errs towards a plant that meets the target.
    """
    sizes = []
    for small, large in pairwise(sorted(plants, key=lambda plant: (plant.vrb_mwh, plant.bess_mwh))):
        over, under = (plant.deviation_percent - target_percent for plant in (small, large))
        if small.vrb_mwh == large.vrb_mwh and over > 0 >= under:
            ratio = large.bess_mwh / small.bess_mwh
            bess_mwh = tidy_up(small.bess_mwh * ratio ** (over / (over - under)))
            if bess_mwh < large.bess_mwh:
                sizes.append((bess_mwh, small.vrb_mwh))
    return sizes


def _answer(site: Site, findings: Findings) -> str:
    plant, target = findings.chosen, percent(findings.target_percent, 100)
    vrb = f"a VRB of {number(plant.vrb_mwh)} MWh" if plant.vrb_mwh else "no VRB"
    opening = (
        f"The cheapest plant tried that keeps deviation within {target} of the wind energy"
        if findings.meets_target
        else f"No plant tried keeps deviation within {target} of the wind energy. The nearest"
    )
    return (
        f"{opening} has a BESS of {number(plant.bess_mwh)} MWh and {vrb}. It deviates by "
        f"{percent(plant.deviation_percent, 100)} and costs "
        f"{money.amount(site.costs, plant.yearly_cost)} a year, wear included."
    )


def _edge_cautions(findings: Findings) -> list[str]:
    sizes_mwh = {plant.bess_mwh for plant in findings.plants}
    if not findings.meets_target:
        return ["The target is missed. Try a larger --bess-mwh or a looser --target-percent."]
    if findings.chosen.bess_mwh == min(sizes_mwh):
        return ["This is the smallest BESS tried. A smaller --bess-mwh may do too."]
    return []


def _trade_off(findings: Findings) -> Section:
    plants, chosen, currency = findings.plants, findings.chosen, findings.currency
    by_cost: list[Mark] = []
    by_size: list[Mark] = []
    for n, vrb_mwh in enumerate(dict.fromkeys(plant.vrb_mwh for plant in plants)):
        line = [plant for plant in plants if plant.vrb_mwh == vrb_mwh]
        label = f"{number(vrb_mwh)} MWh VRB" if vrb_mwh else "No VRB"
        misses, colour = [plant.deviation_percent for plant in line], COLOURS[n % len(COLOURS)]
        by_cost.append(Curve(label, misses, [p.yearly_cost for p in line], colour, "joined"))
        by_size.append(Curve(label, [p.bess_mwh for p in line], misses, colour, "joined"))
    by_cost += [
        Rule("Target", findings.target_percent, RED, "upright"),
        Curve("Answer", [chosen.deviation_percent], [chosen.yearly_cost], INK, "ring"),
    ]
    by_size += [
        Rule("Target", findings.target_percent, RED),
        Curve("Answer", [chosen.bess_mwh], [chosen.deviation_percent], INK, "ring"),
    ]
    rows = [
        [*map(number, (p.bess_mwh, p.vrb_mwh, p.deviation_percent, p.life_years, p.yearly_cost))]
        for p in plants
    ]
    header = ("BESS, MWh", "VRB, MWh", "Deviation, %", "BESS life, years", f"{currency} a year")
    deviation = "Deviation, % of wind energy"
    return Section(
        "Cost against deviation",
        "Each row is a backtest of the real controller. A battery's powers grow with its energy.",
        [Table(header, rows, plants.index(chosen))],
        [
            Chart("What accuracy costs", deviation, f"{currency} a year", by_cost),
            Chart("What size buys", "BESS, MWh", deviation, by_size),
        ],
    )


def _cost_parts(findings: Findings) -> Section:
    plant = findings.chosen
    parts = (
        ("BESS: capital and upkeep", plant.bess_cost),
        ("BESS: cells replaced early by wear", plant.wear_cost),
        ("VRB: capital and upkeep", plant.vrb_cost),
        ("Curtailed energy", plant.curtailment_cost),
        ("Total", plant.yearly_cost),
    )
    rows = [(name, number(cost)) for name, cost in parts if cost]
    table = Table(("", f"{findings.currency} a year"), rows, len(rows) - 1)
    return Section("The answer's yearly cost", tables=[table])
