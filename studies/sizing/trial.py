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

    @classmethod
    def of(cls, run: Backtest) -> Self:
        money = run.money or settle_trace(run.site, run.trace, None)
        return cls(run.site, summarise(run), money, run.prices is not None)

    @property
    def years(self) -> float:
        return self.results.hours / HOURS_PER_YEAR

    @property
    def deviation_percent(self) -> float:
        """Of the wind energy."""
        results = self.results
        return 100 * results.deviation_mwh / results.wind_mwh if results.wind_mwh > 0 else 0.0

    @property
    def yearly_vrb_wear(self) -> float:
        price = self.site.planner.vrb_wear_cost_per_mwh
        return price * self.results.vrb_throughput_mwh / self.years
