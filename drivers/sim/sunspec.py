"""A battery, a meter or the farm, as a SunSpec device."""

import math
from collections.abc import Sequence

from config.site import Site
from drivers.sim.faults import Kind
from drivers.sim.plant import Plant
from drivers.sunspec.image import SunSpecImage

BATTERY_INPUTS = ("soc", "power", "status", "alarm", "max_charge", "max_discharge")


class SunSpecDevice:
    """Its own revert timer stands in for the inverter's watchdog."""

    def __init__(self, plant: Plant, name: str, link: str) -> None:
        self._plant, self._name, self._link = plant, name, link
        self._image = SunSpecImage(plant.site, name)
        self._inverter = plant.inverters.get(name)
        self.span = range(self._image.address, self._image.address + len(self._image.registers))
        if self._inverter:
            self._inverter.watchdog_s = math.inf

    def read(self, address: int, count: int) -> list[int]:
        plant = self._plant
        values = {point: plant.read(point) for point in sunspec_inputs(plant.site, self._name)}
        self._image.show(values, round(plant.faults.value(Kind.SCALE_FACTOR, self._link, 0)))
        first = address - self.span.start
        return list(self._image.registers[first : first + count])

    def write(self, address: int, words: Sequence[int]) -> None:
        plant, image = self._plant, self._image
        if not plant.takes_writes(self._name):
            return
        image.write(address, words, plant.elapsed_s)
        if not self._inverter:
            if (limit_mw := image.limit_mw()) is not None:
                plant.write("wind.limit", limit_mw)
        elif command := image.command(address, words):
            plant.command(self._name, command)
        self.obey()

    def obey(self) -> None:
        """Pass on what the registers ask for, which is nothing once the timer has run out."""
        self._plant.advance()
        if self._inverter and not self._plant.fault(Kind.NO_WATCHDOG, self._name):
            self._inverter.setpoint_mw = self._image.setpoint_mw(self._plant.elapsed_s)


def sunspec_inputs(site: Site, device: str) -> list[str]:
    quantities = BATTERY_INPUTS if device in site.battery_names else ("power",)
    return [f"{device}.{quantity}" for quantity in quantities]
