"""The simulated plant on a test bench: by hand, over sockets, and as a process of its own."""

import asyncio
import json
import subprocess
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, asynccontextmanager, contextmanager, nullcontext

import numpy as np
import tomli_w

from config.loader import load_site
from controller.clock import SimulatedClock
from drivers.sim.plant import Plant
from drivers.sim.scada import serve_plant
from drivers.sim.wind import Wind
from planner.series import Series
from tests.support.mosquitto import Mosquitto
from tests.support.plants import START_S, make_site, site_table, write_wind
from tests.support.tools import WINDKEEL, free_port, tool, wait_until
from windkeel.demo.site import links_at, points_of
from windkeel.service import serve

# As `points`, this unmaps the BESS, so that SunSpec can take its place.
NO_BESS_POINTS = dict.fromkeys(["bess.soc", "bess.power", "bess.setpoint", "bess.heartbeat"])
NO_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class HandClock:
    """Moves only when it is told to."""

    def __init__(self):
        self.now_s = 0.0

    def monotonic(self):
        return self.now_s

    def utc(self):
        return START_S + self.now_s

    async def sleep(self, seconds):
        await asyncio.sleep(0.01)

    def hold(self):
        return nullcontext()


def plant_by_hand(wind=None, physics=None, faults=(), seed=0, **sections):
    """A plant in a steady 10 MW of wind, unless another is given."""
    return Plant(make_site(**sections), HandClock(), wind or Wind.steps(10), physics, faults, seed)


def wait(plant, seconds):
    plant.clock.now_s += seconds
    plant.advance()


def write_wired_site(folder, links=None, points=None, **sections):
    """The test plant, wired like the demo's. `links` change keys, and `points` whole points."""
    plant = {name: keys for name, keys in sections.items() if name != "devices"}
    table = site_table(**{"planner": {"strategy": "hourly"}} | sections)
    table["http"] = {"listen": f"127.0.0.1:{free_port()}"} | table.get("http", {})
    table["links"] = links_at(free_port(), free_port(), free_port())
    for name, keys in (links or {}).items():
        usual = {} if "protocol" in keys else table["links"][name]
        table["links"][name] = usual | keys
    mapped = points_of(make_site(**plant)) | (points or {})
    table["points"] = {name: point for name, point in mapped.items() if point}
    path = folder / "site.toml"
    path.write_text(tomli_w.dumps(table))
    return path


def wired_site(folder, **sections):
    return load_site(write_wired_site(folder, **sections))


async def eventually(condition, what, timeout_s=60):
    """As `wait_until`, while the event loop goes on."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        await asyncio.sleep(0.01)
    return result


@asynccontextmanager
async def over_sockets(site, wind=None):
    """The daemon and the served plant in this process, on scaled time."""
    plant = Plant(site, SimulatedClock(START_S, speed=50), wind or Wind.steps(10))
    async with serve(site, plant.clock) as daemon, serve_plant(plant):
        running = asyncio.create_task(daemon.run())
        try:
            await eventually(lambda: daemon.status().state == "running", "control to start")
            yield plant, daemon
        finally:
            daemon.stop()
            await running


class Bench:
    """`sim` and `run` as separate processes, in real time."""

    def __init__(self, path, stack):
        self.path, self.site, self._stack = path, load_site(path), stack

    def start(self, command, *arguments):
        log = self.path.with_name(f"{command}.log")
        process = subprocess.Popen(
            [*WINDKEEL, command, self.path, *map(str, arguments)],
            stderr=self._stack.enter_context(log.open("a")),
        )
        self._stack.callback(lambda: print(log.read_text()))  # pytest shows it on a failure
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def log(self, command):
        """The whole lines so far."""
        lines = self.path.with_name(f"{command}.log").read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{")]

    def wait_for_log(self, command, event):
        return wait_until(
            lambda: next((line for line in self.log(command) if line["event"] == event), None),
            f"{command} to log {event!r}",
        )

    def get(self, route):
        """The body, whatever the status code. None while nothing listens."""
        try:
            with NO_PROXY.open(self.site.http.url + route, timeout=10) as response:
                return response.read().decode()
        except urllib.error.HTTPError as error:
            return error.read().decode()
        except OSError:
            return None

    def status_when(self, condition, what):
        def status():
            answer = json.loads(self.get("/api/status") or "null")
            return answer and answer["state"] != "starting" and condition(answer) and answer

        return wait_until(status, what)

    def mbpoll(self, point, *values):
        """Read or write a point's raw number with a client that shares no code with ours."""
        point = self.site.points[point]
        link = self.site.links[point.link]
        form = {"float32": ":float", "int32": ":int"}.get(point.type, "")
        command = [tool("mbpoll"), "-1", "-0", "-o", "5", "-a", link.device_id, "-p", link.port]
        command += ["-r", point.address, "-t", f"{3 if point.table == 'input' else 4}{form}"]
        command += ["-B"] * (point.word_order == "big") + [link.host, *values]
        output = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
        # A negative 16-bit number comes last, in brackets after its unsigned form.
        return None if values else float(output.stdout.split()[-1].strip("()"))


@contextmanager
def hardware_in_the_loop(path, *wind_mw, mosquitto=True, faults=None):
    """A bench whose simulator is up. The wind takes each value in turn for 4 s, for ever."""
    wind = write_wind(path.parent, Series(START_S, 4.0, np.array(wind_mw * 10, dtype=float)))
    with ExitStack() as stack:
        bench = Bench(path, stack)
        if mosquitto:
            stack.enter_context(Mosquitto(path.parent, port=bench.site.links["broker"].port))
        bench.sim = bench.start("sim", "--wind", wind, *(["--faults", faults] if faults else []))
        bench.wait_for_log("sim", "plant")
        yield bench
