import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from planner import quadratic
from planner.fallback import fallback_target
from planner.mpc import Mpc
from planner.series import Series
from planner.strategy import PlanningError
from studies.backtest import backtest
from studies.results import summarise
from tests.support.moments import moment
from tests.support.plants import PLANT, START_S, gusty_wind, make_site

ONE_MW_A_STEP = {"window_minutes": 5, "up_mw": 1, "down_mw": 1}


def mpc_site(*ramps, **sections):
    return make_site(planner={"strategy": "mpc"}, grid_code={"ramps": list(ramps)}, **sections)


def storage_mw(site, wind_mw, **now):
    return Mpc(site).target(moment(site, wind_mw, **now)).storage_mw


def breaches(run):
    return run.compliance.by_rule["ramp_up"].ticks + run.compliance.by_rule["ramp_down"].ticks


def test_in_steady_wind_near_mid_soc_storage_rests():
    assert storage_mw(mpc_site(), 18, soc=0.65, past_mw=[18]) == 0


@pytest.mark.parametrize(("next_mw", "expected_mw"), [(15, -1), (21, 1)])
def test_a_foreseen_step_is_shared_equally_between_before_and_after(next_mw, expected_mw):
    # Of 3 MW, the ramp allows 1. The least squares for the other 2 are 1 now and 1 next.
    assert storage_mw(mpc_site(ONE_MW_A_STEP), 18, ahead_mw=[next_mw]) == approx(
        expected_mw, abs=0.01
    )


def test_past_exports_limit_the_first_move():
    site = mpc_site(ONE_MW_A_STEP)
    assert storage_mw(site, 18, ahead_mw=[15], past_mw=[18.6]) == approx(-0.4, abs=0.01)


def test_every_window_applies():
    rise = {"wind_mw": 18, "ahead_mw": [19, 20, 21, 22]}
    long_window = {"window_minutes": 20, "up_mw": 2}
    assert storage_mw(mpc_site(ONE_MW_A_STEP), **rise) == 0
    assert storage_mw(mpc_site(ONE_MW_A_STEP, long_window), **rise) == approx(1, abs=0.01)


def test_a_limit_on_rises_leaves_falls_alone():
    assert storage_mw(mpc_site({"window_minutes": 5, "up_mw": 1}), 18, ahead_mw=[12]) == 0


def test_a_move_that_the_ramp_forces_is_left_to_the_law():
    assert storage_mw(mpc_site(ONE_MW_A_STEP), 21, past_mw=[18], seconds=60) == 0


@pytest.mark.parametrize(("soc", "hours", "expected_mw"), [(0.8, 1, 1.03), (0.4, 2, -0.515)])
def test_outside_the_free_band_soc_is_pulled_back_at_its_time_constant(soc, hours, expected_mw):
    # The band is 0.5 to 0.7, and 0.1 of SOC is 1.03 MWh.
    site = mpc_site(mpc={"free_soc_fraction": 0.2 / 0.7, "recovery_hours": hours})
    assert storage_mw(site, 18, soc=soc) == approx(expected_mw, rel=0.1)


def test_it_keeps_more_charge_in_a_strong_wind_than_in_a_light_one():
    site = mpc_site()
    assert storage_mw(site, 35, soc=0.5) < 0
    assert storage_mw(site, 3, soc=0.5) == 0


def test_it_does_not_charge_from_the_grid():
    assert storage_mw(mpc_site(), 0.2, soc=0.25) == approx(-0.2, abs=0.01)


def test_it_makes_room_before_wind_passes_the_cap():
    site, rise = mpc_site(), {"wind_mw": 18, "ahead_mw": [18] * 5 + [21], "soc": 0.69}
    assert storage_mw(site, **rise) == 0
    assert 0.1 < storage_mw(site, **rise, export_limit_mw=19) <= 1


def test_it_charges_for_a_reserve():
    site = mpc_site()
    assert storage_mw(site, 18, soc=0.52) == 0
    assert storage_mw(site, 18, soc=0.52, reserve_fraction=0.2) < -0.5


def test_what_the_bess_could_not_give_after_a_fall_is_moved_before_it():
    # The 6 MW beyond the ramp would be 3 and 3, but the BESS can give only 2.4.
    site = mpc_site(ONE_MW_A_STEP | {"down_mw": 8}, bess={"max_discharge_mw": 2.4})
    assert storage_mw(site, 30, ahead_mw=[16]) == approx(-3.6, abs=0.05)


def test_a_full_battery_is_not_counted_on_to_charge_before_a_fall():
    site = mpc_site(ONE_MW_A_STEP, mpc={"free_soc_fraction": 1})
    assert storage_mw(site, 18, ahead_mw=[15], soc=0.95) == approx(0, abs=0.1)


def test_the_pull_shrinks_with_the_strings_in_service():
    whole_mw, half_mw, none_mw = (
        storage_mw(mpc_site(), 18, soc=0.9, bess_share=share) for share in (1, 0.5, 0)
    )
    assert whole_mw > 1
    assert (half_mw, none_mw) == (approx(whole_mw / 2, abs=0.01), 0)


@pytest.mark.parametrize("scale", [0.01, 100])
def test_a_plant_of_another_size_moves_in_proportion(scale):
    bess = {key: value * scale for key, value in PLANT["bess"].items() if "_mw" in key}
    site = mpc_site(site={"rated_mw": 36 * scale}, bess=bess)
    expected_mw = storage_mw(mpc_site(), 30, ahead_mw=[20], soc=0.4) * scale
    assert storage_mw(site, 30 * scale, ahead_mw=[20 * scale], soc=0.4) == approx(
        expected_mw, rel=0.01
    )


SITE = mpc_site({"window_minutes": 1, "up_mw": 2}, {"window_minutes": 30, "up_mw": 6, "down_mw": 6})
SOLVERS = {seconds: Mpc(SITE) for seconds in (60, 300, 3600)}
POWERS = st.floats(-0.2, 37)
MOMENTS = st.fixed_dictionaries(
    {
        "wind_mw": POWERS,
        "ahead_mw": st.lists(POWERS, max_size=12),
        "past_mw": st.lists(POWERS, max_size=6),
        "seconds": st.sampled_from(list(SOLVERS)),
        "soc": st.floats(0, 1),
        "bess_share": st.sampled_from([0.25, 1]),
        "export_limit_mw": st.floats(0, 50),
        "reserve_fraction": st.floats(0, 1),
    }
)


def test_a_target_keeps_the_cap_and_few_solves_fail_however_wild_the_input():
    failed = []

    @settings(max_examples=200)
    @given(MOMENTS)
    def solve(now):
        try:
            storage_mw = SOLVERS[now["seconds"]].target(moment(SITE, **now)).storage_mw
        except PlanningError:  # its iterations are bounded, and the limiter then stands in
            failed.append(now)
            return
        left_to_the_law = storage_mw == 0
        assert left_to_the_law or now["wind_mw"] + storage_mw <= now["export_limit_mw"] + 1e-9

    solve()
    assert len(failed) <= 20


@pytest.mark.parametrize("minutes", [1, 5, 10, 15, 60])
def test_a_foreseen_trip_is_ridden_within_the_ramp_at_any_step(minutes):
    step_mw = 3.6 * max(minutes / 10, 1) + 3  # 3 MW more than the default rule lets through
    wind = Series(START_S, minutes * 60, np.repeat([30.0, 30 - step_mw], 180 // minutes))
    run = backtest(mpc_site(), wind, "perfect")
    assert (breaches(run), run.fallbacks) == (0, 0)
    assert run.trace.bess_mw.min() < -0.3  # it started down before the wind did


def test_a_solver_out_of_iterations_leaves_the_plain_limiter(monkeypatch):
    monkeypatch.setitem(quadratic.SETTINGS, "max_iter", 1)
    wind = Series(START_S, 300, np.array([18.0, 24.0]))
    run = backtest(mpc_site(bess={"initial_soc": 0.8}), wind, "persistence")
    assert run.fallbacks == 2
    assert run.trace.export_mw == approx([19.03, 19.03 + 3.6])  # 0.2 of 10.3 MWh in two hours


def test_it_wears_the_battery_less_than_the_limiter_at_no_more_breaches(monkeypatch):
    site, wind = mpc_site(), gusty_wind(hours=120)
    own, perfect = (backtest(site, wind, forecast) for forecast in ("own", "perfect"))
    monkeypatch.setattr(Mpc, "target", lambda _, now: fallback_target(site, now.plant, now.wind_mw))
    limiter = backtest(site, wind, "persistence")
    for run in (own, perfect):
        assert breaches(run) <= breaches(limiter)
        assert summarise(run).bess_throughput_mwh < summarise(limiter).bess_throughput_mwh
        assert run.fallbacks == 0
