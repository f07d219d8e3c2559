import json
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from planner.series import Series
from studies.backtest import backtest
from studies.results import summarise
from tests.support.plants import START_S, gusty_wind, make_site, write_site, write_wind
from tests.support.tools import shared, windkeel

INDEXES = (
    "deviation_mwh",
    "switches",
    "mean_block_minutes",
    "step_variance_mw2",
    "bess_throughput_mwh",
)


def hourly(**sections):
    return make_site(planner={"strategy": "hourly"}, market={"gate_minutes": 0}, **sections)


def test_two_hours_worked_by_hand():
    wind = Series(START_S, 1800, np.array([8.0, 12.0, 6.0, 22.0]))
    run = backtest(hourly(vrb=None), wind, "perfect")
    assert list(run.trace.reference_mw) == [10, 10, 14, 14]
    assert run.trace.bess_mw[[0, 1, 3]] == approx([2, -2, -5])
    results = summarise(run)
    assert (results.switches, results.mean_block_minutes, results.step_variance_mw2) == (3, 60, 16)
    assert results.deviation_mwh == approx((8 - run.trace.bess_mw[2] + 8 - 5) / 2)


def test_a_plan_sees_only_the_rows_before_it():
    wind = Series(START_S, 1800, np.array([8.0, 12.0, 30.0, 30.0]))
    assert list(backtest(hourly(), wind, "persistence").trace.reference_mw) == [8, 8, 12, 12]


def test_a_long_gap_is_skipped_and_counted():
    wind = gusty_wind(24)
    wind.power_mw[50:200] = np.nan
    run = backtest(hourly(), wind, "perfect")
    assert (len(run.trace), summarise(run).skipped_rows) == (24 * 12 - 150, 150)
    assert np.isfinite(run.trace.export_mw).all()


def test_rows_longer_than_a_period_lengthen_the_period():
    assert backtest(hourly(), gusty_wind(24, step_s=3600)).site.market.period_minutes == 60


@pytest.mark.parametrize(
    "sections",
    [
        {"planner": {"strategy": "cycle"}},
        {"planner": {"strategy": "cycle-strict"}},
        {"planner": {"strategy": "hourly"}, "bess": {"strings": 6}},
        {
            "farm": {"curtailable": True},
            "grid_code": {"export_limit_mw": 20, "reserve_fraction": 0.1},
        },
    ],
    ids=["cycle", "strict", "strings", "grid code"],
)
def test_the_independent_audit_finds_no_fault_and_agrees(tmp_path, sections):
    audit = shared("tools/audit_trace.py")
    site, trace = write_site(tmp_path, **sections), tmp_path / "trace.csv"
    wind = write_wind(tmp_path, gusty_wind(120))
    ours = json.loads(windkeel("backtest", wind, "--site", site, "--json", "--trace", trace).stdout)
    theirs = json.loads(
        subprocess.run([sys.executable, audit, site, trace], capture_output=True).stdout
    )
    assert theirs.pop("faults") == {}
    assert {key: ours[key] for key in theirs} == approx(theirs, abs=1e-3)


def test_hourly_gives_the_published_baseline_on_a_measured_year():
    wind, site = shared("data/wind/la_haute_borne.csv"), shared("sites/reference.toml")
    options = ("--strategy", "hourly", "--forecast", "persistence", "--json")
    results = json.loads(windkeel("backtest", wind, "--site", site, *options).stdout)
    assert [results[key] for key in INDEXES] == approx([7985, 6598, 68.4, 11.34, 5443], rel=0.01)


def test_the_table_shows_the_sites_name_as_text(tmp_path):
    site = write_site(tmp_path, site={"name": "[bold]:smile:"})
    shown = windkeel("backtest", write_wind(tmp_path, gusty_wind(6)), "--site", site).stdout
    assert shown.startswith("[bold]:smile:: cycle")
    assert "Deviation from the schedule" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "bess.energy=1"], "did you mean energy_mwh?"),
        (["--trace", "wind.csv"], "already uses that file"),
        (["--trace", "nowhere/trace.csv"], "there is no folder nowhere"),
        (["--column", "gusts"], "gusts"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(tmp_path, arguments, message):
    wind = write_wind(tmp_path, gusty_wind(6))
    before = wind.read_bytes()
    result = windkeel("backtest", wind, "--site", write_site(tmp_path), *arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert wind.read_bytes() == before
