import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from planner.forecaster import OwnForecaster
from planner.series import Series
from tests.support.plants import START_S
from tests.support.tools import shared

RATED_MW, STEP_S, HOUR_S, DAY = 36.0, 300.0, 3600.0, 288
LEADS = np.array([6, 12, 24, 48])  # 30 minutes to 4 hours


def wind(days, seed=1):
    """Weather that forgets in six hours, under gusts that forget at once."""
    random = np.random.default_rng(seed)
    shocks = random.normal(0, 1.2, days * DAY + 500)
    weather = np.convolve(shocks, np.exp(-np.arange(500) / 72), "valid")[: days * DAY]
    return (16 + weather + random.normal(0, 1.5, days * DAY)).clip(0, RATED_MW)


def fed(winds_mw, forecaster=None, start_s=START_S, step_s=STEP_S):
    forecaster = forecaster or OwnForecaster(RATED_MW)
    for n, wind_mw in enumerate(winds_mw):
        forecaster.observe(start_s + n * step_s, step_s, float(wind_mw))
    return forecaster


class Replay:
    """A forecast every half hour, with its errors by forecast and lead."""

    def __init__(self, winds_mw, outside_mw=None, step_s=STEP_S):
        self.forecaster = forecaster = OwnForecaster(RATED_MW)
        if outside_mw is not None:
            forecaster.receive(Series(START_S, step_s, outside_mw))
        every = round(1800 / step_s)
        rows, forecasts = np.arange(every, len(winds_mw) - 48, every), []
        for row in rows.tolist():
            fed(winds_mw[row - every : row], forecaster, START_S + (row - every) * step_s, step_s)
            forecasts.append(forecaster.forecast(START_S + row * step_s, 48))
        self.targets = rows[:, None] + ((LEADS - 1) * STEP_S // step_s).astype(int)
        self.true = winds_mw[self.targets]
        self.errors = np.array([each.power_mw[LEADS - 1] for each in forecasts]) - self.true
        self.spreads = np.array([each.spread_mw[LEADS - 1] for each in forecasts])
        self.persistence_errors = winds_mw[rows - 1, None] - self.true


def rms(errors):
    return np.sqrt(np.mean(errors**2, axis=0))


WIND = wind(20)
SMOOTHED = np.convolve(WIND, np.ones(13) / 13, "same")


@pytest.fixture(scope="module")
def alone():
    return Replay(WIND)


def measured(name, **options):
    return np.loadtxt(shared(f"data/wind/{name}.csv"), delimiter=",", skiprows=1, **options).T


@pytest.mark.parametrize(
    ("name", "step_s"), [("woolnorth", 300), ("waubra", 300), ("la_haute_borne", 600)]
)
def test_beats_persistence_in_its_first_two_months_at_a_real_farm(name, step_s):
    replay = Replay(measured(name, usecols=1, max_rows=60 * 86400 // step_s), step_s=step_s)
    assert all(rms(replay.errors) < rms(replay.persistence_errors))


def test_beats_both_persistence_and_a_grid_operators_forecast_over_a_year():
    winds_mw, outside_mw = measured("elia_with_forecast", usecols=(1, 2))
    replay = Replay(winds_mw, outside_mw, step_s=900)
    assert all(rms(replay.errors) < rms(replay.persistence_errors))
    assert all(rms(replay.errors) < rms(outside_mw[replay.targets] - replay.true))


def test_learns_from_history_alone_to_beat_persistence(alone):
    assert all(rms(alone.errors) < 0.97 * rms(alone.persistence_errors))


def test_starts_as_persistence():
    assert fed([12.0]).forecast(START_S + STEP_S, 72).power_mw == approx(12.0)


def test_takes_the_bias_out_of_an_outside_forecast():
    outside_mw = SMOOTHED + 4
    replay = Replay(WIND, outside_mw)
    assert replay.errors.mean(axis=0) == approx(0, abs=0.5)
    assert all(rms(replay.errors) < 0.6 * rms(outside_mw[replay.targets] - replay.true))


@pytest.mark.parametrize(
    "outside_mw",
    [wind(20, seed=2), np.zeros(len(WIND)), np.random.default_rng(3).uniform(0, 36, len(WIND))],
    ids=["another farm's", "stuck at zero", "noise"],
)
def test_useless_outside_forecast_does_no_harm_after_its_first_day(alone, outside_mw):
    assert all(rms(Replay(WIND, outside_mw).errors[48:]) < 1.02 * rms(alone.errors[48:]))


def test_outside_forecast_that_turns_bad_is_dropped_within_a_day(alone):
    outside_mw = np.concatenate((SMOOTHED[: 14 * DAY], wind(6, seed=2)))
    after = slice(15 * 48, None)
    assert all(rms(Replay(WIND, outside_mw).errors[after]) < 1.05 * rms(alone.errors[after]))


def test_outside_forecast_that_is_renewed_each_quarter_hour_from_the_next_one_is_learned():
    forecaster, errors_mw = fed(WIND[:3]), []
    for row in range(3, 5 * DAY, 3):
        now_s = START_S + row * STEP_S
        forecaster.receive(Series(now_s + 900, 900, SMOOTHED[row + 4 : row + 76 : 3] + 3))
        errors_mw.append(forecaster.forecast(now_s, 24).power_mw[-1] - WIND[row + 23])
        fed(WIND[row : row + 3], forecaster, now_s)
    persistence_errors_mw = WIND[24 : 5 * DAY] - WIND[: 5 * DAY - 24]
    assert rms(np.array(errors_mw)) < 0.6 * rms(persistence_errors_mw)


def test_new_outside_forecast_is_followed_from_the_present_wind():
    forecaster = fed([10.0])
    forecaster.receive(Series(START_S, HOUR_S, np.array([14.0, 14, 24, 24, 24, 24])))
    power_mw = forecaster.forecast(START_S + STEP_S, 60).power_mw
    assert power_mw[0] == approx(10, abs=0.2)
    assert 20 < power_mw[-1] < 24


def test_history_takes_over_without_a_jump_where_the_outside_forecast_ends():
    forecaster = fed([10.0])
    forecaster.receive(Series(START_S, 900, np.array([10.0, 14, 18, 22])))
    power_mw = forecaster.forecast(START_S + STEP_S, 576).power_mw
    assert power_mw[10] > 18
    assert np.abs(np.diff(power_mw[10:])).max() < 0.5
    assert power_mw[-1] == approx(10, abs=0.01)


def test_outside_forecast_stays_in_use_until_the_next_one_starts():
    forecaster = fed([10.0])
    forecaster.receive(Series(START_S, HOUR_S, np.array([10.0, 20, 20, 20])))
    before_mw = forecaster.forecast(START_S + STEP_S, 47).power_mw
    forecaster.receive(Series(START_S + 2 * HOUR_S, HOUR_S, np.array([2.0, 2])))
    after_mw = forecaster.forecast(START_S + STEP_S, 47).power_mw
    assert after_mw[:23] == approx(before_mw[:23])
    assert all(after_mw[23:] < 5)


@pytest.mark.parametrize(
    "outside",
    [
        Series(START_S - 5 * HOUR_S, HOUR_S, np.full(4, 30.0)),
        Series(START_S + 100 * HOUR_S, HOUR_S, np.full(4, 30.0)),
        Series(START_S, HOUR_S, np.full(4, np.nan)),
        Series(START_S, HOUR_S, np.array([])),
    ],
    ids=["over", "far ahead", "all missing", "empty"],
)
def test_outside_forecast_that_covers_nothing_changes_nothing(outside):
    forecaster = fed([10.0])
    forecaster.receive(outside)
    assert forecaster.forecast(START_S + STEP_S, 72).power_mw == approx(10)


def test_spread_is_as_large_as_the_errors(alone):
    assert rms(alone.errors / alone.spreads) == approx(1, abs=0.15)


def test_spread_grows_with_gusts_and_is_least_in_a_calm():
    def spread_mw(winds_mw):
        return fed(winds_mw).forecast(START_S + len(winds_mw) * STEP_S, 6).spread_mw[-1]

    assert 0 < spread_mw([0] * 7) < spread_mw([18] * 7) < spread_mw([18, 22, 18, 14, 18, 22, 18])


def test_reported_error_is_that_of_the_last_day_or_so():
    noise_mw = np.random.default_rng(1).normal(18, 2, 6 * DAY)
    forecaster = fed(noise_mw)
    assert forecaster.rmse_by_lead()[HOUR_S] == approx(2, rel=0.1)
    assert max(forecaster.rmse_by_lead()) == 48 * HOUR_S
    fed([18] * 6 * DAY, forecaster, START_S + 6 * DAY * STEP_S)
    assert forecaster.rmse_by_lead()[HOUR_S] < 0.5


def test_error_is_reported_as_soon_as_a_lead_has_passed():
    assert fed([10]).rmse_by_lead() == {}
    assert fed([10, 13]).rmse_by_lead() == {STEP_S: approx(3)}


def test_a_long_row_does_not_pass_for_a_good_forecast_of_itself():
    forecaster = fed([10, 20] * 3, step_s=HOUR_S)
    assert forecaster.rmse_by_lead()[STEP_S] > 5


def test_rows_of_a_second_teach_the_same_as_their_five_minute_means():
    by_second, by_step = fed(np.repeat(WIND[:100], 300), step_s=1.0), fed(WIND[:100])
    now_s = START_S + 100 * STEP_S
    expected_mw = by_step.forecast(now_s, 48).power_mw
    assert by_second.forecast(now_s, 48).power_mw == approx(expected_mw, abs=0.1)


def test_ten_times_the_farm_gets_ten_times_the_forecast():
    now_s = START_S + DAY * STEP_S
    small = fed(WIND[:DAY]).forecast(now_s, 72)
    large = fed(WIND[:DAY] * 10, OwnForecaster(RATED_MW * 10)).forecast(now_s, 72)
    assert large.power_mw == approx(small.power_mw * 10)
    assert large.spread_mw == approx(small.spread_mw * 10)


def test_asking_changes_nothing(alone):
    rows = len(alone.errors) * 6
    assert fed(WIND[:rows]).learned() == alone.forecaster.learned()


def test_curtailed_output_teaches_nothing_and_bounds_the_forecast():
    forecaster = fed(WIND[:DAY])
    learned, now_s = forecaster.learned(), START_S + DAY * STEP_S
    forecaster.observe_curtailed(now_s, STEP_S, 34.0)
    assert forecaster.learned() == learned
    assert all(forecaster.forecast(now_s + STEP_S, 72).power_mw >= 34)


def test_lulls_between_curtailed_seconds_teach_nothing():
    forecaster = fed([20.0] * 12)
    for second in range(3600, 7200):
        observe = forecaster.observe if second % 10 else forecaster.observe_curtailed
        observe(START_S + second, 1.0, 5.0)
    assert max(forecaster.rmse_by_lead().values()) == approx(0)


def test_farm_held_at_its_own_forecast_climbs_to_the_true_wind():
    forecaster, true_mw, level_mw = fed([3.0] * DAY), 25.0, 3.0
    for half_hour in range(48, 48 + 12):
        now_s = START_S + half_hour * 1800
        observe = forecaster.observe if level_mw >= true_mw else forecaster.observe_curtailed
        observe(now_s, 1800, min(level_mw, true_mw))
        level_mw = forecaster.forecast(now_s + 1800, 6).power_mw.mean()
        if level_mw >= true_mw:
            break
    assert half_hour - 48 < 8


def test_forecast_after_a_gap_starts_from_the_new_wind():
    forecaster, later_s = fed(WIND[: 5 * DAY]), START_S + 30 * DAY * STEP_S
    forecaster.observe(later_s, 1.0, 33.0)
    assert forecaster.forecast(later_s, 1).power_mw == approx(33, abs=1)


@pytest.mark.parametrize("jump_s", [-30 * HOUR_S, -HOUR_S, -100, 100, HOUR_S, 1e8])
def test_learning_goes_on_after_a_step_of_the_clock(jump_s):
    forecaster = fed([10.0] * DAY)
    fed(WIND[:48], forecaster, START_S + DAY * STEP_S + jump_s, step_s=600)
    assert forecaster.rmse_by_lead()[HOUR_S] > 1


def test_time_that_comes_twice_is_not_scored_against_its_first_forecasts():
    forecaster = fed([10.0] * DAY)
    fed([20.0] * 3, forecaster, START_S + DAY * STEP_S - 3 * HOUR_S)
    assert forecaster.rmse_by_lead()[HOUR_S] == approx(0)


def test_what_was_learned_outlives_a_restart():
    first, second, now_s = fed(WIND[: 3 * DAY]), OwnForecaster(RATED_MW), START_S + 3 * DAY * STEP_S
    second.restore(json.loads(json.dumps(first.learned(), allow_nan=False)))
    before, after = first.forecast(now_s, 72), second.forecast(now_s, 72)
    assert after.power_mw == approx(before.power_mw)
    assert after.spread_mw == approx(before.spread_mw)


@pytest.mark.parametrize(
    "damage",
    [
        {"format": 0},
        {"means": [0.5]},
        {"latest": None},
        {"gusts": {"fast": 1}},
        {"errors": [[-1.0] * 10] * 2},
        {"trust": [[[1, 5], [5, 1]]] * 10},
    ],
)
def test_damaged_memory_is_refused_whole(damage):
    forecaster = fed(WIND[:50])
    learned = forecaster.learned()
    with pytest.raises(ValueError, match="forecaster's memory"):
        forecaster.restore(OwnForecaster(RATED_MW).learned() | damage)
    assert forecaster.learned() == learned


POWERS = st.floats(-5, 50) | st.sampled_from([0.0, RATED_MW, np.nan, np.inf, 1e308])
EVENTS = st.tuples(
    st.sampled_from(["observe", "observe", "observe_curtailed", "receive"]),
    st.sampled_from([0, 0, 0, 0.3, -0.3, 400, -400, 7200, -7200, 1e7, -1e7]),
    st.sampled_from([1.0, 7.0, 300.0, 420.0, 3600.0]),
    st.lists(POWERS, min_size=1, max_size=20),
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(EVENTS, max_size=12))
def test_any_history_gives_a_forecast_within_the_rating(events):
    forecaster, now_s = fed([10.0]), START_S + STEP_S
    for action, jump_s, seconds, powers_mw in events:
        if action == "receive":
            forecaster.receive(Series(now_s + jump_s, seconds, np.array(powers_mw)))
        else:
            now_s += jump_s
            for power_mw in powers_mw:
                getattr(forecaster, action)(now_s, seconds, power_mw)
                now_s += seconds
        forecast = forecaster.forecast(now_s // STEP_S * STEP_S, 49 * 12)
        assert all((forecast.power_mw >= 0) & (forecast.power_mw <= RATED_MW))
        assert all((forecast.spread_mw > 0) & np.isfinite(forecast.spread_mw))
    OwnForecaster(RATED_MW).restore(json.loads(json.dumps(forecaster.learned(), allow_nan=False)))
