"""The published cycle rules over a whole record, with the BESS's capacity left free."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from config.site import Site
from planner import gate
from planner.cycle_strict.front import knee, pareto_front
from planner.cycle_strict.limits import Limits
from planner.forecast import STEP_S, Forecaster
from planner.series import Floats, Series
from studies.backtest import Progress
from studies.foresight import Perfect

MOST_HOURS = 0.5  # of rated output: the bound on capacity
LEAST_SWING = 0.01  # of that bound's; without it, a calm would pass for a cycle


@dataclass(frozen=True, eq=False)
class Periods:
    """The record's whole periods, each a line of five-minute means. One with a gap is NaN."""

    starts_s: Floats
    wind_mw: Floats


@dataclass(frozen=True, eq=False)
class Cycles:
    levels_mw: Floats  # of each period; its mean where no cycle fits
    spans: Sequence[slice]  # the periods of each cycle
    blocks: int  # two for a cycle, and one for a period outside any


def periods_of(wind: Series, period_s: float) -> Periods:
    first, end = math.ceil(wind.start_s / period_s), math.floor(wind.end_s / period_s)
    starts_s, steps = period_s * np.arange(first, end, dtype=float), round(period_s / STEP_S)
    wind_mw = Perfect(wind).forecast(first * period_s, len(starts_s) * steps).power_mw
    wind_mw = wind_mw.clip(min=0).reshape(-1, steps)
    gaps_before = np.concatenate(([0], np.cumsum(np.isnan(wind.power_mw))))
    rows = (starts_s - wind.start_s) / wind.step_s
    ends = np.ceil(rows + period_s / wind.step_s).astype(int).clip(max=len(wind))
    wind_mw[gaps_before[ends] > gaps_before[rows.astype(int)]] = np.nan
    return Periods(starts_s, wind_mw)


def free_limits(site: Site) -> Limits:
    """Any swing up to the bound's, ending where it began: a full cycle of some smaller BESS.

    Rated power is yet to be found, so no discharge counts as above it.
    """
    largest = site.bess.model_copy(
        update={
            "energy_mwh": MOST_HOURS * site.rated_mw,
            "rated_discharge_mw": site.bess.max_discharge_mw,
        }
    )
    limits = Limits.of(site.model_copy(update={"bess": largest}))
    low, high = limits.battery.min_soc, limits.battery.max_soc
    return replace(
        limits,
        charged_soc=low + LEAST_SWING * (high - low),
        discharged_soc=limits.battery.floor_soc,
    )


def find_cycles(periods: Periods, limits: Limits, advance: Progress) -> Cycles:
    """One after another, each the knee of its front, with the wind known in advance."""
    levels_mw = periods.wind_mw.mean(axis=1)
    measured = np.isfinite(levels_mw)
    spans, blocks, at = [], 0, 0
    while at < len(levels_mw):
        ahead = np.logical_and.accumulate(measured[at : at + 2 * limits.longest_block]).sum()
        wind_mw, length = periods.wind_mw[at : at + ahead].ravel(), 1
        if ahead:
            previous_mw = float(levels_mw[at - 1] if at and measured[at - 1] else wind_mw[0])
            blocks += 1
            if front := pareto_front(wind_mw, limits.battery.min_soc, previous_mw, limits):
                cycle = knee(front)
                length, turn = cycle.periods, at + cycle.charge_periods
                levels_mw[at:turn] = cycle.charge_level_mw
                levels_mw[turn : at + length] = cycle.discharge_level_mw
                spans.append(slice(at, at + length))
                blocks += 1
        at += length
        advance(length)
    return Cycles(levels_mw, spans, blocks)


def forecast_errors_mw(
    wind: Series, periods: Periods, forecaster: Forecaster, site: Site, advance: Progress
) -> Floats:
    """Wind less its forecast at each period's gate closure; NaN where that had no reading."""
    errors_mw, steps = np.full_like(periods.wind_mw, np.nan), periods.wind_mw.shape[1]
    power_mw, seen = wind.power_mw.tolist(), 0
    for index, start_s in enumerate(periods.starts_s.tolist()):
        closure_s = gate.closure_s(site, start_s) // STEP_S * STEP_S
        while wind.start_s + (seen + 1) * wind.step_s <= closure_s:
            if not math.isnan(power_mw[seen]):
                forecaster.observe(wind.start_s + seen * wind.step_s, wind.step_s, power_mw[seen])
            seen += 1
        if seen and not math.isnan(power_mw[seen - 1]):
            forecast = forecaster.forecast(closure_s, round((start_s - closure_s) / STEP_S) + steps)
            errors_mw[index] = periods.wind_mw[index] - forecast.power_mw[-steps:]
        advance(1)
    return errors_mw
