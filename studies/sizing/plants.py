"""The site's batteries at other sizes."""

import math
from typing import NamedTuple, Self, TypeVar

from config.batteries import Bess, Storage, Vrb
from config.site import Site

Kind = TypeVar("Kind", bound=Storage)

# For a site that has none, where the user asks for one.
USUAL_VRB = Vrb(
    energy_mwh=1.0,
    max_charge_mw=2.0,
    max_discharge_mw=2.0,
    charge_efficiency=0.85,
    discharge_efficiency=0.85,
    soc_range=(0.1, 0.9),
)


class Sizes(NamedTuple):
    """A power is the larger of the battery's two largest. A VRB of no energy is none."""

    bess_mwh: float
    bess_mw: float
    vrb_mwh: float = 0.0
    vrb_mw: float = 0.0

    @classmethod
    def of(cls, site: Site) -> Self:
        vrb = (site.vrb.energy_mwh, converter_mw(site.vrb)) if site.vrb else ()
        return cls(site.bess.energy_mwh, converter_mw(site.bess), *vrb)

    @property
    def energy_mwh(self) -> float:
        return self.bess_mwh + self.vrb_mwh

    def times(self, factor: float) -> Self:
        return type(self)(*(tidy(factor * size) for size in self))


def converter_mw(battery: Storage) -> float:
    return max(battery.max_charge_mw, battery.max_discharge_mw)


def resized(battery: Kind, energy_mwh: float, power_mw: float | None = None) -> Kind:
    """More or less of the same battery. Without a power, it keeps its ratio to the energy.

    Rated powers belong to the cells, so a larger converter does not raise them.
    """
    cells = energy_mwh / battery.energy_mwh
    converter = cells if power_mw is None else power_mw / converter_mw(battery)
    update = {"energy_mwh": energy_mwh}
    for way in ("charge", "discharge"):
        most, rated = f"max_{way}_mw", f"rated_{way}_mw"
        update[most] = tidy(getattr(battery, most) * converter, 4)
        if rated in battery.model_fields_set:
            update[rated] = min(tidy(getattr(battery, rated) * cells, 4), update[most])
    return battery.model_copy(update=update)


def with_sizes(site: Site, sizes: Sizes) -> Site:
    bess = resized(site.bess, sizes.bess_mwh, sizes.bess_mw)
    vrb = resized(site.vrb or USUAL_VRB, sizes.vrb_mwh, sizes.vrb_mw) if sizes.vrb_mwh else None
    return site.model_copy(update={"bess": bess, "vrb": vrb})


def soc_span(battery: Bess | Vrb) -> float:
    low, high = battery.soc_range
    return high - low


def tidy(value: float, digits: int = 3) -> float:
    """To this many significant digits, as a person would write it in a site file."""
    return float(f"{value:.{digits}g}")


def tidy_up(value: float) -> float:
    """The same for a size that must not come out too small."""
    nearest = tidy(value)
    if nearest >= value * (1 - 1e-9):
        return nearest
    return tidy(nearest + 10 ** (math.floor(math.log10(value)) - 2))
