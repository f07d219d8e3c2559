"""The real daemon on the simulated plant for a month, with random faults and restarts.

It exits 1 on a breach of an SOC or power limit, a changed firm period, or growing memory.
"""

import argparse
import asyncio
import gc
import json
import logging
import math
import random
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import psutil

from config.loader import load_site
from config.site import Site
from controller.clock import SimulatedClock
from controller.daemon import Daemon
from controller.interface.logs import configure_logs
from drivers.sim.devices import Inverter
from drivers.sim.faults import FORECAST_FAULTS, Kind
from drivers.sim.in_process import InProcessField, usual_points
from drivers.sim.plant import Plant
from windkeel.demo.site import PATH
from windkeel.progress import progress_bar

START_S = 1_767_225_600.0  # 2026-01-01T00:00Z
MARKET = ("market.period_minutes=30", "market.gate_minutes=60")
OPTIONAL = ("status", "alarm", "max_charge", "max_discharge")

SHORTEST_FAULT_S, LONGEST_FAULT_S = 2.0, 1800.0
# A restart would hide a leak, so they end after this share of the run, and memory is then watched.
RESTARTING, WARMED_UP = 0.4, 0.5
FAULTS_PER_RESTART = 12
FLAT_MB = 5.0
# The SOC that a set-point may be out by, as the plant moves on between a reading and a write.
SOC_SLACK = 0.002


@dataclass
class Findings:
    faults: Counter[str] = field(default_factory=Counter)
    restarts: int = 0
    setpoints: int = 0
    firm_periods: int = 0
    deepest_soc: float = 0.0  # past a floor or a ceiling
    memory_mb: list[float] = field(default_factory=list)
    states: Counter[str] = field(default_factory=Counter)
    breaches: Counter[str] = field(default_factory=Counter)
    first_breach: str = ""


class AuditedField(InProcessField):
    """Judges each set-point by the plant's true state, and each schedule by the ones before."""

    def __init__(self, plant: Plant, findings: Findings) -> None:
        extra = {f"{name}.{last}" for name in plant.inverters for last in OPTIONAL}
        super().__init__(plant, usual_points(plant.site) | extra)
        self._findings = findings
        self._firm: dict[str, float] = {}

    async def write(
        self, values: Mapping[str, float], without_heartbeat: Collection[str] = ()
    ) -> Mapping[str, str]:
        failures = await super().write(values, without_heartbeat)
        setpoints_mw = []
        for name, inverter in self._plant.inverters.items():
            self._audit_soc(inverter)
            if (point := f"{name}.setpoint") not in failures:
                setpoints_mw.append(values[point])
                self._audit_setpoint(inverter, values[point])
        if setpoints_mw and min(setpoints_mw) < 0 < max(setpoints_mw):
            self.breach("one battery told to charge another", setpoints_mw)
        return failures

    def publish(self, subject: str, payload: bytes) -> None:
        super().publish(subject, payload)
        for period in json.loads(payload)["periods"]:
            start, power_mw = period["start"], period["power_mw"]
            if start in self._firm and (self._firm[start], True) != (power_mw, period["firm"]):
                self.breach("firm period changed", period)
            elif period["firm"]:
                self._firm[start] = power_mw
        self._findings.firm_periods = len(self._firm)

    def breach(self, what: str, detail: object) -> None:
        findings, plant = self._findings, self._plant
        findings.breaches[what] += 1
        if not findings.first_breach:
            faults = [f"{fault.kind} {fault.target}" for fault in plant.faults.active]
            findings.first_breach = f"{what} at {plant.elapsed_s:.0f} s: {detail}; faults {faults}"

    def _audit_setpoint(self, inverter: Inverter, power_mw: float) -> None:
        self._findings.setpoints += 1
        battery, soc = inverter.battery, inverter.soc
        if not -battery.max_charge_mw - 1e-9 <= power_mw <= battery.max_discharge_mw + 1e-9:
            self.breach("set-point past a power limit", (inverter.name, power_mw))
        is_under = power_mw > 0 and soc < battery.floor_at(power_mw) - SOC_SLACK
        if is_under or (power_mw < 0 and soc > battery.max_soc + SOC_SLACK):
            self.breach("set-point past an SOC limit", (inverter.name, power_mw, soc))

    def _audit_soc(self, inverter: Inverter) -> None:
        """A battery that cannot be reached runs on until its watchdog stops it."""
        battery = inverter.battery
        past = max(battery.min_soc - inverter.soc, inverter.soc - battery.max_soc)
        self._findings.deepest_soc = max(self._findings.deepest_soc, past)
        run_on_hours = (inverter.watchdog_s + self._plant.site.control.tick_seconds) / 3600
        if past > SOC_SLACK - battery.soc_after(0, battery.max_discharge_mw, run_on_hours):
            self.breach("SOC past a limit", (inverter.name, inverter.soc))


def random_fault(chance: random.Random, plant: Plant) -> dict[str, Any]:
    """Any fault that a controller could notice without a wire to look at."""
    name, inverter = chance.choice(list(plant.inverters.items()))
    point = chance.choice(["wind.power", "meter.power", f"{name}.soc", f"{name}.power"])
    link = chance.choice(["wind", "meter", name])
    soc = chance.uniform(inverter.battery.min_soc, inverter.battery.max_soc)
    lasting: list[dict[str, Any]] = [
        {"kind": Kind.UNAVAILABLE, "point": point},
        {"kind": Kind.FROZEN, "point": point},
        {"kind": Kind.DOWN, "link": link},
        {"kind": Kind.SILENT, "link": link},
        {"kind": Kind.REFUSED_WRITES, "battery": name},
        {"kind": Kind.IGNORED_WRITES, "battery": name},
        {"kind": Kind.TRIP, "battery": name},
        {"kind": Kind.DERATE, "battery": name, "value": chance.random()},
        {"kind": Kind.SLOW_INVERTER, "battery": name, "value": chance.uniform(1, 3)},
        {"kind": Kind.GAIN_ERROR, "battery": name, "value": chance.uniform(0.9, 1.05)},
        {"kind": Kind.METER_LAG, "value": chance.uniform(1, 10)},
        {"kind": Kind.GUST, "value": chance.uniform(-0.5, 0.5) * plant.site.rated_mw},
        {"kind": chance.choice(FORECAST_FAULTS)},
    ]
    if chance.random() < 1 / len(lasting) and not plant.faults.find(Kind.FROZEN, f"{name}.soc"):
        return {"kind": Kind.SOC_JUMP, "battery": name, "value": soc}
    seconds = math.exp(chance.uniform(math.log(SHORTEST_FAULT_S), math.log(LONGEST_FAULT_S)))
    return chance.choice(lasting) | {"for_seconds": seconds}


class Soak:
    def __init__(self, site: Site, seed: int) -> None:
        self.findings = Findings()
        self._site, self._chance = site, random.Random(seed)
        self._clock = SimulatedClock(START_S)
        self._plant = Plant(site, self._clock, seed=seed)
        self._field = AuditedField(self._plant, self.findings)

    async def run(self, hours: float, faults_per_hour: float) -> Findings:
        findings, total_s = self.findings, hours * 3600
        self._start()
        with progress_bar("Soak", round(total_s)) as advance:
            while (now_s := self._clock.monotonic()) < total_s:
                await self._wait(self._chance.expovariate(faults_per_hour / 3600))
                findings.states[self._daemon.status().state] += 1
                fault = self._plant.inject(**random_fault(self._chance, self._plant))
                findings.faults[fault.kind] += 1
                if now_s > WARMED_UP * total_s:
                    self._measure_memory()
                elif (
                    now_s < RESTARTING * total_s
                    and not findings.faults.total() % FAULTS_PER_RESTART
                ):
                    await self._restart()
                advance(round(self._clock.monotonic()) - round(now_s))
        await self._stop()
        if findings.memory_mb and findings.memory_mb[-1] - findings.memory_mb[0] > FLAT_MB:
            self._field.breach("memory grew", findings.memory_mb[-1] - findings.memory_mb[0])
        return findings

    def _start(self) -> None:
        self._daemon = Daemon(self._site, self._field, self._clock)
        self._running = asyncio.create_task(self._daemon.run())

    async def _wait(self, seconds: float) -> None:
        await self._clock.sleep(seconds)
        if self._running.done():
            self._running.result()

    async def _stop(self) -> None:
        self._daemon.stop()
        await self._running

    async def _restart(self) -> None:
        """Every other one loses what the daemon saves as it stops, as a power cut would."""
        self.findings.restarts += 1
        state = self._site.control.state_dir
        with self._clock.hold():
            as_it_was = shutil.copytree(state, state.with_name("as-it-was"))
            await self._stop()
            if self.findings.restarts % 2:
                shutil.rmtree(state)
                as_it_was.rename(state)
            else:
                shutil.rmtree(as_it_was)
        await self._clock.sleep(self._chance.uniform(1, 600))
        self._start()

    def _measure_memory(self) -> None:
        if not self.findings.memory_mb:
            gc.collect()
        self.findings.memory_mb.append(psutil.Process().memory_info().rss / 1e6)


def soak(
    hours: float, seed: int = 1, faults_per_hour: float = 3, overrides: Iterable[str] = ()
) -> Findings:
    with tempfile.TemporaryDirectory() as folder:
        state = f"control.state_dir={json.dumps(f'{folder}/state')}"
        site = load_site(PATH, [*MARKET, state, *overrides])
        return asyncio.run(Soak(site, seed).run(hours, faults_per_hour))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults-per-hour", type=float, default=3)
    parser.add_argument("--set", action="append", default=[], metavar="SECTION.KEY=VALUE")
    options = parser.parse_args()
    configure_logs(logging.ERROR)
    found = soak(options.days * 24, options.seed, options.faults_per_hour, options.set)

    print(f"{options.days:g} days, seed {options.seed}: {found.faults.total():,} faults ", end="")
    print(f"of {len(found.faults)} kinds, {found.restarts} restarts")
    print(f"Checked {found.setpoints:,} set-points and {found.firm_periods:,} firm periods")
    shares = (f"{state} {n / found.states.total():.0%}" for state, n in found.states.most_common())
    print(f"States: {', '.join(shares)}")
    print(f"Deepest SOC past a limit: {found.deepest_soc:.2%}")
    if found.memory_mb:
        print(
            f"Memory: {found.memory_mb[0]:.1f} MB half way, {found.memory_mb[-1]:.1f} MB at the end"
        )
    print(f"Breaches: {dict(found.breaches) or 'none'}")
    if found.breaches:
        sys.exit(f"The first: {found.first_breach}")


if __name__ == "__main__":
    main()
