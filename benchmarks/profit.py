"""What `cycle` earns with the objective `profit`, as a share of what there is to earn.

The share is (profit - plain) / (ceiling - plain). Plain has no storage and no curtailment, and
bids the last row before the gate, or `forecast_mw` under a daily gate. With prices, the ceiling is
a linear programme that knows all wind and prices. Without, it is all the wind sold at the price.

Prints Markdown. Exits 1 if the mean share is under `--target`.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from config.errors import InputError
from config.loader import load_site
from config.site import Site
from planner.battery import Battery
from planner.gate import closure_s
from planner.prices import Prices
from planner.series import Floats, Series
from planner.settlement import penalty_per_hour
from studies.backtest import backtest
from windkeel.api import read_prices, read_wind

HEADINGS = (
    *("Share", "Plain", "Ceiling", "Profit"),
    *("Plain's deviation", "Deviation", "CPU seconds", "Storage earns"),
)


def plain_mw(site: Site, wind: Series) -> Floats:
    if site.market.daily_gate:
        if wind.forecast_mw is None:
            raise InputError("a daily gate needs a forecast_mw column")
        return wind.forecast_mw
    starts_s = wind.times_s // site.market.period_s * site.market.period_s
    closures_s = np.array([closure_s(site, start_s) for start_s in starts_s.tolist()])
    rows = ((closures_s - wind.start_s) // wind.step_s).astype(int) - 1
    return np.asarray(wind.power_mw[np.maximum(rows, 0)])


def plain_profit(site: Site, wind: Series, prices: Prices) -> float:
    """Each row is settled on its own, so under `settle_on = "energy"` it must be a period."""
    levels_mw = plain_mw(site, wind)
    miss_mw = wind.power_mw - levels_mw
    imbalance = miss_mw * np.where(miss_mw > 0, prices.long_price, prices.short_price)
    per_hour = levels_mw * prices.price + imbalance - penalty_per_hour(site, miss_mw)
    return float(np.sum(per_hour)) * wind.step_s / 3600


def best_profit(site: Site, wind: Series, price: Floats) -> float:
    """The variables are the wind used, the BESS's charge and discharge, and its SOC."""
    bess, hours, count = Battery.of(site.bess), wind.step_s / 3600, len(wind)
    one, none = sparse.eye(count), sparse.csr_matrix((count, count))
    soc_per_mw, wear = hours / bess.energy_mwh, site.planner.wear_cost_per_mwh
    into, out = soc_per_mw * bess.charge_efficiency, soc_per_mw / bess.discharge_efficiency
    bounds = [(0.0 if site.farm.curtailable else mw, mw) for mw in wind.power_mw.clip(0)]
    for each in ((0, bess.max_charge_mw), (0, bess.max_discharge_mw), site.bess.soc_range):
        bounds += [each] * count
    export = sparse.hstack((one, -one, one, none))
    result = linprog(
        np.concatenate((-price, price, wear / bess.discharge_efficiency - price, 0 * price)),
        A_ub=sparse.vstack((-export, export)),
        b_ub=np.repeat([0, site.rated_mw], count),
        A_eq=sparse.hstack((none, -into * one, out * one, one - sparse.eye(count, k=-1))),
        b_eq=np.eye(1, count)[0] * site.bess.initial_soc,
        bounds=bounds,
    )
    return float(-result.fun) * hours


def print_share(site: Site, wind_path: Path, prices_path: Path | None, bare: bool) -> float:
    wind = read_wind(wind_path)
    hours, given = wind.step_s / 3600, read_prices(prices_path) if prices_path else None
    if given:
        prices = given.resampled(wind.start_s, wind.step_s, len(wind))
        ceiling = best_profit(site, wind, prices.price)
    else:
        prices = Prices.flat(site.costs.price_per_mwh, wind.start_s, wind.step_s, len(wind))
        ceiling = float(wind.power_mw @ prices.price) * hours
    plain, started_s = plain_profit(site, wind, prices), time.process_time()
    run = backtest(site, wind, prices=given)
    seconds = time.process_time() - started_s
    assert run.money, "a plan for profit is always settled"
    share = (run.money.profit - plain) / (ceiling - plain)
    misses_mw = (wind.power_mw - plain_mw(site, wind), run.trace.export_mw - run.trace.reference_mw)
    figures = (plain, ceiling, run.money.profit, *(np.abs(mw).sum() * hours for mw in misses_mw))
    cells = (wind_path.stem, f"{share:.3f}", *(f"{each:,.0f}" for each in figures))
    without = backtest(site, wind, prices=given, storage=False).money if bare else None
    earned = f"{run.money.profit - without.profit:,.0f}" if without else ""
    print("|", " | ".join((*cells, f"{seconds:.0f}", earned)), "|", flush=True)
    return share


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, metavar="SITE")
    parser.add_argument("winds", type=Path, nargs="+", metavar="WIND")
    parser.add_argument("--prices", type=Path, metavar="FILE", help="with long and short prices")
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    parser.add_argument("--bare", action="store_true", help="also run it with no storage")
    parser.add_argument("--target", type=float, default=-np.inf, help="the least mean share")
    given = parser.parse_args()
    print("| Wind |", " | ".join(HEADINGS), "|")
    print("|---|" + "--:|" * len(HEADINGS))
    try:
        site = load_site(given.site, [*given.set, "planner.objective=profit"])
        shares = [print_share(site, wind, given.prices, given.bare) for wind in given.winds]
    except InputError as error:
        parser.exit(2, f"{error}\n")
    print(f"\nMean share: {np.mean(shares):.3f}")
    return int(np.mean(shares) < given.target)


if __name__ == "__main__":
    sys.exit(main())
