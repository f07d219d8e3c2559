"""The alert rules, by their own cases and on the metrics of a simulated plant."""

import re
import subprocess
from collections import defaultdict

import pytest
import yaml

from controller.interface.metrics import FAMILIES, exposition
from drivers.sim.wind import SyntheticWind
from tests.support.daemon import Rig, site_in
from tests.support.tools import ROOT, tool

FOLDER = ROOT / "deploy/prometheus"
GROUPS = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"]
RULES = {rule["alert"]: rule for group in GROUPS for rule in group["rules"]}


def promtool(*arguments):
    done = subprocess.run([tool("promtool"), *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


async def scrapes(rig, minutes):
    """Each series' value at every minute, as `promtool test rules` writes them."""
    series = defaultdict(lambda: ["_"] * minutes)
    for minute in range(minutes):
        await rig.wait(60)
        for line in exposition(rig.status, rig.daemon.timer).decode().splitlines():
            name, _, value = line.rpartition(" ")
            if not line.startswith("#") and "windkeel_tick_" not in line:
                series[name][minute] = f"{float(value):f}"
    return series


def assert_fired(folder, series, minutes, alerts):
    """These alerts, and no others, fired at some time."""
    fired = f'group by (alertname) (max_over_time(ALERTS{{alertstate="firing"}}[{minutes}m]))'
    samples = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in alerts]
    case = {
        "interval": "1m",
        "input_series": [{"series": name, "values": " ".join(row)} for name, row in series.items()],
        "promql_expr_test": [{"expr": fired, "eval_time": f"{minutes}m", "exp_samples": samples}],
    }
    path = folder / "case.yml"
    path.write_text(yaml.safe_dump({"rule_files": [str(FOLDER / "alerts.yml")], "tests": [case]}))
    promtool("test", "rules", path)


def test_the_configuration_and_its_rules_are_valid():
    promtool("check", "config", FOLDER / "prometheus.yml")


def test_the_rules_pass_their_cases():
    promtool("test", "rules", FOLDER / "alerts.test.yml")


def test_each_alert_has_a_firing_case_and_a_quiet_one():
    cases = yaml.safe_load((FOLDER / "alerts.test.yml").read_text())["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    covered = {(check["alertname"], bool(check["exp_alerts"])) for check in checks}
    assert covered == {(name, fires) for name in RULES for fires in (True, False)}


def test_each_alert_points_to_its_runbook_entry_which_has_steps():
    _, *entries = (ROOT / "docs/runbook.md").read_text().split("\n### ")
    steps = dict(entry.split("\n", 1) for entry in entries)
    assert list(steps) == list(RULES)
    for name, rule in RULES.items():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"
        assert steps[name].lstrip().startswith(rule["labels"]["severity"].title())
        assert "\n1. " in steps[name]


def test_the_rules_name_only_metrics_that_exist():
    named = {
        name for rule in RULES.values() for name in re.findall(r"windkeel_(\w+)", rule["expr"])
    }
    assert named <= {family.name for family in FAMILIES}


@pytest.mark.parametrize("strategy", ["cycle", "cycle-strict", "hourly", "mpc", "fuzzy"])
async def test_no_alert_fires_on_a_sound_plant_in_the_demos_wind(tmp_path, strategy, monkeypatch):
    monkeypatch.setattr("drivers.sim.plant.LONGEST_STEP_S", 2.0)
    site = site_in(tmp_path, {"tick_seconds": 2.0}, planner={"strategy": strategy})
    async with Rig(site, SyntheticWind(site.rated_mw)).running() as rig:
        series = await scrapes(rig, 40)  # past the end of a period
        assert rig.alarms == {}  # as the forecast's alert waits for longer
    assert_fired(tmp_path, series, 40, [])


async def test_a_lost_battery_fires_on_the_daemons_own_metrics(tmp_path):
    async with Rig(site_in(tmp_path, {"tick_seconds": 5.0}, vrb=None)).running() as rig:
        rig.plant.inject("down", link="bess")
        series = await scrapes(rig, 8)
    assert_fired(tmp_path, series, 8, ["WindkeelSafe", "WindkeelUnhealthy", "WindkeelLinkDown"])


async def test_a_lasting_breach_fires_on_the_daemons_own_metrics(tmp_path):
    site = site_in(tmp_path, {"tick_seconds": 5.0}, grid_code={"export_limit_mw": 5})
    async with Rig(site).running() as rig:
        series = await scrapes(rig, 5)
    alerts = ["WindkeelLimitNotKept", "WindkeelGridCodeBreach", "WindkeelUnhealthy"]
    assert_fired(tmp_path, series, 5, alerts)
