import numpy as np
import pytest

from config.errors import InputError
from studies.importing import WindRecord, prepare_for_study
from tests.support.wind_files import power, said

GAP = np.nan


def half_hourly(*power_mw, **others):
    return WindRecord(0, 1800, np.array(power_mw, float), **others)


def test_an_hour_is_filled_and_a_longer_gap_is_left():
    record = prepare_for_study(half_hourly(3, GAP, GAP, 9, GAP, GAP, GAP, 1), rated_mw=10)
    assert power(record) == [3, 5, 7, 9, None, None, None, 1]
    assert "Filled 1 gap of up to an hour with straight lines: 2 steps, 25 %" in said(record)
    assert "Skipped 1 gap of over an hour: 3 steps" in said(record)


def test_a_series_that_fits_gets_no_note():
    assert prepare_for_study(half_hourly(-0.1, 10.2), rated_mw=10).notes == ()


@pytest.mark.parametrize("power_mw", [(0, 140), (0, 0.036), (-8, 9)])
def test_a_series_that_does_not_fit_is_flagged_and_left_alone(power_mw):
    record = prepare_for_study(half_hourly(*power_mw), rated_mw=10)
    assert power(record) == list(power_mw)
    assert "does not fit the site's rating of 10 MW" in said(record)


@pytest.mark.parametrize(("source", "expected"), [(100, [4, 8]), ("peak", [5, 10])])
def test_rescaling_takes_the_forecast_along_but_not_the_load(source, expected):
    measured = half_hourly(40, 80, forecast_mw=np.array([40.0, 80]), load_mw=np.array([7.0, 7]))
    record = prepare_for_study(measured, rated_mw=10, rescale_from=source)
    assert power(record) == record.forecast_mw.tolist() == expected
    assert record.load_mw.tolist() == [7, 7]


def test_a_calm_cannot_be_rescaled_from_its_peak():
    with pytest.raises(InputError, match="above 0"):
        prepare_for_study(half_hourly(0, 0), rated_mw=10, rescale_from="peak")


def test_a_calm_day_of_a_farm_whose_rating_was_given_is_not_flagged():
    record = prepare_for_study(half_hourly(0, 20), rated_mw=10, rescale_from=100)
    assert "Warning" not in said(record)
