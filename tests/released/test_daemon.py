"""`sim` and `run` on a released site file and fault script, as their peers see them."""

import json
import re
import shutil
import subprocess
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from pymodbus.client import ModbusTcpClient
from pytest import approx

from tests.released.keys import keys
from tests.support.bench import hardware_in_the_loop
from tests.support.tools import free_port, tool

HERE = Path(__file__).parent
TOKEN = "a-token-that-is-long-enough"
ROUTES = ("/healthz", "/api/status", "/api/schedule", "/api/history", "/api/events?last=5")
COMMANDS = (
    {"command": "stop"},
    {"command": "resume"},
    {"command": "out-of-service", "battery": "vrb"},
    {"command": "in-service", "battery": "vrb"},
    {"command": "reserve", "fraction": 0.1, "minutes": 5},
    {"command": "release", "minutes": 5},
    {"command": "cancel", "order": "release"},
    {"command": "cancel", "order": "reserve"},
    {"command": "setpoint", "power_mw": -1, "minutes": 5, "battery": "bess"},
)
# Labels whose values do not depend on the moment.
FIXED_LABELS = ("state", "order", "code", "severity", "rule", "le", "mode")


def site_on_free_ports(folder):
    ports = re.compile(r"(?m)(^port = |^listen = .*?:)\d+")
    text = ports.sub(lambda found: f"{found[1]}{free_port()}", (HERE / "site.toml").read_text())
    (folder / "site.toml").write_text(text)
    (folder / "token").write_text(TOKEN)
    shutil.copy(HERE / "rack.toml", folder)
    return folder / "site.toml"


def post(bench, command):
    with closing(HTTPConnection(bench.site.http.listen, timeout=10)) as link:
        link.request(
            "POST", "/api/commands", json.dumps(command), {"Authorization": f"Bearer {TOKEN}"}
        )
        reply = link.getresponse()
        assert reply.status == 200, command
        return json.load(reply)


def mosquitto(bench, program, *arguments):
    command = [
        tool(f"mosquitto_{program}"),
        "-h",
        "127.0.0.1",
        "-p",
        bench.site.links["broker"].port,
    ]
    return subprocess.check_output([*map(str, command), *arguments], text=True, timeout=60)


def metric_lines(text):
    yield from re.findall(r"(?m)^# TYPE (.*)", text)
    for name, labels in re.findall(r"(?m)^(\w+){(.*)}", text):
        pairs = re.findall(r'(\w+)="(.*?)"', labels)
        yield f"{name} by {','.join(sorted(label for label, _ in pairs))}"
        yield from (f"{name} {key}={value}" for key, value in pairs if key in FIXED_LABELS)


def check_the_plc(bench, status):
    """Against the map of the released manual."""
    host, port = bench.site.plc.listen.split(":")
    with ModbusTcpClient(host, port=int(port), timeout=10) as plc:
        words = plc.read_holding_registers(0, count=46).registers
        period = plc.read_input_registers(200, count=5).registers
        # A cap of 25 MW and a reserve of 1 %, which is released, each for 5 minutes.
        assert not plc.write_registers(100, [0, 25000, 5, 100, 5, 5]).isError()
        bench.status_when(lambda now: now["grid"]["reserve_released"], "the PLC's orders")
        assert plc.read_holding_registers(20, count=4).registers == [0, 25000, 100, 1]

    def long(block, address):
        return int.from_bytes(b"".join(w.to_bytes(2) for w in block[address:][:2]), signed=True)

    power, first = status["power"], status["schedule"][0]
    assert words[0] >= status["totals"]["ticks"]
    assert words[1:4] == [2, 0, approx(len(status["alarms"]), abs=1)]  # degraded, and not healthy
    assert 0 <= long(words, 4) - long(period, 0) <= 1800
    assert words[6] == approx(len(status["schedule"]), abs=1)
    kilowatts = {
        10: 14000,
        12: 1000 * power["level_mw"],
        14: 13000,
        24: 0,
        30: -1000,
        32: -1000,
        40: 0,
    }
    assert {address: long(words, address) for address in kilowatts} == approx(kilowatts, abs=300)
    assert (words[34], words[35], words[44], words[45]) == (approx(7000, abs=50), 1, 0xFFFF, 0)
    assert (long(period, 2), period[4]) == (approx(1000 * first["power_mw"], abs=1), 1)


def test_routes_keys_metrics_topics_and_registers(tmp_path, still_gives):
    path = site_on_free_ports(tmp_path)
    with hardware_in_the_loop(path, 10, faults=HERE / "faults.toml") as bench:
        bench.start("run")
        bench.status_when(lambda status: status["schedule"], "a schedule")
        receipts = [post(bench, command) for command in COMMANDS]
        order = {"command": "cap", "power_mw": 28, "minutes": 5}
        mosquitto(bench, "pub", "-t", "grid/order", "-m", json.dumps(order))
        status = bench.status_when(
            lambda now: (
                now["grid"]["export_limit_mw"] == 28
                and now["forecast"]["issued_at"]
                and now["power"]["export_mw"] == approx(13, abs=0.1)
            ),
            "10 MW of wind, the script's gust of 4, and the set-point of -1",
        )
        assert [each["subject"] for each in status["alarms"] if each["code"] == "reading"] == [
            "vrb.soc"
        ]
        check_the_plc(bench, status)

        lines = [*keys(receipts, "/api/commands"), *metric_lines(bench.get("/metrics"))]
        for route in ROUTES:
            lines += keys(json.loads(bench.get(route)), route)
        columns = bench.get("/api/periods.csv").splitlines()[0].split(",")
        lines += [f"/api/periods.csv {n} {name}" for n, name in enumerate(columns)]
        assert "<title>Windkeel</title>" in bench.get("/")
        for subject in ("schedule", "online"):
            topic = f"windkeel/my-farm/{subject}"
            lines += keys(json.loads(mosquitto(bench, "sub", "-t", topic, "-C", "1")), topic)
    still_gives("daemon", lines)
