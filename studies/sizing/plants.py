"""The site's batteries at other sizes."""

import math
from typing import TypeVar

from config.plant import Bess, Vrb
from config.site import Site

Kind = TypeVar("Kind", Bess, Vrb)

# For a site that has none.
USUAL_VRB = Vrb(
    energy_mwh=1.0,
    max_charge_mw=2.0,
    max_discharge_mw=2.0,
    charge_efficiency=0.85,
    discharge_efficiency=0.85,
    soc_range=(0.1, 0.9),
)


def resized(battery: Kind, energy_mwh: float) -> Kind:
    """More or less of the same battery: its powers keep their ratio to its energy."""
    scale = energy_mwh / battery.energy_mwh
    powers = {name: tidy(mw * scale, 4) for name, mw in battery if name.endswith("_mw")}
    return battery.model_copy(update={"energy_mwh": energy_mwh, **powers})


def with_sizes(site: Site, bess_mwh: float, vrb_mwh: float) -> Site:
    vrb = resized(site.vrb or USUAL_VRB, vrb_mwh) if vrb_mwh else None
    return site.model_copy(update={"bess": resized(site.bess, bess_mwh), "vrb": vrb})


def soc_span(bess: Bess) -> float:
    return bess.soc_upper_range[1] - bess.soc_lower_range[0]


def tidy(value: float, digits: int = 3) -> float:
    """To this many significant digits, as a person would write it in a site file."""
    return float(f"{value:.{digits}g}")


def tidy_up(value: float) -> float:
    """The same for a size that must not come out too small."""
    nearest = tidy(value)
    if nearest >= value * (1 - 1e-9):
        return nearest
    return tidy(nearest + 10 ** (math.floor(math.log10(value)) - 2))
