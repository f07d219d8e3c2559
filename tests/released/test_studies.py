"""A program and scripts that study a plant give what they gave."""

import json
import math
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

from tests.released.keys import keys
from windkeel import api
from windkeel.cli import app

SITE = Path(__file__).parent / "site.toml"


@pytest.fixture
def wind_file(tmp_path):
    start, path = datetime(2024, 3, 1, tzinfo=UTC), tmp_path / "wind.csv"
    rows = (
        f"{start + timedelta(minutes=10 * n):%Y-%m-%d %H:%M},"
        f"{1000 * (16 + 9 * math.sin(n / 19) + 1.5 * math.sin(n / 1.7)):.0f}\n"
        for n in range(2 * 144)
    )
    path.write_text("time,power\n" + "".join(rows))
    return path


def backtest(wind_file, strategy):
    ramp = "grid_code.ramps=[{window_minutes=10, up_mw=0.7, down_mw=0.7}]"  # work for `mpc`
    overrides = ["market.gate_minutes=0", f"planner.strategy={strategy}"]
    site = api.load_site(SITE, [*overrides, ramp] if strategy == "mpc" else overrides)
    wind = api.read_wind(wind_file, api.ReadOptions(unit="kW", timezone="Europe/Dublin"))
    return api.backtest(site, wind, forecast="perfect")


def printed(*words):
    result = CliRunner().invoke(app, [str(word) for word in words])
    assert result.exit_code == 0, result.exception
    return result.stdout


def test_the_apis_names(still_gives, wind_file):
    results, trace = backtest(wind_file, "hourly")
    wind = api.read_wind(path=wind_file, options=api.ReadOptions(unit="kW"))
    names = [*api.__all__] + [
        f"{type(each).__name__}.{name}"
        for each in (results, trace, wind, api.ReadOptions())
        for name in dir(each)
        if not name.startswith("_")
    ]
    still_gives("api", names)
    assert (wind.start_s, wind.step_s, wind.power_mw[0]) == (1709251200, 600, 16)
    with pytest.raises(api.InputError, match="did you mean"):
        api.load_site(path=SITE, overrides=["market.gate_minute=0"])


@pytest.mark.parametrize("strategy", ["hourly", "cycle-strict", "mpc", "fuzzy"])
def test_a_published_method_gives_the_same_results(still_gives, wind_file, strategy):
    results, trace = backtest(wind_file, strategy)
    figures = ("wind_mwh", "exported_mwh", "deviation_mwh", "bess_throughput_mwh", "switches")
    lines = [f"{name} {getattr(results, name):.1f}" for name in figures]
    still_gives(f"results-{strategy}", [*lines, f"most export {trace.export_mw.max():.1f}"])


def test_the_default_strategy_may_improve_but_is_no_worse(wind_file):
    results, _ = backtest(wind_file, "cycle")
    assert results.deviation_mwh == approx(0, abs=0.05)
    assert results.switches <= 8
    assert results.exported_mwh >= 812.8


def test_what_the_commands_print_for_programs(still_gives, wind_file):
    wind_file.write_text(
        "\n".join(wind_file.read_text().splitlines()[: 1 + 144])
    )  # a day is quicker
    common, trace = (
        [wind_file, "--site", SITE, "--unit", "kW", "--json"],
        wind_file.with_name("t.csv"),
    )
    lines = [*keys(json.loads(printed("backtest", *common, "--trace", trace)), "backtest")]
    for method in ("percentile", "economic", "strings", "sweep"):
        sizing = printed("size", *common, "--method", method, "--set", "planner.strategy=hourly")
        lines += keys(json.loads(sizing), method)
    lines += trace.read_text().splitlines()[:1]
    lines += printed("import", wind_file, "--unit", "kW").splitlines()[:3]
    still_gives("printed", lines)
