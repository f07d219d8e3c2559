"""Grid-code compliance: a backtest of each wind file, then one-second steps on lagging devices.

Usage: python -m benchmarks.grid_code SITE [WIND...]
"""

import sys
from collections.abc import Mapping
from pathlib import Path

from config.loader import load_site
from config.site import Site
from controller.clock import SimulatedClock
from controller.law import BatteryReading, Law, Snapshot
from controller.supervision.compliance import Breaches, Compliance
from drivers.sim.faults import Fault
from drivers.sim.plant import Plant
from drivers.sim.wind import Wind
from planner.schedule import Period, Schedule
from windkeel.api import backtest, read_wind

CAP_MW = 25
RULES = (
    "farm.curtailable=true",
    f"grid_code.export_limit_mw={CAP_MW}",
    "grid_code.ramps=[{window_minutes=1,up_mw=3.6,down_mw=3.6},{window_minutes=10,up_mw=6,down_mw=6}]",
)
HOURS = 24
GUST_MW = 4
TOLERANCE_MW = 0.05


class HandClock(SimulatedClock):
    now_s = 0.0

    def monotonic(self) -> float:
        return self.now_s


def on_lagging_devices(
    site: Site, seconds: int, gusts: bool, wind: Wind | None = None
) -> Compliance:
    """True export just before each tick, with levels that swing from the cap to half of it."""
    sudden = [
        Fault.model_validate(
            {"kind": "gust", "at_seconds": s + 0.5, "for_seconds": 120, "value": GUST_MW}
        )
        for s in range(600, seconds, 1200)
        if gusts
    ]
    clock, law = HandClock(0.0), Law(site)
    plant = Plant(site, clock, wind, faults=sudden)
    levels = tuple(Period(s, CAP_MW / (1 + s // 3600 % 2)) for s in range(0, seconds, 3600))
    state, compliance = law.initial_state(), Compliance(site.ramps, TOLERANCE_MW)
    for second in range(seconds):
        clock.now_s = second
        socs = (plant.read(f"{name}.soc") or 0.0 for name in site.battery_names)
        snapshot = Snapshot(
            time_s=second,
            seconds=1.0,
            wind_mw=plant.read("wind.power"),
            batteries=tuple(map(BatteryReading, socs)),
            meter_mw=plant.read("meter.power"),
            available_mw=plant.read("wind.available"),
        )
        if second > 2 * site.control.soft_start_seconds:
            compliance.add(second, 1.0, plant.export_mw, CAP_MW, 0.0)
        state, setpoints = law.step(state, snapshot, Schedule(3600, levels))
        for name, power_mw in zip(site.battery_names, setpoints.power_mw, strict=True):
            plant.write(f"{name}.setpoint", power_mw)
        plant.write("wind.limit", min(setpoints.wind_limit_mw, site.rated_mw))
    return compliance


def cells(by_rule: Mapping[str, Breaches]) -> str:
    each = (by_rule[rule] for rule in ("export_limit", "ramp_up", "ramp_down"))
    return " | ".join(f"{b.ticks:,} ({b.worst_mw:.2f} MW)" if b.ticks else "0" for b in each)


def main(site_path: Path, wind_paths: list[Path]) -> None:
    site = load_site(site_path, RULES)
    print("| Run | Over the cap | Rises over a ramp | Uncovered falls | Curtailed |")
    print("|---|--:|--:|--:|--:|")
    for path in wind_paths:
        results, _ = backtest(site, read_wind(path))
        curtailed = results.curtailed_mwh / results.wind_mwh
        print(f"| {path.stem} | {cells(results.compliance)} | {curtailed:.1%} |", flush=True)
    for gusts in (False, True):
        name = f"{HOURS} h of seconds" + (f", with {GUST_MW} MW steps" if gusts else "")
        print(f"| {name} | {cells(on_lagging_devices(site, HOURS * 3600, gusts).by_rule())} | |")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), [Path(each) for each in sys.argv[2:]])
