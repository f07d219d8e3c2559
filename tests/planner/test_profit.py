"""`cycle` with the objective `profit`."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from planner import gate
from planner.battery import Battery
from planner.cycle import Cycle
from planner.cycle.expected_prices import miss_costs, prices_from
from planner.cycle.worth import Stage, Worth, worth_after_each
from planner.forecast import Persistence
from planner.prices import Prices
from planner.schedule import Schedule
from planner.series import Series
from planner.strategy import PlantState
from studies.backtest import backtest
from tests.support.plants import LITHIUM, START_S, gusty_wind, make_site

DAY_S = 86400
DEAR_EVENINGS = np.repeat([20.0, 60, 200, 60], [6, 11, 3, 4])


def lithium(market=None, planner=None, **sections):
    """24 MWh and 12 MW on a curtailable farm, traded by the hour."""
    ratings = {"energy_mwh": 24, "max_charge_mw": 12, "max_discharge_mw": 12}
    return make_site(
        site={"timezone": "UTC"},
        market={"period_minutes": 60, "settle_on": "energy"} | (market or {}),
        planner={"objective": "profit", "wear_cost_per_mwh": 25} | (planner or {}),
        **{"bess": LITHIUM | ratings, "vrb": None, "farm": {"curtailable": True}} | sections,
    )


def daily(price, days=3, miss=5.0):
    """The same prices each day, from two days before the wind. A miss loses `miss` either way."""
    price = np.tile(np.broadcast_to(price, 24), days + 4).astype(float)
    return Prices(START_S - 2 * DAY_S, 3600, price, price - miss, price + miss)


def steady(wind_mw, days=3):
    return Series(START_S, 3600, np.full(24 * days, float(wind_mw)))


def last_day(values):
    return values[-24:]


def test_wind_of_the_cheap_night_is_sold_in_the_dear_evening_and_is_delivered():
    trace = backtest(lithium(), steady(10), "perfect", prices=daily(DEAR_EVENINGS)).trace
    extra_mw = last_day(trace.reference_mw) - 10
    usable_mwh = 24 * 0.8
    assert extra_mw[17:20].sum() == approx(usable_mwh * 0.95, abs=0.1)
    assert extra_mw[:6].sum() == approx(-usable_mwh / 0.95, abs=0.1)
    assert trace.export_mw == approx(trace.reference_mw, abs=5e-3)


def test_storage_rests_where_the_spread_is_less_than_its_wear():
    site = lithium(planner={"wear_cost_per_mwh": 400})
    trace = backtest(site, steady(10), "perfect", prices=daily(DEAR_EVENINGS)).trace
    assert not last_day(trace.bess_mw).any()


@pytest.mark.parametrize(("premium", "level_mw"), [(0, 0), (19, 0), (21, 30)])
def test_no_wind_is_bid_at_a_loss(premium, level_mw):
    site, price = lithium({"premium_per_mwh": premium}), np.repeat([50.0, -20], 12)
    trace = backtest(site, steady(30), "perfect", prices=daily(price), storage=False).trace
    assert last_day(trace.export_mw) == approx(np.repeat([30, level_mw], 12))
    assert trace.export_mw == approx(trace.reference_mw)


def test_a_farm_that_cannot_be_curtailed_bids_its_wind_at_any_price():
    site = lithium(farm={"curtailable": False})
    trace = backtest(site, steady(30), "perfect", prices=daily(-20), storage=False).trace
    assert trace.reference_mw == approx(30)


def test_wind_over_the_cap_is_stored_and_sold_later():
    site = lithium(grid_code={"export_limit_mw": 20})
    wind = Series(START_S, 3600, np.tile(np.repeat([10.0, 24], [20, 4]), 3))
    trace = backtest(site, wind, "perfect", prices=daily(60)).trace
    assert trace.curtailed_mw[24:48].sum() == approx(0, abs=0.2)
    assert trace.export_mw.max() <= 20 + 1e-6


def test_a_miss_is_covered_only_where_it_costs_more_than_the_wear():
    wind = gusty_wind(72, 3600)
    cheap, dear = (backtest(lithium(), wind, prices=daily(60, miss=m)).trace for m in (3, 100))
    assert not cheap.bess_mw.any()
    missed_mwh = [np.abs(each.export_mw - each.reference_mw).sum() for each in (cheap, dear)]
    assert missed_mwh[1] < 0.6 * missed_mwh[0]


@pytest.mark.parametrize(("stated", "covers"), [(1000, True), (1, False)])
def test_the_stated_cost_of_a_miss_holds_until_prices_are_settled(stated, covers):
    site, prices = lithium(planner={"miss_cost_per_mwh": stated}), daily(60, miss=np.nan)
    trace = backtest(site, gusty_wind(48, 3600), prices=prices).trace
    assert trace.bess_mw.any() == covers
    assert not trace.curtailed_mw.any()


@pytest.mark.parametrize(("miss", "curtails"), [(40, False), (200, True)])
def test_at_a_price_over_zero_a_surplus_is_shed_only_where_it_is_charged_for(miss, curtails):
    prices = daily(np.repeat([10.0, 200], 12), miss=miss)
    trace = backtest(lithium(), gusty_wind(72, 3600), prices=prices, storage=False).trace
    assert last_day(trace.curtailed_mw).any() == curtails


def test_a_miss_that_would_earn_is_never_bid_for():
    prices = daily(60)
    prices = replace(prices, long_price=prices.price + 300, short_price=prices.price + 300)
    trace = backtest(lithium(), steady(10), "perfect", prices=prices).trace
    assert trace.export_mw == approx(trace.reference_mw, abs=5e-3)


def test_storage_rests_inside_a_free_band_and_covers_beyond_it():
    market = {"penalties": [{"beyond_fraction": 0.02, "per_mwh": 200}], "gate_minutes": 0}
    planner = {"objective": "profit", "vrb_wear_cost_per_mwh": 10}
    site = make_site(market=market, planner=planner, costs={"price_per_mwh": 80})
    trace = backtest(site, gusty_wind(24)).trace
    is_inside = np.abs(trace.wind_mw - trace.reference_mw) <= 0.72
    assert 20 < is_inside.sum() < len(is_inside) - 20
    assert trace.export_mw[is_inside] == approx(trace.wind_mw[is_inside])
    assert np.median(np.abs(trace.export_mw - trace.reference_mw)[~is_inside]) == approx(0.72)


def test_under_a_daily_gate_a_surplus_is_shed_once_its_price_is_known_to_be_negative():
    prices = daily(60)
    prices.price[4 * 24 + 10] = -50
    wind = steady(10)
    wind.power_mw[2 * 24 + 10] = wind.power_mw[2 * 24 + 12] = 15
    site = lithium({"daily_gate": "12:00"})
    trace = backtest(site, wind, "persistence", prices=prices, storage=False).trace
    assert last_day(trace.reference_mw) == approx(10)
    assert last_day(trace.export_mw)[[10, 12]] == approx([10, 15])


def test_under_one_imbalance_price_the_farms_own_errors_show_what_a_miss_costs():
    errors_mw, price = np.tile([2.0, -2.0], 24), np.full(48, 60.0)
    imbalance = price - 20 * errors_mw
    prices = Prices(START_S, 3600, price, imbalance, imbalance)
    assert miss_costs(prices, None, 36)[:2] == approx((0, 0))
    assert miss_costs(prices, errors_mw, 36)[:2] == approx((40, 40), rel=0.01)
    assert miss_costs(prices, -errors_mw, 36)[:2] == (0, 0)


def test_unknown_prices_follow_the_days_before_but_never_call_for_curtailment():
    prices = daily(DEAR_EVENINGS - 30)
    prices.price[[3, 18]] = np.nan
    ahead = prices_from(prices, prices.end_s - 3600, 49, least=0)
    assert ahead == approx([30, *np.tile(np.maximum(DEAR_EVENINGS - 30, 0), 2)])


@settings(max_examples=20)
@given(st.lists(st.tuples(st.floats(0, 300), st.floats(0, 20)), min_size=2, max_size=12))
def test_the_worth_of_energy_is_what_a_linear_programme_earns_with_it(hours):
    battery, stages = Battery.of(lithium().bess), [Stage(1, *each, 0, 36) for each in hours]
    worth = worth_after_each(stages, battery, 25, 0, Worth([-0.0], [19.2]))[0]
    price, wind_mw = np.array(hours[1:]).T
    stored = np.tri(len(price)) @ np.hstack((0.95 * np.eye(len(price)), -np.eye(len(price)) / 0.95))

    def earned(start_mwh):
        costs = np.concatenate((price, 25 / 0.95 - price))
        room = np.repeat([19.2 - start_mwh, start_mwh], len(price))
        bounds = [(0, min(each, 12)) for each in wind_mw] + [(0, 12)] * len(price)
        return -linprog(costs, np.vstack((stored, -stored)), room, bounds=bounds).fun

    assert worth.of(np.array([7.0]))[0] == approx(earned(7) - earned(0), abs=1e-3)


@settings(max_examples=20)
@given(
    st.sampled_from([5, 15, 60]),
    st.sampled_from([{"gate_minutes": 0}, {"gate_minutes": 45}, {"daily_gate": "12:00"}]),
    st.lists(st.floats(-500, 4000), min_size=1, max_size=30),
    st.builds(
        PlantState,
        bess_soc=st.floats(0, 1),
        bess_share=st.sampled_from([1.0, 0.25, 0.0]),
        vrb_soc=st.none() | st.floats(0, 1),
        export_limit_mw=st.sampled_from([np.inf, 20.0, 0.01]),
        reserve_fraction=st.sampled_from([0.0, 0.1, 1.0]),
    ),
    st.floats(-0.2, 37),
    st.integers(0, 299),
    st.booleans(),
)
def test_a_plan_always_comes_and_drafts_do_not_change_what_closes(
    minutes, market, price, plant, wind_mw, second, curtailable
):
    site = make_site(
        site={"timezone": "UTC"},
        market={"period_minutes": 60 if "daily_gate" in market else minutes} | market,
        planner={"objective": "profit", "horizon_hours": 2, "max_step_mw": 9},
        farm={"curtailable": curtailable},
    )
    forecaster, period_s = Persistence(), site.market.period_s
    forecaster.observe(START_S, 1, wind_mw)
    prices = Prices(START_S, period_s, *[np.array(price)] * 3)
    closing, drafted = (
        Cycle(site).plan(
            gate.situation_at(
                site,
                START_S + second,
                Schedule(period_s),
                forecaster,
                plant,
                prices=prices,
                drafts=d,
            )
        )
        for d in (False, True)
    )
    assert drafted.periods[: len(closing.periods)] == closing.periods
    for period in drafted.periods:
        assert 0 <= period.power_mw <= min(36, plant.export_limit_mw) + 1e-5
        assert np.isfinite(period.tolerance).all()
