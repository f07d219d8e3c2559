"""Driving the control law by hand."""

from controller.law import BatteryReading, Law, Orders, Snapshot
from planner.battery import batteries_of, initial_socs
from planner.schedule import Period, Schedule
from tests.support.plants import START_S, make_site

NO_ORDERS = Orders()


def flat(level_mw, bess_mw=()):
    """One level for a whole year."""
    return Schedule(365 * 86400.0, (Period(START_S, level_mw, True, bess_mw),))


def tick(*, wind_mw, level_mw=None, aim=None, bess=0.6, vrb=0.5, orders=NO_ORDERS, **sections):
    """One tick of a second. A battery is a SOC, a whole reading, or None."""
    site = make_site(**{"control": {"soft_start_seconds": 0}} | sections)
    readings = tuple(BatteryReading(b) if isinstance(b, float) else b for b in (bess, vrb))
    law, aim = Law(site), aim if level_mw is None else flat(level_mw)
    snapshot = Snapshot(START_S, 1.0, wind_mw, readings, available_mw=wind_mw, orders=orders)
    return law.step(law.initial_state(), snapshot, aim)[1]


class Rig:
    """The law on a plant whose farm and batteries obey at once."""

    def __init__(self, seconds=1.0, socs=None, **sections):
        self.site = make_site(**{"control": {"soft_start_seconds": 0}} | sections)
        self.law = Law(self.site)
        self.state = self.law.initial_state()
        self.batteries = batteries_of(self.site)
        self.socs = list(socs or initial_socs(self.site))
        self.seconds = seconds
        self.export_mw = None

    def tick(self, wind_mw, level_mw, lost=(), **fields):
        readings = tuple(None if n in lost else BatteryReading(s) for n, s in enumerate(self.socs))
        time_s = START_S + self.state.elapsed_s
        snapshot = Snapshot(
            time_s, self.seconds, wind_mw, readings, **{"available_mw": wind_mw} | fields
        )
        self.state, setpoints = self.law.step(self.state, snapshot, flat(level_mw))
        self.socs = [
            battery.soc_after(soc, power_mw, self.seconds / 3600)
            for battery, soc, power_mw in zip(
                self.batteries, self.socs, setpoints.power_mw, strict=True
            )
        ]
        if wind_mw is not None:
            self.export_mw = min(wind_mw, setpoints.wind_limit_mw) + sum(setpoints.power_mw)
        return setpoints
