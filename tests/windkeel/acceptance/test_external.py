"""`windkeel accept --external`, against a daemon in a process of its own, in real time."""

import json
import signal
import subprocess
from contextlib import ExitStack

import pytest

from tests.support.bench import Bench, write_wired_site
from tests.support.mosquitto import Mosquitto
from tests.support.tools import WINDKEEL, free_port, wait_until, windkeel

QUICK = {"tick_seconds": 0.2, "soft_start_seconds": 0.2}
ORDERS = """
duration_seconds = {}
command = [
    {{ command = "cap", power_mw = 30, minutes = 60 }},
    {{ command = "reserve", fraction = 0.01, minutes = 60, via = "plc" }},
    {{ command = "out-of-service", battery = "vrb" }},
]
expect = [{{ signal = "state", equals = "degraded", once = true }}]
"""


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "token").write_text("a-token-for-this-test")
    (tmp_path / "short.toml").write_text(ORDERS.format(4))
    (tmp_path / "long.toml").write_text(ORDERS.format(600))
    plc = {"listen": f"127.0.0.1:{free_port()}", "accept_orders": True}
    points = {"wind.power": {"link": "broker", "topic": "farm/power"}}
    path = write_wired_site(
        tmp_path, None, points, control=QUICK, http={"token_file": "token"}, plc=plc
    )
    with ExitStack() as stack:
        yield Bench(path, stack)


def accept(bench, scenario, *options):
    return ["accept", bench.path, bench.path.with_name(scenario), "--external", *options]


def commands(bench):
    events = json.loads(bench.get("/api/events"))["events"]
    return [event["text"] for event in events if event["kind"] in ("command", "refused")]


def orders(bench):
    return json.loads(bench.get("/api/status") or '{"orders": []}')["orders"]


def test_it_waits_for_the_daemon_and_withdraws_its_orders_also_when_interrupted(bench):
    words = accept(bench, "short.toml", bench.path.with_name("long.toml"))
    with subprocess.Popen([*WINDKEEL, *words], stdout=subprocess.PIPE, text=True) as test:
        try:
            bench.start("run")
            assert test.stdout.readline() == "[1/2] passed  short\n"
            assert len(commands(bench)) == 3 + 3
            wait_until(lambda: len(orders(bench)) == 3, "the orders of the second scenario")
            assert windkeel("ctl", bench.path, "stop").returncode == 0  # which is not the test's
            test.send_signal(signal.SIGTERM)
            assert test.wait(60) == 130
        finally:
            test.kill()
    assert [order["name"] for order in orders(bench)] == ["stop"]


def test_a_daemon_that_reads_another_plant_gets_no_command(bench):
    """That plant shows the same wind and SOC as ours, and comes up only after we have."""
    elsewhere = [f"--set=links.{name}.port={free_port()}" for name in bench.site.links]
    wind = bench.path.with_name("wind.csv")
    wind.write_text("timestamp,power_mw\n2026-01-01T00:00Z,18\n2026-01-01T01:00Z,18\n")
    words = accept(bench, "short.toml", "--wait", "15", *elsewhere)
    with subprocess.Popen([*WINDKEEL, *words], stdout=subprocess.PIPE, text=True) as test:
        bench.start("sim", "--wind", wind)
        bench.wait_for_log("sim", "plant")
        bench.start("run")
        assert "FAILED: 0 passed, 1 failed" in test.communicate(timeout=120)[0]
    bench.status_when(lambda status: status["state"] == "running", "control to start")

    result = windkeel(*words)
    assert (result.returncode, "may be a real plant" in result.stderr) == (2, True)
    assert commands(bench) == []


def test_nothing_is_published_to_a_broker_that_carries_live_readings(bench):
    elsewhere = [f"--set=links.{name}.port={free_port()}" for name in ("scada", "storage")]
    with Mosquitto(bench.path.parent, port=bench.site.links["broker"].port):
        bench.start("sim")
        bench.wait_for_log("sim", "plant")
        result = windkeel(*accept(bench, "short.toml", *elsewhere))
    assert result.returncode == 2
    assert "something publishes on farm/" in result.stderr
