import json
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from config.errors import InputError
from planner.prices import Prices
from planner.series import Series
from studies.backtest import backtest
from studies.results import summarise
from tests.support.plants import START_S, gusty_wind, make_site, write_site, write_wind
from tests.support.tools import shared, windkeel

# One hour at a level of 10 MW: 2 MW short, and then 2 MW long.
WIND = Series(START_S, 1800, np.array([8.0, 12.0]))
PRICES = Prices(START_S, 3600, np.array([50.0]), np.array([30.0]), np.array([90.0]))
BANDS = [{"beyond_fraction": 0, "per_mwh": 10}, {"beyond_fraction": 1 / 36, "per_mwh": 100}]


def site_with(**market):
    market = {"period_minutes": 60, "gate_minutes": 0} | market
    return make_site(market=market, planner={"strategy": "hourly"}, vrb=None)


def money(site, prices=PRICES, storage=False):
    return backtest(site, WIND, "perfect", prices=prices, storage=storage).money


def test_each_moments_miss_is_settled_and_bands_add_up():
    found = money(site_with(penalties=BANDS, premium_per_mwh=7))
    assert (found.sales, found.imbalance, found.premium) == approx((500, 30 - 90, 70))
    assert (found.penalties, found.wear) == approx((2 * 10 + 1 * 100, 0))
    assert (found.profit, found.is_estimate) == (approx(390), False)


def test_on_energy_misses_net_out_within_the_period():
    assert money(site_with(penalties=BANDS, settle_on="energy")).profit == approx(500)


def test_wear_is_charged_on_the_energy_drawn_from_the_cells():
    found = money(site_with(), storage=True)
    assert (found.imbalance, found.wear) == approx((0, 1 / 0.95 * 125))


def test_without_long_and_short_prices_a_miss_is_an_estimate_at_the_price():
    unsettled = np.full(2, np.nan)
    found = money(site_with(), Prices(START_S, 1800, np.array([50.0, 70.0]), unsettled, unsettled))
    assert (found.imbalance, found.is_estimate) == (approx(70 - 50), True)


def test_the_default_price_is_not_counted_as_earnings():
    assert "profit" not in summarise(backtest(site_with(), WIND)).as_dict()
    priced = make_site(costs={"price_per_mwh": 80})
    assert summarise(backtest(priced, WIND)).as_dict()["profit"] > 0


def test_wind_without_a_price_is_refused():
    with pytest.raises(InputError, match="1 of the wind's 2 rows have no price, the first at"):
        money(site_with(), Prices.flat(50, START_S, 1800, 1))


def write_rows(path, header, times_s, *columns):
    stamps = np.datetime_as_string(np.asarray(times_s).astype("datetime64[s]"), timezone="UTC")
    rows = (",".join(map(str, row)) for row in zip(stamps, *columns, strict=True))
    path.write_text("\n".join([header, *rows]) + "\n")
    return path


def write_prices(folder, wind):
    price, under, over = np.random.default_rng(1).uniform(0, 90, (3, len(wind))).round(2)
    columns = (price - 20).round(2), (price - 20 - under).round(2), (price - 20 + over).round(2)
    header = "timestamp,price,long_price,short_price"
    return write_rows(folder / "prices.csv", header, wind.times_s, *columns)


@pytest.mark.parametrize("settle_on", ["power", "energy"])
def test_the_independent_settlement_agrees(tmp_path, settle_on):
    tool, wind, trace = shared("tools/settle.py"), gusty_wind(30), tmp_path / "trace.csv"
    site = write_site(
        tmp_path,
        market={"settle_on": settle_on, "penalties": BANDS, "premium_per_mwh": 7},
        planner={"objective": "profit", "vrb_wear_cost_per_mwh": 10},
        farm={"curtailable": True},
    )
    prices = write_prices(tmp_path, wind)
    options = "--site", site, "--prices", prices, "--json", "--trace", trace
    ours = json.loads(windkeel("backtest", write_wind(tmp_path, wind), *options).stdout)
    theirs = json.loads(subprocess.check_output([sys.executable, tool, site, trace, prices]))
    assert len(theirs) == 6
    assert {key: ours[key] for key in theirs} == approx(theirs, abs=0.1)


def test_an_outside_schedule_is_held_and_its_money_stands_beside_no_storage(tmp_path):
    wind = Series(START_S, 1800, np.array([8.0, 12.0, 10.0, 10.0]))
    site, prices = write_site(tmp_path), write_prices(tmp_path, wind)
    levels = write_rows(tmp_path / "levels.csv", "timestamp,power_mw", wind.times_s, [9, 11, 40, 9])
    options = "--site", site, "--prices", prices, "--schedule", levels, "--trace", "trace.csv"
    shown = windkeel("backtest", write_wind(tmp_path, wind), *options, cwd=tmp_path).stdout
    held = np.loadtxt(tmp_path / "trace.csv", delimiter=",", skiprows=1, usecols=3)
    assert list(held) == [9, 11, 36, 9]
    assert "Levels clipped at a limit" in shown
    assert "Gaps" not in shown
    (profit,) = (line.split()[1:] for line in shown.splitlines() if "Profit" in line)
    ours, no_storage, gain = (int(each.replace(",", "")) for each in profit)
    assert ours - no_storage == gain != 0


@pytest.mark.parametrize("strategy", ["follow", "hourly"])
def test_storage_is_not_credited_or_charged_with_the_curtailment(strategy):
    site = make_site(
        market={"period_minutes": 60, "gate_minutes": 0},
        planner={"strategy": strategy},
        farm={"curtailable": True},
    )
    outside = Series(START_S, 3600, np.array([10.0])) if strategy == "follow" else None
    trace = backtest(site, WIND, "perfect", prices=PRICES, outside=outside, storage=False).trace
    assert list(trace.export_mw) == approx([8, 10])


@pytest.mark.parametrize("gate", [{"gate_minutes": 60}, {"daily_gate": "12:00"}])
def test_only_gaps_within_the_record_are_counted(gate):
    site = make_site(site={"timezone": "Europe/Paris"}, market=gate, planner={"strategy": "follow"})
    wind = Series(START_S, 1800, np.full(4, 10.0))
    outside = Series(START_S, 1800, np.array([10, np.nan, 10, 10]))
    assert backtest(site, wind, outside=outside).relaxations == {"missing_level": 1}


def test_a_schedule_of_other_days_is_refused():
    outside = Series(WIND.end_s, 1800, np.full(2, 10.0))
    with pytest.raises(InputError, match="give files of the same days"):
        backtest(make_site(planner={"strategy": "follow"}), WIND, outside=outside)


def test_a_strategy_that_ignores_the_objective_says_so(tmp_path):
    site = write_site(tmp_path, planner={"strategy": "hourly", "objective": "profit"})
    said = windkeel("backtest", write_wind(tmp_path, WIND), "--site", site, "--json").stderr
    assert 'only "cycle" plans for profit' in said
