"""The plants that a search may try."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from config.batteries import Storage
from config.site import Site
from planner.series import Floats
from studies.sizing.plants import USUAL_VRB, Sizes, converter_mw, tidy

# Each battery's energy, in hours of the farm's rated output.
LEAST_ENERGY_HOURS, MOST_ENERGY_HOURS = 0.01, 8.0
# Its energy over its power. The pattern's own widens these. A VRB's stack is bought apart from
# its tanks, but cells take only so much.
BESS_HOURS, VRB_HOURS = (1.0, 8.0), (0.5, 8.0)
NONE_SHARE = 0.15  # of the axis of the VRB's energy, this much stands for no VRB
AT_EDGE = 1.25  # within this factor of a bound, backtests cannot tell a size from the bound


@dataclass(frozen=True)
class Range:
    """The sizes of one battery."""

    name: str
    energy_mwh: tuple[float, float]
    hours: tuple[float, float]
    pattern_hours: float
    listed_mwh: tuple[float, ...]  # if any, only these, at the pattern's hours

    @classmethod
    def of(cls, name: str, pattern: Storage, rated_mw: float, listed_mwh: Sequence[float]) -> Self:
        own = pattern.energy_mwh / converter_mw(pattern)
        least, most = BESS_HOURS if name == "BESS" else VRB_HOURS
        energy_mwh = LEAST_ENERGY_HOURS * rated_mw, MOST_ENERGY_HOURS * rated_mw
        hours = min(least, own), max(most, own)
        return cls(name, energy_mwh, hours, own, tuple(sorted(set(listed_mwh))))

    @property
    def axes(self) -> int:
        return min(len(self.listed_mwh) - 1, 1) if self.listed_mwh else 2

    def at(self, energy: Floats, hours: Floats) -> tuple[Floats, Floats]:
        """MWh and MW, from places between 0 and 1."""
        if self.listed_mwh:
            mwh = np.take(self.listed_mwh, (energy * len(self.listed_mwh)).astype(int), mode="clip")
            return mwh, mwh / self.pattern_hours
        if self.name == "VRB":
            energy = (energy - NONE_SHARE) / (1 - NONE_SHARE)
        mwh = np.where(energy < 0, 0.0, between(self.energy_mwh, energy))
        return mwh, mwh / between(self.hours, hours)

    def rounded(self, mwh: float, mw: float) -> tuple[float, float]:
        return (mwh, mw) if self.listed_mwh else (tidy(mwh), tidy(mw))

    def edges(self, mwh: float, mw: float) -> list[str]:
        if self.listed_mwh:
            low, high = self.listed_mwh[0], self.listed_mwh[-1]
            ends = {"smallest": 0 < mwh == low < high, "largest": low < high == mwh}
            return [f"the {end} {self.name} listed" for end, is_at in ends.items() if is_at]
        if not mwh:
            return []
        bounds = {
            "least energy": (mwh, self.energy_mwh[0]),
            "most energy": (mwh, self.energy_mwh[1]),
            "most power for its energy": (mwh / mw, self.hours[0]),
            "least power for its energy": (mwh / mw, self.hours[1]),
        }
        return [
            f"the {self.name}'s {name}"
            for name, (size, bound) in bounds.items()
            if abs(math.log(size / bound)) < math.log(AT_EDGE)
        ]


@dataclass(frozen=True)
class Space:
    """A place in it is four numbers from 0 to 1: the energy and the hours of each battery."""

    bess: Range
    vrb: Range

    @classmethod
    def of(cls, site: Site, bess_mwh: Sequence[float] = (), vrb_mwh: Sequence[float] = ()) -> Self:
        """A site with no VRB gets one only if sizes are listed for it."""
        vrb_mwh = vrb_mwh or (() if site.vrb else (0.0,))
        return cls(
            Range.of("BESS", site.bess, site.rated_mw, bess_mwh),
            Range.of("VRB", site.vrb or USUAL_VRB, site.rated_mw, vrb_mwh),
        )

    @property
    def has_vrb(self) -> bool:
        return self.vrb.listed_mwh != (0.0,)

    @property
    def is_listed(self) -> bool:
        return bool(self.bess.listed_mwh and self.vrb.listed_mwh)

    def at(self, places: Floats) -> Floats:
        """A row of `Sizes` for each place."""
        return np.column_stack((*self.bess.at(*places.T[:2]), *self.vrb.at(*places.T[2:])))

    def sizes_at(self, place: Floats) -> Sizes:
        row = self.at(place[None])[0].tolist()
        return Sizes(*self.bess.rounded(*row[:2]), *self.vrb.rounded(*row[2:]))

    def parts(self) -> list["Space"]:
        """One for each size that is listed."""
        return [Space(bess, vrb) for bess in _each(self.bess) for vrb in _each(self.vrb)]

    def edges(self, sizes: Sizes) -> list[str]:
        return [*self.bess.edges(*sizes[:2]), *self.vrb.edges(*sizes[2:])]


def between(bounds: tuple[float, float], place: Floats) -> Floats:
    """On a logarithmic scale from 0 to 1."""
    return np.asarray(bounds[0] * (bounds[1] / bounds[0]) ** place)


def _each(sizes: Range) -> list[Range]:
    return [replace(sizes, listed_mwh=(mwh,)) for mwh in sizes.listed_mwh] or [sizes]
