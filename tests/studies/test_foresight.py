"""Nothing is seen before it is known."""

from dataclasses import replace

import numpy as np
import pytest

from planner.hourly import Hourly
from planner.prices import Prices
from planner.strategy import Plan
from studies import backtest as module
from studies.backtest import backtest
from tests.support.plants import START_S, gusty_wind, make_site

HOUR_S = 3600
MIDNIGHT_S = START_S - HOUR_S  # in Brussels


def site_with(**market):
    return make_site(
        site={"timezone": "Europe/Brussels"},
        market={"period_minutes": 60} | market,
        planner={"objective": "profit", "horizon_hours": 48},
    )


def situations(monkeypatch, site, wind, prices=None):
    """What each plan was shown, by the hours since the first local midnight."""
    seen = {}

    class Spy(Hourly):
        def plan(self, situation):
            seen[(situation.forecast.start_s - MIDNIGHT_S) / HOUR_S] = situation
            return Plan([each._replace(wind_mw=10) for each in super().plan(situation).periods])

    monkeypatch.setattr(module, "scheduler_for", lambda site: Spy())
    backtest(site, wind, prices=prices)
    return seen


def hour_numbers(days):
    """Each price is the number of its hour."""
    hours = np.arange(days * 24.0)
    return Prices(MIDNIGHT_S, HOUR_S, hours, hours, hours)


def test_prices_are_known_from_13_00_and_settled_a_day_after_their_period(monkeypatch):
    seen = situations(monkeypatch, site_with(), gusty_wind(60, HOUR_S), hour_numbers(5))
    last_price = {hour: seen[hour].prices.price[-1] for hour in (12, 13, 36, 37)}
    assert last_price == {12: 23, 13: 47, 36: 47, 37: 71}
    assert np.isnan(seen[24].prices.long_price).all()
    for hour in (25, 50):
        prices = seen[hour].prices
        assert np.nanmax(prices.long_price) == np.nanmax(prices.short_price) == hour - 25


def test_a_periods_error_is_known_once_it_is_over(monkeypatch):
    wind = gusty_wind(30, HOUR_S)
    errors_mw = situations(monkeypatch, site_with(), wind, hour_numbers(5))[20].errors_mw
    assert errors_mw[1:20] == pytest.approx(wind.power_mw[:19] - 10, abs=1e-5)
    assert np.isnan(errors_mw[20:]).all()


@pytest.mark.parametrize("gate", ["12:00", "12:30"])
def test_a_daily_gate_closes_before_the_days_prices_are_out(monkeypatch, gate):
    site = site_with(daily_gate=gate)
    seen = situations(monkeypatch, site, gusty_wind(60, HOUR_S), hour_numbers(5))
    assert len(seen) == 4  # the start, and three closures
    for situation in list(seen.values())[1:]:
        assert (situation.closing, situation.prices.end_s) == (24, situation.open_starts_s[0])


def test_a_days_forecast_is_known_from_11_00_the_day_before(monkeypatch):
    wind = gusty_wind(72, HOUR_S)
    third_day = wind.times_s >= MIDNIGHT_S + 48 * HOUR_S
    one, other = (
        situations(monkeypatch, site_with(), replace(wind, forecast_mw=forecast_mw))
        for forecast_mw in (wind.power_mw, np.where(third_day, 36 - wind.power_mw, wind.power_mw))
    )
    differing = [
        hour
        for hour in one
        if not np.array_equal(one[hour].forecast.power_mw, other[hour].forecast.power_mw)
    ]
    assert min(differing) == 24 + 11
