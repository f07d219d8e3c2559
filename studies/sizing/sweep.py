"""Sizing for the least total cost that holds the schedule, by backtests of the real controller."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from config.costs import DEFAULT_CURRENCY
from config.errors import InputError
from planner.settlement import has_own_price
from planner.strategies import has_schedule
from studies.report import words
from studies.report.business_case import short_basis
from studies.report.page import RED, Chart, Rule, Section, Table, Tile
from studies.report.words import number, percent
from studies.sizing import found as shown
from studies.sizing import money
from studies.sizing.plants import Sizes, with_sizes
from studies.sizing.search import Found, Goal, Tried, search
from studies.sizing.space import Space
from studies.sizing.study import Sizing, Study
from studies.sizing.trial import Trial

TARGET_PERCENT = 5.0
CHARTED = 3.0  # plants that cost over this many times the answer would squash the chart


@dataclass(frozen=True)
class Plant:
    """Costs and energies are for a year."""

    bess_mwh: float
    bess_mw: float
    vrb_mwh: float
    vrb_mw: float
    deviation_mwh: float
    deviation_percent: float  # of the wind energy
    life_years: float | None
    bess_cost: float
    wear_cost: float
    vrb_cost: float
    curtailment_cost: float
    yearly_cost: float  # those four
    loss_cost: float
    vrb_wear_cost: float
    total_cost: float  # all six


@dataclass(frozen=True)
class Findings:
    currency: str
    target_percent: float
    meets_target: bool
    chosen: Plant
    plants: Sequence[Plant]  # those that ran on the whole record
    screened: int  # how many ran on a sample of it
    edges: Sequence[str]


def size(
    study: Study,
    bess_mwh: Sequence[float] = (),
    vrb_mwh: Sequence[float] = (),
    target_percent: float = TARGET_PERCENT,
) -> Sizing:
    """The cheapest plant whose deviation is at most this share of the wind energy."""
    space = Space.of(study.site, bess_mwh, vrb_mwh)
    _check_inputs(study, space)
    found = search(study, space, Goal(lambda *tried: priced(*tried).total_cost, target_percent))
    best, currency = found.plants[0], study.site.costs.currency
    chosen = priced(study, best.trial)
    findings = Findings(
        currency=currency,
        target_percent=target_percent,
        meets_target=chosen.deviation_percent <= target_percent,
        chosen=chosen,
        plants=[priced(study, each.trial) for each in shown.by_size(found.plants)],
        screened=len(found.screened),
        edges=found.edges,
    )
    cautions = shown.edge_cautions(found)
    if not findings.meets_target:
        cautions.insert(0, "The target is missed. Try a looser --target-percent, or larger sizes.")
    if _energy_price(study) is None:
        cautions.append("Losses are not in the cost: give costs.price_per_mwh, or --prices.")
    return Sizing(
        method="sweep",
        answer=_answer(best, findings),
        site=best.trial.site,
        decided=("bess", "vrb"),
        check=best.trial.results,
        findings=findings,
        tiles=[Tile("Deviation", number(chosen.deviation_percent), "% of wind")],
        sections=[_trade_off(found, space, findings), _cost_parts(findings)],
        cautions=cautions,
        sized_for="deviation",
    )


def priced(study: Study, trial: Trial) -> Plant:
    site, results, costs = trial.site, trial.results, trial.site.costs
    yearly_price = (_energy_price(study) or 0.0) / trial.years
    parts = (
        money.bess_cost(costs, site.bess).total,
        money.wear_cost(costs, site.bess, results.life_years),
        money.vrb_cost(costs, site.vrb),
        yearly_price * results.curtailed_mwh,
    )
    lost_mwh = results.wind_mwh + trial.borrowed_mwh - results.curtailed_mwh - results.exported_mwh
    return Plant(
        *Sizes.of(site),
        results.deviation_mwh / trial.years,
        trial.deviation_percent,
        results.life_years,
        *parts,
        yearly_cost=sum(parts),
        loss_cost=yearly_price * lost_mwh,
        vrb_wear_cost=trial.yearly_vrb_wear,
        total_cost=sum(parts) + yearly_price * lost_mwh + trial.yearly_vrb_wear,
    )


def _energy_price(study: Study) -> float | None:
    """Of a price file, what the wind earns on average. None if there is none in this currency."""
    site, wind = study.site, study.wind
    if study.prices is not None:
        price = study.prices.resampled(wind.start_s, wind.step_s, len(wind)).price
        return max(float(np.nansum(price * wind.power_mw) / np.nansum(wind.power_mw)), 0.0)
    is_usable = has_own_price(site) or site.costs.currency == DEFAULT_CURRENCY
    return site.costs.price_per_mwh if is_usable else None


def _check_inputs(study: Study, space: Space) -> None:
    site = study.site
    if not has_schedule(site):
        raise InputError(
            f"planner.strategy is {site.planner.strategy}, which has no schedule to deviate "
            "from; sweep with --set planner.strategy=cycle, or choose another --method"
        )
    study.refuse_calm()
    largest = with_sizes(site, space.sizes_at(np.ones(4)))
    needs_price = site.farm.curtailable and study.prices is None
    money.check_prices(site, [*money.storage_prices(largest), *["price_per_mwh"] * needs_price])


def _answer(best: Tried, findings: Findings) -> str:
    plant, target = findings.chosen, percent(findings.target_percent, 100)
    opening = (
        f"The cheapest plant tried that keeps deviation within {target} of the wind energy"
        if findings.meets_target
        else f"No plant tried keeps deviation within {target} of the wind energy. The nearest, "
        f"at {percent(plant.deviation_percent, 100)},"
    )
    cost = words.money(plant.total_cost, findings.currency)
    return (
        f"{opening} is {shown.batteries(best.sizes)}, at a total cost of {cost} a year"
        f"{short_basis(best.trial)}."
    )


def _trade_off(found: Found, space: Space, findings: Findings) -> Section:
    yearly, deviation = f"{findings.currency} a year", "Deviation, % of wind energy"

    def cost(plant: Tried) -> float:
        return plant.yearly_cost

    def miss(plant: Tried) -> float:
        return plant.trial.deviation_percent

    def is_near(plant: Tried) -> bool:
        return plant.yearly_cost <= CHARTED * findings.chosen.total_cost

    by_cost = shown.dots(found, miss, cost, is_near)
    by_size = shown.dots(found, lambda plant: plant.sizes.energy_mwh, miss, is_near)
    by_cost.append(Rule("Target", findings.target_percent, RED, "upright"))
    by_size.append(Rule("Target", findings.target_percent, RED))
    columns = {
        "Deviation, %": miss,
        "BESS life, years": lambda plant: plant.trial.results.life_years,
        yearly: cost,
    }
    return Section(
        "Cost against deviation",
        shown.how_found(found),
        [shown.table(found, space, columns)],
        [
            Chart("What accuracy costs", deviation, yearly, by_cost),
            Chart("What size buys", "Storage, MWh", deviation, by_size),
        ],
    )


def _cost_parts(findings: Findings) -> Section:
    plant = findings.chosen
    parts = (
        ("BESS: capital, operation and maintenance", plant.bess_cost),
        ("BESS: replacements", plant.wear_cost),
        ("VRB: capital, operation and maintenance", plant.vrb_cost),
        ("VRB: wear", plant.vrb_wear_cost),
        ("Conversion losses", plant.loss_cost),
        ("Curtailed energy", plant.curtailment_cost),
        ("Total", plant.total_cost),
    )
    rows = [(name, number(cost)) for name, cost in parts if cost]
    table = Table(("", f"{findings.currency} a year"), rows, len(rows) - 1)
    return Section("The answer's yearly cost", tables=[table])
