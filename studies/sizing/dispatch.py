"""The size of storage that pays best under a cap and a reserve (Bui et al., eq. 6 to 21).

The efficiencies of eq. 17 and 18 are swapped in print, so eq. 19's are used. Uncertainty is a share
of power, not of wind speed. The commitment is the expected wind, up to the cap. Both penalties
count in full; the paper's third case halves them.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from config.batteries import Bess
from config.costs import Costs
from planner.life import HOURS_PER_YEAR
from planner.series import Floats
from studies.sizing.money import bess_cost
from studies.sizing.plants import soc_span

# Together these nearly halve the time of a year's solve.
HIGHS_OPTIONS = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}


@dataclass(frozen=True, eq=False)
class Case:
    available_mw: Floats
    step_hours: float
    bess: Bess  # its proportions count, not its size
    costs: Costs
    uncertainty: float  # the wind comes in this share under what was expected
    limit_mw: float | None
    reserve_fraction: float
    hold_hours: float
    fixed_mwh: float | None = None  # to price this size instead of finding the best


@dataclass(frozen=True)
class Outcome:
    """All but the size is for a year."""

    energy_mwh: float
    exported_mwh: float
    shortfall_mwh: float
    reserve_short_mwh: float
    storage_cost: float
    penalties: float
    sales: float
    net_cost: float  # eq. 6


def solve(case: Case) -> Outcome:
    """A linear program: to curtail is free, so charging while discharging never gains anything."""
    bess, costs, steps = case.bess, case.costs, len(case.available_mw)
    wind_mw = (1 - case.uncertainty) * case.available_mw
    fixed = case.fixed_mwh is not None
    scale: Any = (
        cp.Variable(nonneg=True) if case.fixed_mwh is None else case.fixed_mwh / bess.energy_mwh
    )

    charge, discharge, stored = (cp.Variable(steps, nonneg=True) for _ in range(3))
    curtailed = cp.Variable(steps, bounds=[0, wind_mw])
    export = wind_mw - curtailed - charge + discharge
    # The record wraps round, so that storage brings no energy of its own.
    before = stored[np.roll(np.arange(steps), 1)]
    gained = bess.charge_efficiency * charge - discharge / bess.discharge_efficiency
    constraints = [
        charge <= scale * bess.max_charge_mw,
        discharge <= scale * bess.max_discharge_mw,
        stored <= scale * bess.energy_mwh * soc_span(bess),
        stored == before + gained * case.step_hours,
        export >= 0,
    ]

    shortfall = reserve_short = cp.Constant(0.0)
    if case.limit_mw is not None:
        shortfall = cp.Variable(steps, nonneg=True)
        committed_mw = np.minimum(case.available_mw, case.limit_mw)
        constraints += [export <= case.limit_mw, shortfall >= committed_mw - export]
    if case.reserve_fraction:
        reserve_short = cp.Variable(steps, nonneg=True)
        in_storage = case.reserve_fraction * wind_mw - curtailed - reserve_short
        constraints += [
            in_storage <= scale * bess.max_discharge_mw - discharge + charge,
            in_storage <= before * bess.discharge_efficiency / case.hold_hours,
        ]

    exported_mwh, shortfall_mwh, reserve_short_mwh = (
        cp.sum(power) * HOURS_PER_YEAR / steps for power in (export, shortfall, reserve_short)
    )
    pattern_cost = bess_cost(costs, bess).total
    penalties = (
        costs.shortfall_penalty_per_mwh * shortfall_mwh
        + costs.reserve_penalty_per_mwh * reserve_short_mwh
    )
    sales = costs.price_per_mwh * exported_mwh
    net_cost = scale * pattern_cost + penalties - sales
    # In units of storage's own price, so that the solver sees the same numbers in any currency.
    unit = pattern_cost / bess.energy_mwh / steps
    problem = cp.Problem(cp.Minimize(net_cost / unit), constraints)
    problem.solve(solver=cp.HIGHS, highs_options=dict(HIGHS_OPTIONS))
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"HiGHS ended with the status {problem.status}")

    found = max(float(scale if fixed else scale.value), 0.0)
    return Outcome(
        energy_mwh=found * bess.energy_mwh,
        exported_mwh=float(exported_mwh.value),
        shortfall_mwh=float(shortfall_mwh.value),
        reserve_short_mwh=float(reserve_short_mwh.value),
        storage_cost=found * pattern_cost,
        penalties=float(penalties.value),
        sales=float(sales.value),
        net_cost=float(net_cost.value),
    )
