import numpy as np
import pytest

from config.errors import InputError
from planner.forecast import Persistence
from planner.series import Series
from studies.sizing import percentile
from studies.sizing.cycles import find_cycles, forecast_errors_mw, free_limits, periods_of
from studies.sizing.needs import Needs, Percentiles
from studies.sizing.study import Study
from tests.support.plants import START_S, gusty_wind, make_site

HOURLY = {"strategy": "hourly"}  # for a quick check by backtest


def ignore(count):
    pass


def test_a_cycle_needs_its_swing_over_the_usable_soc():
    bess = make_site().bess
    cycles_mw = [np.repeat([mw, -mw * 0.9 * 0.95], 12) for mw in np.linspace(0.04, 4.04, 101)]
    rating = Needs.of(cycles_mw, bess, 0.7).rating(Percentiles(85, 100))
    # The 85th percentile charges at 3.44 MW for an hour, of which 0.9 is stored.
    assert rating == pytest.approx((3.44 * 0.9 / 0.7, 4.04, 4.04 * 0.9 * 0.95))


@pytest.mark.parametrize("seed", range(3))
def test_every_cycle_keeps_the_published_rules_and_none_spans_a_gap(seed):
    site, wind = make_site(), gusty_wind(72, seed=seed)
    wind.power_mw[200:260] = np.nan
    periods = periods_of(wind, site.market.period_s)
    cycles = find_cycles(periods, free_limits(site), ignore)
    assert len(cycles.spans) > 5
    for span in cycles.spans:
        surplus_mw = (periods.wind_mw[span] - cycles.levels_mw[span, None]).ravel()
        stored_mwh = np.cumsum(surplus_mw * np.where(surplus_mw > 0, 0.9, 1 / 0.95)) / 12
        turn = stored_mwh.argmax() + 1
        assert (np.abs(surplus_mw[:turn] - 2.5) <= 2.5 + 1e-6).all()  # 0 to 5 MW in
        assert (np.abs(surplus_mw[turn:] + 3) <= 3 + 1e-6).all()  # 0 to 6 MW out
        assert stored_mwh[-1] == pytest.approx(0, abs=1e-6)
        assert 0 < stored_mwh.max() <= 0.7 * 18 + 1e-6


def test_forecast_error_is_that_of_the_forecast_at_gate_closure():
    wind = Series(START_S, 300.0, np.arange(36.0))  # 1 MW more every row
    errors_mw = forecast_errors_mw(
        wind, periods_of(wind, 1800.0), Persistence(), make_site(), ignore
    )
    assert np.isnan(errors_mw[:3]).all()  # closed before the first row had ended
    assert errors_mw[3:] == pytest.approx(np.tile(np.arange(13, 19), (3, 1)))


def test_the_answer_is_read_off_the_curves_and_compared_at_equal_deviation():
    sizing = percentile.size(Study(make_site(planner=HOURLY), gusty_wind(120)), (60, 90))
    found, bess, vrb = sizing.findings, sizing.site.bess, sizing.site.vrb
    assert bess.energy_mwh == pytest.approx(found.bess_needs.energy_mwh[60], rel=0.005)
    assert bess.rated_discharge_mw == pytest.approx(found.bess_needs.discharge_mw[90], rel=0.005)
    assert vrb.max_charge_mw == pytest.approx(found.vrb_needs.charge_mw[90], rel=0.005)
    free, guarded, cycles = found.comparison
    assert guarded.energy_mwh == pytest.approx(free.energy_mwh / 0.85)
    assert free.block_minutes == pytest.approx(cycles.block_minutes, abs=2.5)
    assert 0.95 * cycles.deviation_mwh < free.deviation_mwh <= cycles.deviation_mwh
    assert cycles.switches < free.switches


def test_a_perfect_forecast_needs_no_vrb():
    sizing = percentile.size(Study(make_site(planner=HOURLY), gusty_wind(24), "perfect"))
    assert sizing.site.vrb is None


@pytest.mark.parametrize("power_mw", [np.zeros(100), np.full(2, 20.0)])
def test_a_calm_or_a_few_minutes_are_refused(power_mw):
    with pytest.raises(InputError, match="no cycle fits"):
        percentile.size(Study(make_site(), Series(START_S, 300.0, power_mw)))
