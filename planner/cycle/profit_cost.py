"""The objective `profit`: sell when it is dear, and cover a miss only where that pays.

Every level is the expected wind plus a power that storage can and will give. So a plan never
counts on a miss, whatever that might earn.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.cycle.caution import PROFIT
from planner.cycle.expected_prices import miss_costs, prices_from
from planner.cycle.options import Options
from planner.cycle.outlook import Outlook
from planner.cycle.plant import Plant
from planner.cycle.storage import ZERO, Array, Outcome, Stored, capacity_mwh
from planner.cycle.terms import Terms
from planner.cycle.worth import Stage, Worth, idle_worth, worth_after_each
from planner.gate import LONGEST_FORECAST_S
from planner.prices import Prices
from planner.schedule import ANY_MISS_MW, Tolerance
from planner.settlement import penalty_per_hour
from planner.strategy import Situation

# Where prices are not known for this long after a period, they are estimated.
LEAST_AHEAD_HOURS = 12
# Periods further ahead than this are taken by the clock hour.
DETAIL_HOURS = 1

# The levels on offer, from the expected wind to the most that storage can add or take away.
_EVEN = np.linspace(0, 1, 13, dtype=np.float32)
_SHARES = _EVEN * (0.4 + 0.6 * _EVEN)


class Ahead(NamedTuple):
    stages: list[Stage]
    worths: list[list[Worth]]  # of the BESS and of the VRB, at the end of each stage


class ProfitCost:
    def __init__(
        self, plant: Plant, outlook: Outlook, situation: Situation, prices: Prices
    ) -> None:
        self._site = site = plant.site
        self._plant, self._outlook = plant, outlook
        self._situation, self._prices = situation, prices
        self._wears = site.planner.wear_cost_per_mwh, site.planner.vrb_wear_cost_per_mwh
        self._terms = Terms(site, miss_costs(prices, situation.errors_mw, site.rated_mw))
        self._ahead: dict[int, Ahead] = {}

    def options(self, period: int, previous_mw: float | None, stored: Stored) -> Options:
        plant, tolerance = self._plant, self.tolerance(period, stored)
        stage, worths = self._at(period)
        levels_mw = _SHARES[:1]
        if not self._terms.sells_at_a_loss(stage.price):
            wind_mw = stage.sold_mw + stage.spare_mw
            in_mw, out_mw = plant.reach_mw(stored.means_mwh(), wind_mw, stage.hours, tolerance)
            levels_mw = np.concatenate((_SHARES * out_mw, _SHARES[1:] * -in_mw)) + wind_mw
        levels_mw = plant.steps.within_reach(levels_mw, previous_mw, plant.most_mw)

        def cost_of(outcome: Outcome) -> Array:
            costs = self._of_running(outcome, stage.price, levels_mw, tolerance)
            costs += self._of_risk(outcome.stored, stage.price, self._outlook.spread_mw(period))
            for worth, energy in zip(worths, outcome.stored, strict=True):
                costs -= worth.of(energy)
            cost: Array = np.add.reduce(costs) / len(costs)
            if previous_mw is not None:
                cost += plant.steps.missed_mwh(levels_mw - previous_mw) * self._terms.per_large_miss
            return cost

        return Options(levels_mw, cost_of, tolerance)

    def tolerance(self, period: int, stored: Stored) -> Tolerance:
        """`stored` is the energy as the period starts."""
        (stage, worths), terms, sizes_mw = self._at(period), self._terms, []
        for battery, wear, worth, energy_mwh in zip(
            (self._plant.bess, self._plant.vrb),
            self._wears,
            worths,
            stored.means_mwh(),
            strict=True,
        ):
            last, following = worth.around(energy_mwh)
            sizes_mw.append(terms.uncovered_shortfall_mw(stage, battery, last + wear))
            sizes_mw.append(terms.unstored_surplus_mw(stage, battery, following))
        return Tolerance._make((*sizes_mw, terms.uncurtailed_surplus_mw(stage)))

    def _at(self, period: int) -> tuple[Stage, list[Worth]]:
        """The period, and what the energy in each battery is worth as it ends."""
        # A level that closes must not depend on how many drafts are asked for.
        closing, starts_s = self._situation.closing, self._situation.open_starts_s
        count = closing if period < closing else len(starts_s)
        if count not in self._ahead:
            self._ahead[count] = self._look_ahead(count)
        stages, worths = self._ahead[count]
        return stages[period], [each[period] for each in worths]

    def _look_ahead(self, count: int) -> Ahead:
        """The first `count` stages are the open periods."""
        plant, stages = self._plant, self._stages(count)
        hours = sum(stage.hours for stage in stages)
        mean_price = sum(stage.price * stage.hours for stage in stages) / hours
        worths = []
        for battery, wear in zip((plant.bess, plant.vrb), self._wears, strict=True):
            end = idle_worth(battery, wear, mean_price)
            if battery in plant.in_service:
                worths.append(worth_after_each(stages, battery, wear, self._terms.spare_price, end))
            else:
                worths.append([end] * count)
        return Ahead(stages, worths)

    def _stages(self, count: int) -> list[Stage]:
        plant, hours, start_s = self._plant, self._outlook.hours, self._situation.open_starts_s[0]
        period_s, per_hour = self._site.market.period_s, round(1 / hours)
        known = round(min(self._prices.end_s - start_s, LONGEST_FORECAST_S) / period_s)
        to_the_hour = round(-(start_s + count * period_s) % 3600 / period_s)
        single = count + to_the_hour + DETAIL_HOURS * per_hour
        whole_hours = max(math.ceil((known - single) / per_hour), LEAST_AHEAD_HOURS)
        periods = single + whole_hours * per_hour

        price = prices_from(self._prices, start_s, periods, self._terms.spare_price)
        steps_mw = plant.usable_mw(self._outlook.forecast_mw(0, periods))
        wind_mw = np.maximum(np.add.reduce(steps_mw, 1) / steps_mw.shape[1], 0)
        both = np.array((price, wind_mw))
        by_hour = np.add.reduce(both[:, single:].reshape(2, whole_hours, per_hour), 2) / per_hour
        stages = []
        for length, values in ((hours, both[:, :single]), (1.0, by_hour)):
            for each, power_mw in zip(*values.tolist(), strict=True):
                sold_mw = 0.0 if self._terms.sells_at_a_loss(each) else min(power_mw, plant.most_mw)
                room_mw = plant.most_mw - sold_mw
                stages.append(Stage(length, each, sold_mw, power_mw - sold_mw, room_mw))
        return stages

    def _of_running(
        self, outcome: Outcome, price: float, levels_mw: Array, tolerance: Tolerance
    ) -> Array:
        short_mw = outcome.short_mw
        if tolerance.farm_over_mw < ANY_MISS_MW:
            short_mw = np.maximum(short_mw, -tolerance.farm_over_mw)
        per_hour = (short_mw - levels_mw) * price + np.abs(short_mw) * self._terms.per_miss
        if premium := self._site.market.premium_per_mwh:
            per_hour += (short_mw - outcome.short_mw) * premium
        if self._site.market.penalties:
            per_hour += penalty_per_hour(self._site, short_mw.astype(float))
        cost = per_hour * outcome.hours
        for wear, drawn_mwh in zip(
            self._wears, (outcome.bess_drawn_mwh, outcome.vrb_drawn_mwh), strict=True
        ):
            if wear:
                cost += np.maximum(drawn_mwh, ZERO) * wear
        return np.asarray(np.add.reduce(cost, dtype=float))

    def _of_risk(self, stored: Stored, price: float, spread_mw: float) -> Array | float:
        """A battery near an end covers fewer of the misses to come."""
        plant, cost = self._plant, 0.0
        for battery, wear, energy, best_fill, pull in zip(
            (plant.bess, plant.vrb),
            self._wears,
            stored,
            (PROFIT.best_fill, 0.5),
            (PROFIT.hourly_pull, PROFIT.vrb_pull),
            strict=True,
        ):
            losses = price * (1 / battery.charge_efficiency - battery.discharge_efficiency)
            gain = self._terms.per_large_miss - (wear + losses) / 2
            if gain > 0 and battery in plant.in_service:
                full_mwh = capacity_mwh(battery)
                weight = gain * pull * spread_mw / self._site.rated_mw / full_mwh
                cost = cost + np.square(energy - best_fill * full_mwh) * weight
        return cost
