"""What is counted after each tick: delivery, wear, compliance and the recent past."""

import math
from collections import deque
from dataclasses import replace

from config.site import Site
from controller.instants import instant
from controller.interface.status import Sample
from controller.law import Law, Limit
from controller.store.records import Delivery
from controller.supervision.compliance import Compliance
from controller.tick import Tick
from planner.battery import batteries_of
from planner.life import Wear

# The meter's noise, as a share of rated output. Within it, export is on schedule and compliant.
TOLERANCE = 0.005
# A gust shows on the meter for this long before storage has answered it.
SPIKE_S, SPIKE_TICKS = 2.0, 2
SAMPLE_S, SAMPLES = 10.0, 720


class RunningTotals:
    def __init__(self, site: Site, law: Law, wear: dict[str, Wear]) -> None:
        self._law, self._names, self._batteries = law, site.battery_names, batteries_of(site)
        self.tolerance_mw = TOLERANCE * site.rated_mw
        # A battery that the site file has lost keeps its counters, in case it comes back.
        self.wear = {name: Wear() for name in self._names} | {
            name: replace(each) for name, each in wear.items()
        }
        spike_ticks = max(SPIKE_TICKS, math.ceil(SPIKE_S / site.control.tick_seconds))
        self.compliance = Compliance(site.ramps, self.tolerance_mw, spike_ticks=spike_ticks)
        self.deviation_mwh = self.curtailed_mwh = 0.0
        self.limit_seconds = dict.fromkeys(Limit, 0.0)
        self.samples: deque[Sample] = deque(maxlen=SAMPLES)
        self._sampled_s = -math.inf

    def add(self, tick: Tick, delivery: Delivery | None) -> None:
        seconds, setpoints = tick.snapshot.seconds, tick.setpoints
        hours, export_mw, farm = seconds / 3600, tick.export_mw, setpoints.farm
        self.limit_seconds[setpoints.limit] += seconds
        self._add_wear(tick)
        self._sample(tick)
        if export_mw is None or farm is None:
            return
        self.compliance.add(
            tick.state.elapsed_s,
            seconds,
            export_mw,
            self._law.export_limit_mw(tick.snapshot.orders),
            setpoints.reserve_required_mw - setpoints.reserve_held_mw,
        )
        deviation_mwh = 0.0 if tick.level_mw is None else abs(export_mw - tick.level_mw) * hours
        self.deviation_mwh += deviation_mwh
        self.curtailed_mwh += tick.curtailed_mw * hours
        if delivery:
            delivery.seconds += seconds
            delivery.wind_mwh += farm.output_mw * hours
            delivery.export_mwh += export_mw * hours
            delivery.deviation_mwh += deviation_mwh

    def _add_wear(self, tick: Tick) -> None:
        for name, battery, power_mw in zip(
            self._names, self._batteries, tick.sensed.battery_mw, strict=True
        ):
            if (soc := tick.sensed.values.get(f"{name}.soc")) is not None:
                self.wear[name].add(battery, power_mw, soc, tick.snapshot.seconds / 3600)

    def _sample(self, tick: Tick) -> None:
        now_s, samples = tick.snapshot.time_s, self.samples
        if 0 <= now_s - self._sampled_s < SAMPLE_S - tick.snapshot.seconds / 2:
            return
        self._sampled_s, time = now_s, instant(now_s)
        while samples and samples[-1].time >= time:  # the clock has stepped back
            samples.pop()
        values, farm = tick.sensed.values, tick.setpoints.farm
        strings = [
            values[point]
            for name in self._names
            if name != "vrb" and (point := f"{name}.soc") in values
        ]
        samples.append(
            Sample(
                time=time,
                wind_mw=farm.output_mw if farm else None,
                level_mw=tick.level_mw,
                export_mw=tick.export_mw,
                bess_soc=sum(strings) / len(strings) if strings else None,
                vrb_soc=values.get("vrb.soc"),
            )
        )
