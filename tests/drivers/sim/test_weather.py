import json
import math

import numpy as np
import pytest
from pytest import approx

from drivers.sim.forecasts import ForecastService
from drivers.sim.wind import SyntheticWind, Wind, power_curve, weibull_speeds
from planner.series import Series
from tests.support.bench import plant_by_hand


def correlation(first, second):
    return np.corrcoef(first, second)[0, 1]


def test_the_power_curve_is_cubic_between_cut_in_and_rated_speed():
    power_mw = power_curve(np.array([2.0, 3, 6, 12, 24, 25]), rated_mw=36)
    assert power_mw == approx([0, 0, 36 * (6**3 - 3**3) / (12**3 - 3**3), 36, 36, 0])


def test_speeds_follow_the_weibull_distribution_and_remember_the_last_hour():
    speeds = weibull_speeds(np.random.default_rng(1), 10 * 8760, 3600, shape=2, scale_m_s=9)
    for speed in (3, 9, 15):
        assert np.mean(speeds > speed) == approx(math.exp(-((speed / 9) ** 2)), abs=0.02)
    assert correlation(speeds[:-1], speeds[1:]) == approx(math.exp(-1 / 15), abs=0.01)


def test_synthetic_wind_is_seeded_and_gusts_within_the_rating():
    first, again, other = (
        [wind.power_mw(second) for second in range(3600)]
        for wind in (SyntheticWind(36, seed) for seed in (1, 1, 2))
    )
    assert first == again != other
    assert 0 <= min(first) < max(first) <= 36
    # Without gusts, the power would turn at most once in each of the 60 minutes.
    assert np.count_nonzero(np.diff(np.sign(np.diff(first)))) > 200


def test_a_record_holds_each_row_passes_over_gaps_and_starts_again():
    wind = Wind(Series(1e9, 300, np.array([5, np.nan, 7.0])))
    assert [wind.power_mw(second) for second in (0, 299, 300, 600)] == [5, 5, 7, 5]


def test_the_load_comes_from_a_record_that_has_one():
    wind = Wind(Series(0, 300, np.array([5.0]), load_mw=np.array([12.0])))
    assert plant_by_hand(wind).read("load.power") == approx(12, abs=0.02)


def test_forecast_error_grows_with_lead_and_carries_over_between_steps_and_issues():
    plant = plant_by_hand(Wind.steps(18))
    service, errors_mw = ForecastService(plant), []
    for _ in range(1000):
        errors_mw.append(np.array(json.loads(service.due())["power_mw"]) - 18)
        plant.elapsed_s += 900  # only the forecast's time matters here
    errors_mw = np.array(errors_mw)
    assert errors_mw[:, 0].std() == approx(0.04 * 36, rel=0.25)
    assert errors_mw[:, 24].std() == approx(0.126 * 36, rel=0.25)
    assert correlation(errors_mw[:, 8], errors_mw[:, 9]) > 0.85
    assert 0.7 < correlation(errors_mw[:-1, 9], errors_mw[1:, 8]) < 0.95


def test_a_forecast_comes_once_in_a_quarter_of_an_hour_and_covers_the_horizon():
    service = ForecastService(plant_by_hand(planner={"horizon_hours": 12}))
    message = json.loads(service.due())
    assert message["start"] == message["issued_at"] == "2026-01-01T00:00:00.000+00:00"
    assert len(message["power_mw"]) * message["step_minutes"] == (12 + 2) * 60
    assert service.due() is None


@pytest.mark.parametrize(
    ("fault", "is_spoilt"),
    [
        ({"kind": "no-forecast"}, lambda sent: sent is None),
        ({"kind": "short-forecast"}, lambda sent: len(json.loads(sent)["power_mw"]) == 1),
        ({"kind": "forecast-in-kw"}, lambda sent: json.loads(sent)["power_mw"][0] > 1000),
        ({"kind": "malformed-forecast"}, lambda sent: not sent.endswith(b"}")),
        (
            {"kind": "old-message", "point": "wind.forecast", "value": 86400},
            lambda sent: json.loads(sent)["issued_at"].startswith("2025-12-31"),
        ),
    ],
)
def test_a_forecast_fault_shows_at_once_and_so_does_its_end(fault, is_spoilt):
    plant = plant_by_hand()
    service = ForecastService(plant)
    service.due()
    injected = plant.inject(**fault)
    assert is_spoilt(service.due())
    plant.clear(injected)
    assert not is_spoilt(service.due())
