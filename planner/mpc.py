"""`mpc`: the least squared storage power that keeps the ramp limits (Savkin et al.).

The paper limits each step's change, and leaves power and SOC unbounded. Here every ramp window
applies, past exports included, and power and SOC have soft bounds. SOC is pulled back only outside
a free band: a rise charges the battery and the next fall discharges it, so hurrying back to the
middle between the two would move the same energy twice.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Generic, NamedTuple, TypeVar

import cvxpy as cp
import numpy as np

from config.grid_code import Ramp
from config.site import Site
from planner.battery import Battery
from planner.forecast import STEP_S, Forecast
from planner.quadratic import Programme
from planner.ramps import ExportHistory
from planner.schedule import Target
from planner.series import Floats
from planner.strategy import Moment

# A MW that the BESS cannot give or take costs this many times a MW that it can.
BEYOND_WEIGHT = 30.0
# From calm to rated wind, the free band moves up by this share of the SOC range. In a calm the
# wind can only rise, which takes room; at rated output it can only fall, which takes charge.
BAND_TILT = 0.25
# A share of full power. A move this small is the solver's tolerance, and no reason to switch.
NEGLIGIBLE = 2e-3
# The horizon has at least this many steps, however long they are.
LEAST_STEPS = 3

Steps = TypeVar("Steps")
One = TypeVar("One")


class Inputs(NamedTuple, Generic[Steps, One]):
    """What changes between solves. Power is in MW and energy in MWh, from what is stored now."""

    least_storage: Steps  # export's bounds, less the wind
    most_storage: Steps
    wind_change: Steps  # from now
    band_low: Steps
    band_high: Steps
    most_charge: One
    most_discharge: One
    rated_discharge: One
    floor: One
    ceiling: One


class Mpc:
    def __init__(self, site: Site) -> None:
        self.step_s = site.mpc.step_seconds
        self.horizon_s = site.mpc.horizon_minutes * 60
        self._site = site
        self._ramps = site.ramps
        self._bess = Battery.of(site.bess)
        # The solver works in shares of this, so that a plant of any size is the same problem.
        self._unit_mw = max(site.bess.max_charge_mw, site.bess.max_discharge_mw)
        self._prepare(STEP_S)

    def target(self, moment: Moment) -> Target:
        if not moment.plant.bess_share:
            return Target(0.0)
        # A plan is no finer than a forecast. With shorter steps, its first move is replaced early.
        if (stride_s := max(moment.seconds, STEP_S)) != self._stride_s:
            self._prepare(stride_s)
        inputs = self._inputs(moment)
        shares = self._programme.solve(np.hstack(inputs) / self._unit_mw)
        least_mw, most_mw = inputs.least_storage[0], inputs.most_storage[0]
        storage_mw = min(max(shares[0] * self._unit_mw, least_mw), most_mw)
        # The law makes a move that the grid code forces, and only for as long as the gust lasts.
        # As a target, it would hold for the whole step.
        forced_mw = min(max(0.0, least_mw), most_mw)
        is_forced = abs(storage_mw - forced_mw) < NEGLIGIBLE * self._unit_mw
        return Target(0.0 if is_forced else float(storage_mw))

    def _prepare(self, stride_s: float) -> None:
        self._stride_s = stride_s
        self._count = max(round(self.horizon_s / stride_s), LEAST_STEPS)
        self._programme = _programme(self._site, self._bess, stride_s, self._count, self._unit_mw)

    def _inputs(self, moment: Moment) -> Inputs[Floats, float]:
        bess, plant = self._bess, moment.plant
        wind_mw = np.full(self._count, moment.wind_mw)
        if moment.forecast:
            edges_s = self._stride_s * np.arange(1.0, self._count + 1)
            wind_mw[1:] = _wind_ahead_mw(moment, moment.forecast, edges_s)
        least_mw, most_mw = self._export_bounds_mw(moment, wind_mw)

        share = plant.bess_share
        reserve_mw = plant.reserve_fraction * max(moment.wind_mw, 0.0)
        floor_soc = self._floor_soc(reserve_mw / share)
        floor_mwh = (floor_soc - plant.bess_soc) * bess.energy_mwh * share
        range_mwh = (bess.max_soc - floor_soc) * bess.energy_mwh * share
        middle = 0.5 + BAND_TILT * (wind_mw / self._site.rated_mw - 0.5)
        half_band = self._site.mpc.free_soc_fraction / 2

        # Standing still is always allowed, even from an SOC out of range.
        return Inputs(
            least_storage=least_mw - wind_mw,
            most_storage=most_mw - wind_mw,
            wind_change=wind_mw - moment.wind_mw,
            band_low=floor_mwh + range_mwh * (middle - half_band).clip(0, 1),
            band_high=floor_mwh + range_mwh * (middle + half_band).clip(0, 1),
            most_charge=bess.max_charge_mw * share,
            most_discharge=max(bess.max_discharge_mw * share - reserve_mw, 0.0),
            rated_discharge=bess.floor_mw[0] * share,
            floor=min(floor_mwh, 0.0),
            ceiling=max(floor_mwh + range_mwh, 0.0),
        )

    def _export_bounds_mw(self, moment: Moment, wind_mw: Floats) -> tuple[Floats, Floats]:
        """What the cap and past exports leave for each step."""
        exports, now_s, stride_s = moment.exports, moment.elapsed_s, self._stride_s
        bounds = [exports.bounds(self._ramps, now_s, moment.seconds)]
        for step in range(1, self._count):
            bounds.append(exports.bounds(self._ramps, now_s + step * stride_s, stride_s))
        least_mw, most_mw = np.transpose(bounds)
        top_mw = min(moment.plant.export_limit_mw, max(self._site.rated_mw, moment.wind_mw))
        most_mw = np.minimum(most_mw, top_mw)
        # A farm at rest draws a little, which is not for storage to cover.
        least_mw = np.maximum(least_mw, min(wind_mw.min(), 0.0))
        # After a breach the bounds can cross. The upper one wins, as it does in the law.
        return np.minimum(least_mw, most_mw[0]), most_mw

    def _floor_soc(self, reserve_mw: float) -> float:
        """The SOC from which the whole BESS could just give this for the reserve's hold time."""
        bess, hours = self._bess, self._site.grid_code.reserve_hold_minutes / 60
        needed_soc = float(bess.floor_at(reserve_mw)) - bess.soc_after(0.0, reserve_mw, hours)
        return min(needed_soc, bess.max_soc)


def _wind_ahead_mw(moment: Moment, forecast: Forecast, edges_s: Floats) -> Floats:
    """The mean wind between these times from now.

    The forecast has not seen the present reading, so it gives only the change from now.
    """
    count = math.ceil((moment.time_s + edges_s[-1] - forecast.start_s) / STEP_S)
    power_mw = forecast.between(forecast.start_s, forecast.start_s + count * STEP_S)
    knots_s = forecast.start_s - moment.time_s + STEP_S * np.arange(count + 1)
    energy = np.append(0.0, power_mw.cumsum() * STEP_S)

    def means_mw(times_s: Floats) -> Floats:
        return np.asarray(np.diff(np.interp(times_s, knots_s, energy)) / np.diff(times_s))

    change_mw = means_mw(edges_s) - means_mw(np.array([0.0, moment.seconds]))
    return np.asarray(np.maximum(moment.wind_mw + change_mw, 0.0))


def _programme(
    site: Site, battery: Battery, stride_s: float, count: int, unit_mw: float
) -> Programme:
    hours, recovery_hours = stride_s / 3600, site.mpc.recovery_hours
    given: Inputs[cp.Parameter, cp.Parameter] = Inputs._make(
        [cp.Parameter(count) for _ in range(5)] + [cp.Parameter() for _ in range(5)]
    )
    storage = cp.Variable(count)  # export less wind
    beyond = cp.Variable(count)  # the part of it that the BESS cannot do: its bounds are soft
    astray = cp.Variable(count)  # stored energy outside the free band
    bess = storage - beyond
    stored = -hours * np.tri(count) @ bess  # at each step's end
    export = storage + given.wind_change

    constraints = [
        storage >= given.least_storage,
        storage <= given.most_storage,
        bess >= -given.most_charge,
        bess <= given.most_discharge,
        stored <= given.ceiling,
        stored >= given.floor,
        stored >= given.floor + _floor_rise_hours(battery) * (bess - given.rated_discharge),
        stored - astray >= given.band_low,
        stored - astray <= given.band_high,
    ]
    changes, limits_mw = zip(*_ramp_rows(site.ramps, stride_s, count), strict=True)
    constraints.append(np.array(changes) @ export <= np.array(limits_mw) / unit_mw)

    # These weights give the pull its time constant. The last stands for all time after the horizon.
    pull = np.full(count, 1 / recovery_hours**2)
    pull[-1] += 1 / (recovery_hours * hours)
    cost = cp.sum_squares(storage) + BEYOND_WEIGHT * cp.sum_squares(beyond) + pull @ astray**2
    return Programme(cp.Problem(cp.Minimize(cost), constraints), given, storage)


def _floor_rise_hours(battery: Battery) -> float:
    """MWh by which the floor rises for each MW above rated power, as a straight line."""
    above_mw = battery.floor_mw[-1] - battery.floor_mw[0]
    rise_mwh = (battery.floor_soc[-1] - battery.floor_soc[0]) * battery.energy_mwh
    return rise_mwh / above_mw if above_mw else 0.0


def _ramp_rows(
    ramps: Sequence[Ramp], stride_s: float, count: int
) -> Iterator[tuple[Floats, float]]:
    """Each difference of two steps' exports that a ramp limits, and the tightest limit on it."""
    steps = np.eye(count)
    level = ExportHistory().added(ramps, 0.0, 0.0)
    for early, late in combinations(range(count), 2):
        # The law's own reading of the rules: how far export may be from one that is this old.
        least_mw, most_mw = level.bounds(ramps, (late - early) * stride_s, stride_s)
        for sign, limit_mw in ((1, most_mw), (-1, -least_mw)):
            if limit_mw < math.inf:
                yield sign * (steps[late] - steps[early]), limit_mw
