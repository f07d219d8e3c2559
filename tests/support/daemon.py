"""A daemon on the simulated plant, in process and on virtual time."""

import asyncio
import json
from contextlib import asynccontextmanager

from controller.clock import SimulatedClock
from controller.daemon import Daemon
from controller.orders.commands import parse_command
from drivers.sim.in_process import InProcessField, usual_points
from drivers.sim.plant import Plant
from drivers.sim.wind import Wind
from tests.support.plants import START_S, make_site


def site_in(folder, control=None, **sections):
    """The test plant with its state in this folder, on the quickest strategy by default."""
    sections.setdefault("planner", {"strategy": "hourly"})
    return make_site(control={"state_dir": str(folder)} | (control or {}), **sections)


def steady(folder, wind_mw=18, *, add=(), drop=(), physics=None, curtailable=False, **sections):
    """With no outside forecast, the level is the wind at the start. Gusts change the wind."""
    sections["farm"] = {"curtailable": curtailable} | sections.get("farm", {})
    wind, drop = Wind.steps(wind_mw, step_s=86400), ["wind.forecast", *drop]
    return Rig(site_in(folder, **sections), wind, add=add, drop=drop, physics=physics)


class Rig:
    """The plant and the clock outlast any one daemon, so a test can restart it."""

    def __init__(self, site, wind=None, *, add=(), drop=(), physics=None, start_s=START_S):
        self.site = site
        self.clock = SimulatedClock(start_s)
        wind = wind or Wind.steps(18, step_s=86400)
        self.plant = Plant(site, self.clock, wind=wind, physics=physics)
        self.field = InProcessField(self.plant, (usual_points(site) | set(add)) - set(drop))

    @asynccontextmanager
    async def running(self, site=None, shadow=False):
        """Enters between the first tick and the second."""
        self.daemon = Daemon(site or self.site, self.field, self.clock, shadow=shadow)
        self.task = asyncio.create_task(self.daemon.run())
        try:
            await self.wait(self.site.control.tick_seconds / 2)
            yield self
        finally:
            self.daemon.stop()
            await self.task

    async def wait(self, seconds):
        await self.clock.sleep(seconds)
        if self.task.done():
            self.task.result()
        self.plant.advance()

    async def command(self, command, **arguments):
        payload = json.dumps({"command": command, **arguments}).encode()
        return await self.daemon.command(parse_command(payload))

    @property
    def status(self):
        return self.daemon.status()

    @property
    def alarms(self):
        return {(alarm.code, alarm.subject): alarm.message for alarm in self.status.alarms}

    @property
    def events(self):
        return [(event.kind, event.text) for event in self.daemon.events().events]

    @property
    def firm(self):
        """The levels that were last published as firm, by start."""
        periods = json.loads(self.field.published["schedule"])["periods"]
        return {period["start"]: period["power_mw"] for period in periods if period["firm"]}

    @property
    def level_mw(self):
        return self.status.power.level_mw

    @property
    def storage_mw(self):
        return sum(each.power_mw for each in self.plant.inverters.values())

    @property
    def raised(self):
        """Every alarm since the start."""
        return [text for kind, text in self.events if kind == "alarm"]

    async def exports(self, seconds):
        """True export, twice a second."""
        exports_mw = []
        for _ in range(2 * seconds):
            await self.wait(0.5)
            exports_mw.append(self.plant.export_mw)
        return exports_mw

    async def worst_miss(self, seconds):
        level_mw = self.level_mw
        return max(abs(export_mw - level_mw) for export_mw in await self.exports(seconds))

    def setpoint(self, battery):
        return self.field.written[f"{battery}.setpoint"]
