"""What a miss costs in this market, and so from what size on it is worth covering."""

from config.site import Site
from planner.battery import Battery
from planner.cycle.expected_prices import MissCosts
from planner.cycle.worth import Stage
from planner.schedule import ANY_MISS_MW


class Terms:
    def __init__(self, site: Site, learned: MissCosts | None) -> None:
        market, stated = site.market, site.planner.miss_cost_per_mwh
        self.misses = learned or MissCosts(stated, stated)
        # A surplus loses most where the price is high, so its mean loss says little about a low
        # price. It is a reason to curtail only in a market that charges for surplus on the whole.
        is_charged = self.misses.long_price < -market.premium_per_mwh
        self._saved_by_curtailing = self.misses.surplus if is_charged else 0.0
        self._curtailable, self._premium = site.farm.curtailable, market.premium_per_mwh
        # What spare wind brings unless it is stored. Uncurtailed, it breaches the cap.
        self.spare_price = -self._premium if self._curtailable else -stated
        # From each size of miss on, the penalty for one more MWh.
        self._bands = [(0.0, 0.0)]
        for band in sorted(market.penalties, key=lambda each: each.beyond_fraction):
            edge_mw = band.beyond_fraction * site.rated_mw
            self._bands.append((edge_mw, self._bands[-1][1] + band.per_mwh))
        # Levels weigh both ways alike, or they would lean to the cheaper one on purpose.
        self.per_miss = (self.misses.shortfall + self.misses.surplus) / 2
        self.per_large_miss = self.per_miss + self._bands[-1][1]

    def sells_at_a_loss(self, price: float) -> bool:
        """Whether the wind is better curtailed."""
        return self._curtailable and price < self.spare_price

    def uncovered_shortfall_mw(self, stage: Stage, battery: Battery, cost: float) -> float:
        """`cost` is that of a MWh drawn from the cells: its worth there, and the wear."""
        short_price = stage.price + self.misses.shortfall
        return self._miss_with_penalty_over(cost / battery.discharge_efficiency - short_price)

    def unstored_surplus_mw(self, stage: Stage, battery: Battery, worth: float) -> float:
        """`worth` is that of a MWh in the cells."""
        gain = worth * battery.charge_efficiency
        if (self._curtailable or stage.spare_mw) and gain <= self.spare_price:
            return ANY_MISS_MW
        if stage.spare_mw:
            return 0.0
        return self._miss_with_penalty_over(stage.price - self.misses.surplus - gain)

    def uncurtailed_surplus_mw(self, stage: Stage) -> float:
        if not self._curtailable:
            return ANY_MISS_MW
        if stage.spare_mw:
            return 0.0
        return self._miss_with_penalty_over(stage.price - self._saved_by_curtailing + self._premium)

    def _miss_with_penalty_over(self, per_mwh: float) -> float:
        for edge_mw, penalty in self._bands:
            if penalty > per_mwh:
                return edge_mw
        return ANY_MISS_MW
