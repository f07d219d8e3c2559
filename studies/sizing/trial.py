"""A backtest, cut down to what sizing and the business case need of it."""

from typing import NamedTuple, Self

from config.site import Site
from planner.life import HOURS_PER_YEAR
from planner.settlement import Money
from studies.backtest import Backtest
from studies.earnings import settle_trace
from studies.results import Results, summarise


class Trial(NamedTuple):
    site: Site
    results: Results
    money: Money  # at the example price, where the user gave none
    has_price_file: bool
    # What it takes to put back the charge that storage began with, which is no gain.
    borrowed_mwh: float

    @classmethod
    def of(cls, run: Backtest) -> Self:
        site, trace = run.site, run.trace
        money = run.money or settle_trace(site, trace, None)
        borrowed_mwh = sum(
            (battery.initial_soc - socs[-1]) * battery.energy_mwh / battery.charge_efficiency
            for battery, socs in ((site.bess, trace.bess_soc), (site.vrb, trace.vrb_soc))
            if battery
        )
        return cls(site, summarise(run), money, run.prices is not None, float(borrowed_mwh))

    @property
    def years(self) -> float:
        return self.results.hours / HOURS_PER_YEAR

    @property
    def deviation_percent(self) -> float:
        """Of the wind energy. Rounded, so that a target of 0 can be met."""
        missed_mwh, wind_mwh = self.results.deviation_mwh, self.results.wind_mwh
        return round(100 * missed_mwh / wind_mwh, 9) if wind_mwh > 0 else 0.0

    @property
    def mean_price(self) -> float:
        """What its exports earned."""
        exported_mwh = self.results.exported_mwh
        return (self.money.sales + self.money.imbalance) / exported_mwh if exported_mwh > 0 else 0.0

    @property
    def yearly_vrb_wear(self) -> float:
        price = self.site.planner.vrb_wear_cost_per_mwh
        return price * self.results.vrb_throughput_mwh / self.years
