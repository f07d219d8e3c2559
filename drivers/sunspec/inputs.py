"""Windkeel's input points, from a SunSpec battery or meter."""

from collections.abc import Iterator

from config.scaling import PER_UNIT
from config.site import Site
from controller.ports import Clock
from drivers.errors import BusyError, LinkError, RefusedError
from drivers.readings import Observation, Readings
from drivers.sunspec.discovery import ModelMap
from drivers.sunspec.models import SPECS, Snapshot

INVERTER_POWER = tuple(f"{model}.W" for model in (701, 103, 102, 101, 113, 112, 111))
METER_POWER = tuple(f"{model}.W" for model in (203, 204, 202, 201, 213, 214, 212, 211))
# Each point comes from the first of its sources that has a value.
BATTERY_SOURCES = {
    "power": INVERTER_POWER,
    "soc": ("713.SoC", "802.SoC"),
    "max_charge": ("702.WChaRteMax", "702.WChaRteMaxRtg", "802.WChaRteMax"),
    "max_discharge": ("702.WDisChaRteMax", "702.WDisChaRteMaxRtg", "802.WDisChaRteMax"),
}
READY = {
    "701.St": {1},  # on
    "701.InvSt": {1, 3, 4, 7},  # sleeping, running, throttled, standby
    "701.ConnSt": {1},  # connected
    "715.LocRemCtl": {0},  # remote
    "802.LocRemCtl": {0},
    "802.State": {3, 4, 5},  # connected, standby, protecting its SOC
}
NO_ALARM = {"701.Alrm": {0}, "713.Sta": {0, 1}}  # a warning is no alarm
REQUIRED = ("power", "soc")


class SunSpecInputs:
    def __init__(
        self, name: str, site: Site, models: ModelMap, readings: Readings, clock: Clock
    ) -> None:
        is_battery = name in site.battery_names
        self.snapshot = Snapshot({})
        self.name = name
        self._models = models
        self._readings = readings
        self._clock = clock
        self._is_battery = is_battery
        self._sign = -1 if site.devices[name].invert else 1
        self._mapped = site.points  # these come from elsewhere
        self._sources = BATTERY_SOURCES if is_battery else {"power": METER_POWER + INVERTER_POWER}
        keys = [key for keys in self._sources.values() for key in keys]
        self._wanted = {SPECS[key].model for key in [*keys, *(READY if is_battery else ())]}
        # An optional point exists from the first time that the device gives it a value.
        self._found = {last for last in REQUIRED if last in self._sources}

    @property
    def points(self) -> set[str]:
        return {f"{self.name}.{last}" for last in self._found}

    async def poll(self) -> None:
        try:
            self.snapshot = await self._models.read(self._wanted)
        except (LinkError, BusyError):
            return  # the readings age
        except RefusedError as error:
            seen, problem = {}, str(error)
        else:
            seen, problem = dict(self._observe()), "the device gives no value for it"
        self._found |= seen.keys()
        for last in self._found:
            if (name := f"{self.name}.{last}") not in self._mapped:
                observation = seen.get(last, Observation((), None, problem))
                self._readings.record(name, observation, self._clock.monotonic())

    def _observe(self) -> Iterator[tuple[str, Observation]]:
        snapshot = self.snapshot
        for last, sources in self._sources.items():
            for key in sources:
                if (value := snapshot.value(key)) is not None:
                    value *= PER_UNIT["%" if last == "soc" else "W"] * self._sign
                    yield last, Observation(snapshot.words(key), value + 0.0)
                    break
        if self._is_battery:
            yield from self._state("status", READY, when_good=1.0)
            yield from self._state("alarm", NO_ALARM, when_good=0.0)

    def _state(
        self, last: str, good: dict[str, set[int]], when_good: float
    ) -> Iterator[tuple[str, Observation]]:
        values = {key: value for key in good if (value := self.snapshot.value(key)) is not None}
        if values:
            is_good = all(value in good[key] for key, value in values.items())
            words = [word for key in values for word in self.snapshot.words(key)]
            yield last, Observation(words, when_good if is_good else 1 - when_good)
