"""Sizing for the highest net present value, by backtests of the real controller."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from studies.report.business_case import short_basis
from studies.report.page import GREY, Chart, Rule, Section
from studies.sizing import found as shown
from studies.sizing import money
from studies.sizing.business_case import BusinessCase, business_case, prices_needed
from studies.sizing.plants import with_sizes
from studies.sizing.search import Found, Goal, Tried, search
from studies.sizing.space import Space
from studies.sizing.study import Sizing, Study
from studies.sizing.trial import Trial

# Plants over this many times the answer's energy would squash the chart.
CHARTED = 4.0


@dataclass(frozen=True)
class Plant:
    bess_mwh: float
    bess_mw: float
    vrb_mwh: float
    vrb_mw: float
    life_years: float | None
    capital: float
    net_present_value: float


NOTHING = Plant(0.0, 0.0, 0.0, 0.0, None, 0.0, 0.0)


@dataclass(frozen=True)
class Findings:
    currency: str
    chosen: Plant
    plants: Sequence[Plant]  # nothing, then those that ran on the whole record
    screened: int  # how many ran on a sample of it
    edges: Sequence[str]


def size(study: Study, bess_mwh: Sequence[float] = (), vrb_mwh: Sequence[float] = ()) -> Sizing:
    """The plant that is worth most, or nothing if none pays."""
    site, space = study.site, Space.of(study.site, bess_mwh, vrb_mwh)
    study.refuse_calm()
    largest = with_sizes(site, space.sizes_at(np.ones(4)))
    money.check_prices(site, prices_needed(largest, study.prices is not None))
    factor = money.recovery_factor(site.costs.interest_rate, site.costs.life_years)
    goal = Goal(lambda *tried: -factor * _case(*tried).net_present_value, by_return=True)
    found = search(study, space, goal)
    best = found.plants[0]
    builds = best.yearly_cost < 0
    findings = Findings(
        currency=site.costs.currency,
        chosen=_plant(study, best) if builds else NOTHING,
        plants=[NOTHING, *(_plant(study, each) for each in shown.by_size(found.plants))],
        screened=len(found.screened),
        edges=found.edges if builds else [],
    )
    plant, basis = shown.batteries(best.sizes), short_basis(best.trial)
    return Sizing(
        method="value",
        answer=(
            f"Of the plants tried, the one worth most is {plant}{basis}."
            if builds
            else f"Build nothing: no plant tried pays{basis}. The nearest to paying is {plant}."
        ),
        site=best.trial.site,
        decided=("bess", "vrb") if builds else (),
        check=best.trial.results if builds else None,
        findings=findings,
        tiles=[],
        sections=[_by_size(found, space, factor, findings.currency)],
        cautions=shown.edge_cautions(found) if builds else [],
        sized_for="value",
    )


def _case(study: Study, trial: Trial) -> BusinessCase:
    return business_case(*study.beside_no_storage(trial.site))


def _plant(study: Study, tried: Tried) -> Plant:
    case = _case(study, tried.trial)
    return Plant(*tried.sizes, tried.trial.results.life_years, case.capital, case.net_present_value)


def _by_size(found: Found, space: Space, factor: float, currency: str) -> Section:
    best = found.plants[0]
    most_mwh = max(CHARTED * best.sizes.energy_mwh, best.trial.site.rated_mw)

    def value(plant: Tried) -> float:
        return -plant.yearly_cost / factor

    marks = shown.dots(
        found, lambda plant: plant.sizes.energy_mwh, value, lambda p: p.sizes.energy_mwh <= most_mwh
    )
    marks.append(Rule("Build nothing", 0, GREY))
    columns = {
        "BESS life, years": lambda plant: plant.trial.results.life_years,
        f"Net present value, {currency}": value,
    }
    return Section(
        "Value against size",
        shown.how_found(found),
        [shown.table(found, space, columns)],
        [Chart("Net present value", "Storage, MWh", currency, marks, wide=True)],
    )
