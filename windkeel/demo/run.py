"""Running the demo."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable

from config.site import Site
from controller.clock import SimulatedClock
from controller.daemon import Daemon
from controller.interface.logs import configure_logs
from drivers.sim.plant import Plant
from drivers.sim.scada import serve_plant
from drivers.sim.wind import Wind
from windkeel.demo.record import Record
from windkeel.demo.view import print_summary, showing
from windkeel.service import serve

SAMPLE_S = 2.7  # no multiple of a tick, so that samples fall on every part of one
WINDOW_S = 4 * 3600.0


async def run_demo(site: Site, wind: Wind | None, speed: float, hours: float) -> None:
    # Starting on the hour makes one run like the next.
    clock, total_s = SimulatedClock(time.time() // 3600 * 3600, speed), hours * 3600
    record = Record(Plant(site, clock, wind), min(total_s, WINDOW_S))
    with showing(record, total_s) as show:
        configure_logs(logging.WARNING)  # after the view, which puts log lines above itself
        async with serve(site, clock) as daemon, serve_plant(record.plant):
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                asyncio.get_running_loop().add_signal_handler(number, daemon.stop)
            print(f"Status page: {site.http.url}/", flush=True)
            async with asyncio.TaskGroup() as tasks:
                watching = tasks.create_task(_watch(daemon, record, total_s, show))
                await daemon.run()
                watching.cancel()
    print_summary(record)


async def _watch(
    daemon: Daemon, record: Record, total_s: float, show: Callable[[str], None]
) -> None:
    clock = record.plant.clock
    while (left_s := total_s - clock.monotonic()) > 0:
        await clock.sleep(min(SAMPLE_S, left_s))
        status = daemon.status()
        record.add(status.power.level_mw)
        show(f"{status.state}: {status.reason}")
    daemon.stop()
