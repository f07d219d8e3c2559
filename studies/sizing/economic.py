"""Sizing for the least yearly cost under an export cap, a reserve or both."""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from config.grid_code import GridCode
from config.plant import Farm
from config.site import Site
from planner.series import Floats, Series
from studies.backtest import Progress
from studies.report.page import BLUE, INK, Chart, Curve, Section, Table, Tile
from studies.report.words import number, percent
from studies.sizing import money
from studies.sizing.dispatch import Case, Outcome, solve
from studies.sizing.plants import resized, tidy
from studies.sizing.study import Sizing, Study
from studies.sizing.workers import Cores

Mode = Literal["limit", "reserve", "both"]

# The paper's case, for a site whose grid code is silent.
LIMIT_SHARE, RESERVE_FRACTION, UNCERTAINTY_PERCENT = 0.84, 0.1, 2.0
NO_STORAGE_HOURS = 1e-5  # of rated output; anything less is the solver's rounding
FEW_STEPS = 1500  # these solve in less time than a worker takes to load cvxpy
SIZES_AROUND = (0.5, 1.5, 2.0)  # times the optimum
SIZES_AROUND_NONE = (0.05, 0.1, 0.2)  # hours of rated output


@dataclass(frozen=True)
class Sensitivity:
    name: str
    unit: str
    values: Sequence[float]
    energy_mwh: Sequence[float]  # the best size at each


@dataclass(frozen=True)
class Findings:
    mode: Mode
    currency: str
    export_limit_mw: float | None
    reserve_fraction: float
    uncertainty: float
    optimum: Outcome
    fixed_sizes: Sequence[Outcome]  # starting with no storage
    yearly_saving: float
    sensitivity: Sequence[Sensitivity]


@dataclass(frozen=True)
class Variation:
    name: str
    unit: str
    value: float
    others: Sequence[float]
    case_at: Callable[[float], Case]


def size(
    study: Study,
    mode: Mode | None = None,
    uncertainty_percent: float = UNCERTAINTY_PERCENT,
) -> Sizing:
    """Without a mode, the site's grid code sets it."""
    mode = mode or _mode_of(study.site.grid_code)
    site = _under_rules(study.site, mode)
    prices = money.check_prices(site.costs, _prices_needed(mode))
    findings = _explore(study, mode, case_of(site, study.wind, mode, uncertainty_percent / 100))
    builds = findings.optimum.energy_mwh > NO_STORAGE_HOURS * site.rated_mw
    if builds:
        bess = resized(site.bess, tidy(findings.optimum.energy_mwh))
        site = site.model_copy(update={"bess": bess})
    return Sizing(
        method="economic",
        answer=_answer(site, findings, builds),
        site=site,
        decided=("farm", "grid_code", "bess") if builds else ("farm", "grid_code"),
        check=study.check(site) if builds else None,
        findings=findings,
        tiles=[
            Tile("Yearly cost", number(findings.optimum.storage_cost), site.costs.currency),
            Tile("Net yearly saving", number(findings.yearly_saving), site.costs.currency),
        ],
        sections=[_accounts(site, findings, builds), _sensitivities(findings)],
        cautions=[*_assumptions(study.site, site), *prices],
    )


def case_of(site: Site, wind: Series, mode: Mode, uncertainty: float) -> Case:
    rows = max(min(int(3600 / wind.step_s), len(wind)), 1)
    return Case(
        available_mw=_means(wind.power_mw, rows).clip(min=0),
        step_hours=rows * wind.step_s / 3600,
        bess=site.bess,
        costs=site.costs,
        uncertainty=uncertainty,
        limit_mw=None if mode == "reserve" else site.grid_code.export_limit_mw,
        reserve_fraction=0.0 if mode == "limit" else site.grid_code.reserve_fraction,
        hold_hours=site.grid_code.reserve_hold_minutes / 60,
    )


def _means(power_mw: Floats, rows: int) -> Floats:
    """Of the measured rows in each run of this many. A run with none is left out."""
    measured = np.flatnonzero(np.isfinite(power_mw))
    counts = np.bincount(measured // rows)
    return np.bincount(measured // rows, power_mw[measured])[counts > 0] / counts[counts > 0]


def _mode_of(code: GridCode) -> Mode:
    has_limit, has_reserve = code.export_limit_mw is not None, code.reserve_fraction > 0
    return "both" if has_limit == has_reserve else "limit" if has_limit else "reserve"


def _under_rules(site: Site, mode: Mode) -> Site:
    """With any rule that the mode needs and the site lacks. None of its own is dropped."""
    code, added = site.grid_code, {}
    if mode != "reserve" and code.export_limit_mw is None:
        added["export_limit_mw"] = tidy(LIMIT_SHARE * site.rated_mw)
    if mode != "limit" and not code.reserve_fraction:
        added["reserve_fraction"] = RESERVE_FRACTION
    return site.model_copy(
        update={"grid_code": code.model_copy(update=added), "farm": Farm(curtailable=True)}
    )


def _prices_needed(mode: Mode) -> list[str]:
    return [
        *money.BESS_PRICES,
        "price_per_mwh",
        *(("shortfall_penalty_per_mwh",) if mode != "reserve" else ()),
        *(("reserve_penalty_per_mwh",) if mode != "limit" else ()),
    ]


def _explore(study: Study, mode: Mode, case: Case) -> Findings:
    rated_mw = study.site.rated_mw
    with study.progress_bar("Finding the best size", 1) as advance:
        optimum = _solve_one(case, advance)
    sizes_mwh = [optimum.energy_mwh * times for times in SIZES_AROUND]
    if optimum.energy_mwh <= NO_STORAGE_HOURS * rated_mw:
        sizes_mwh = [rated_mw * hours for hours in SIZES_AROUND_NONE]
    variations = _variations(case, rated_mw)
    cases = [each.case_at(value) for each in variations for value in each.others]
    cases += [replace(case, fixed_mwh=size_mwh) for size_mwh in (0.0, *sizes_mwh)]
    workers = study.workers if len(case.available_mw) > FEW_STEPS else Cores(1)
    with study.progress_bar(f"Sensitivity, {len(cases)} more solves", len(cases)) as advance:
        outcomes = iter(workers.run([partial(_solve_one, each) for each in cases], 1, advance))

    sensitivity = []
    for each in variations:
        best_mwh = {value: next(outcomes).energy_mwh for value in each.others}
        values, sizes = zip(
            *sorted((best_mwh | {each.value: optimum.energy_mwh}).items()), strict=True
        )
        sensitivity.append(Sensitivity(each.name, each.unit, values, sizes))
    fixed = list(outcomes)
    return Findings(
        mode=mode,
        currency=case.costs.currency,
        export_limit_mw=case.limit_mw,
        reserve_fraction=case.reserve_fraction,
        uncertainty=case.uncertainty,
        optimum=optimum,
        fixed_sizes=fixed,
        yearly_saving=max(fixed[0].net_cost - optimum.net_cost, 0.0),
        sensitivity=sensitivity,
    )


def _solve_one(case: Case, advance: Progress) -> Outcome:
    outcome = solve(case)
    advance(1)
    return outcome


def _variations(case: Case, rated_mw: float) -> list[Variation]:
    costs, doubt = case.costs, 100 * case.uncertainty

    def penalised(times: float) -> Case:
        names = ("shortfall_penalty_per_mwh", "reserve_penalty_per_mwh")
        update = {name: times * getattr(costs, name) for name in names}
        return replace(case, costs=costs.model_copy(update=update))

    def priced(price: float) -> Case:
        return replace(case, costs=costs.model_copy(update={"price_per_mwh": price}))

    price, doubts = costs.price_per_mwh, (0.0, min(2.5 * doubt, 100.0) if doubt else 5.0)
    variations = [
        Variation("penalty", "times yours", 1.0, (0.25, 4.0), penalised),
        Variation("price", f"{costs.currency}/MWh", price, (price / 2, price * 2), priced),
        Variation(
            "uncertainty", "%", doubt, doubts, lambda to: replace(case, uncertainty=to / 100)
        ),
    ]
    if (cap := case.limit_mw) is not None:
        caps = (max(cap - 0.1 * rated_mw, 0.0), cap + 0.1 * rated_mw)
        variations.append(Variation("cap", "MW", cap, caps, lambda to: replace(case, limit_mw=to)))
    if share := 100 * case.reserve_fraction:
        shares = (share / 2, min(share * 1.5, 100.0))
        variations.append(
            Variation(
                "reserve", "%", share, shares, lambda to: replace(case, reserve_fraction=to / 100)
            )
        )
    return variations


def _answer(site: Site, findings: Findings, builds: bool) -> str:
    rules = []
    if findings.export_limit_mw is not None:
        rules.append(f"a cap of {number(findings.export_limit_mw)} MW")
    if findings.reserve_fraction:
        rules.append(f"a reserve of {percent(findings.reserve_fraction)}")
    opening = f"Under {' and '.join(rules)}"
    if not builds:
        return f"{opening}, no storage pays at these prices: it is cheaper to curtail."
    return (
        f"{opening}, the BESS that pays best has {number(site.bess.energy_mwh)} MWh and "
        f"{number(money.converter_mw(site.bess))} MW. After its own cost, it saves "
        f"{money.amount(site.costs, findings.yearly_saving)} a year against no storage."
    )


def _assumptions(given: Site, used: Site) -> list[str]:
    assumed = [
        f"grid_code.{key} = {value:g}"
        for key, value in used.grid_code
        if value != getattr(given.grid_code, key)
    ]
    if not given.farm.curtailable:
        assumed.append("farm.curtailable = true")
    if not assumed:
        return []
    return [f"Assumed, and put in the answer's sections: {', '.join(assumed)}. Check these."]


def _accounts(site: Site, findings: Findings, builds: bool) -> Section:
    best, none, yearly = findings.optimum, findings.fixed_sizes[0], f"{findings.currency} a year"
    lines = (
        ("Exported, MWh", "exported_mwh"),
        ("Under the commitment, MWh", "shortfall_mwh"),
        ("Reserve missing, MWh", "reserve_short_mwh"),
        (f"Sales, {findings.currency}", "sales"),
        (f"Penalties, {findings.currency}", "penalties"),
        (f"Storage, {findings.currency}", "storage_cost"),
    )
    rows = [(label, *(number(getattr(o, name)) for o in (none, best))) for label, name in lines]
    tables = [Table(("In a year", "No storage", "Best size"), rows)]
    if builds:
        cost = money.bess_cost(site.costs, resized(site.bess, best.energy_mwh))
        names = ("Converter", "Cells", "Balance of plant", "Upkeep")
        parts = list(zip(names, map(number, astuple(cost)), strict=True))
        tables.append(Table(("Cost of storage", yearly), parts))
    sizes = sorted([*findings.fixed_sizes, best], key=lambda outcome: outcome.energy_mwh)
    savings = [none.net_cost - outcome.net_cost for outcome in sizes]
    marks = [
        Curve("", [outcome.energy_mwh for outcome in sizes], savings, BLUE, "joined"),
        Curve("Answer", [best.energy_mwh], [findings.yearly_saving], INK, "ring"),
    ]
    text = (
        f"The wind comes in {percent(findings.uncertainty)} under what was expected. The model "
        "knows it in advance, hour by hour, and counts no wear, so a live plant will save less."
    )
    if findings.mode == "both":
        text += " The farm commits all its wind, so curtailing for the reserve is penalised."
    chart = Chart("Net saving against no storage", "BESS, MWh", yearly, marks)
    return Section("What storage earns", text, tables, [chart])


def _sensitivities(findings: Findings) -> Section:
    rows = [
        (
            f"{each.name.capitalize()}, {each.unit}",
            *(" / ".join(map(number, figures)) for figures in (each.values, each.energy_mwh)),
        )
        for each in findings.sensitivity
    ]
    charts = [
        Chart(
            f"Best size by {each.name}",
            f"{each.name.capitalize()}, {each.unit}",
            "BESS, MWh",
            [Curve("", each.values, each.energy_mwh, BLUE, "joined")],
            y_range=(0, 1.1 * max(max(s.energy_mwh) for s in findings.sensitivity) or 1),
        )
        for each in findings.sensitivity
    ]
    text = "The best size, with one input changed at a time."
    return Section(
        "Sensitivity", text, [Table(("Input", "Values", "Best BESS, MWh"), rows)], charts
    )
