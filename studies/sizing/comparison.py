"""Cycle control against export at fixed-interval means (Zhang et al., Table III)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from config.site import Site
from planner.battery import Battery
from planner.forecast import STEP_S
from planner.series import Floats
from studies.results import count_switches
from studies.sizing.blocks import surplus_over_means
from studies.sizing.cycles import MOST_HOURS, Cycles, Periods
from studies.sizing.needs import Needs, Percentiles, Rating

STEP_HOURS = STEP_S / 3600
HALVINGS = 10
FIXED_FLOORS = (0.0, 0.15)  # the paper's cases 1 and 2, which both charge to SOC 1


@dataclass(frozen=True)
class Case:
    control: str
    soc_limits: str
    block_minutes: float
    energy_mwh: float
    charge_mw: float
    discharge_mw: float
    deviation_mwh: float
    switches: int


def compare(periods: Periods, cycles: Cycles, sized: Site, percentiles: Percentiles) -> list[Case]:
    """All cases know the wind, have no VRB and share the BESS's largest powers."""
    bess, flexible = sized.bess, Battery.of(sized.bess)
    steps = float(np.isfinite(periods.wind_mw).sum() / cycles.blocks)
    rating = Rating(bess.energy_mwh, bess.rated_charge_mw, bess.rated_discharge_mw)
    outcome = _replay(flexible, flexible.min_soc, periods.wind_mw - cycles.levels_mw[:, None])
    ours = Case("Cycles", "Flexible", steps * STEP_S / 60, *rating, *outcome)

    interval_steps = max(round(steps), 2)
    surplus_mw = surplus_over_means(periods.wind_mw.ravel(), interval_steps)
    _, charge_mw, discharge_mw = Needs.of(surplus_mw, bess, 1.0).rating(percentiles)

    def with_usable(energy_mwh: float) -> tuple[float, int]:
        unguarded = replace(
            flexible,
            energy_mwh=energy_mwh,
            min_soc=0.0,
            max_soc=1.0,
            floor_mw=(bess.max_discharge_mw,),
            floor_soc=(0.0,),
        )
        return _replay(unguarded, unguarded.mid_soc, surplus_mw)

    usable_mwh = _least(
        lambda energy_mwh: with_usable(energy_mwh)[0] <= ours.deviation_mwh,
        MOST_HOURS * sized.rated_mw,
    )
    fixed = Case(
        "Fixed means",
        "",
        interval_steps * STEP_S / 60,
        0.0,
        charge_mw,
        discharge_mw,
        *with_usable(usable_mwh),
    )
    return [
        *(
            replace(fixed, soc_limits=f"{floor:g} to 1", energy_mwh=usable_mwh / (1 - floor))
            for floor in FIXED_FLOORS
        ),
        ours,
    ]


def _least(is_enough: Callable[[float], bool], most: float) -> float:
    """By bisection. It is `most` where nothing is enough."""
    low, high = 0.0, most
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def _replay(battery: Battery, soc: float, surplus_mw: Floats) -> tuple[float, int]:
    """Deviation and switches of a battery that takes all of the surplus that it can."""
    wanted_mw, powers_mw = -surplus_mw[np.isfinite(surplus_mw)], []
    for step_mw in wanted_mw.tolist():
        least_mw = -battery.charge_limit_mw(soc, STEP_HOURS)
        powers_mw.append(min(max(step_mw, least_mw), battery.discharge_limit_mw(soc, STEP_HOURS)))
        soc = battery.soc_after(soc, powers_mw[-1], STEP_HOURS)
    given_mw = np.array(powers_mw)
    return float(np.abs(wanted_mw - given_mw).sum() * STEP_HOURS), count_switches(given_mw)
