"""Full charges in a backtest, where a model stands in for the inverter's voltage limit."""

import math

from config.batteries import LeadAcid
from config.site import Site
from controller.law import BatteryReading, Snapshot
from planner.battery import batteries_of
from planner.full_charge import FullCharger, FullChargeState, Response
from planner.full_charge_levels import ChargePeriods
from planner.strategy import Situation

# At its voltage limit, the charge that a battery still lacks dies away with this time constant.
TAPER_HOURS = 0.5


class FullCharges:
    def __init__(self, site: Site, bess: LeadAcid) -> None:
        self._charger = FullCharger(site, bess, FullChargeState())
        self._names, self._battery = self._charger.names, batteries_of(site)[0]
        self.ends_s: dict[str, list[float]] = {name: [] for name in self._names}

    def periods(self, situation: Situation, snapshot: Snapshot) -> ChargePeriods:
        readings = zip(self._names, snapshot.batteries, strict=False)
        socs = {name: reading.soc for name, reading in readings if reading}
        return self._charger.plan(situation, snapshot.time_s, socs)

    def applied_to(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with the battery that is being charged, and the limit that it reports."""
        name = self._charger.charging(snapshot.time_s, self._names)
        if name is None:
            return snapshot
        battery, hours = self._battery, snapshot.seconds / 3600
        taken = -math.expm1(-hours / TAPER_HOURS)
        mw_per_soc = taken * battery.energy_mwh / battery.charge_efficiency / hours
        readings = tuple(
            BatteryReading(each.soc, max_charge_mw=(1 - each.soc) * mw_per_soc)
            if each and n == self._names.index(name)
            else each
            for n, each in enumerate(snapshot.batteries)
        )
        return snapshot._replace(batteries=readings, full_charge=name)

    def observe(self, snapshot: Snapshot, power_mw: tuple[float, ...]) -> None:
        if not (name := snapshot.full_charge):
            return
        n, end_s = self._names.index(name), snapshot.time_s + snapshot.seconds
        if reading := snapshot.batteries[n]:
            response = Response(reading.soc, power_mw[n], power_mw[n], reading.max_charge_mw)
            if self._charger.observe(name, response, end_s, snapshot.seconds):
                self.ends_s[name].append(end_s)
