"""How well export kept the grid code. The daemon and the backtest count it the same way."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from config.grid_code import Ramp
from config.site import Site
from planner.ramps import ExportHistory, Sample


@dataclass
class Breaches:
    ticks: int = 0
    seconds: float = 0.0
    mwh: float = 0.0
    worst_mw: float = 0.0

    def add(self, excess_mw: float, seconds: float) -> None:
        self.ticks += 1
        self.seconds += seconds
        self.mwh += excess_mw * seconds / 3600
        self.worst_mw = max(self.worst_mw, excess_mw)


@dataclass
class Compliance:
    ramps: Sequence[Ramp]
    tolerance_mw: float  # for rounding, or for a real meter's noise
    export_limit: Breaches = field(default_factory=Breaches)
    ramp_up: Breaches = field(default_factory=Breaches)
    ramp_down: Breaches = field(default_factory=Breaches)
    reserve: Breaches = field(default_factory=Breaches)
    # A gust shows on a real meter until storage has answered it. A spike of up to this many ticks
    # counts while it lasts, but is not what the rest of a ramp window is measured from.
    spike_ticks: int = 0
    _exports: ExportHistory = field(default_factory=ExportHistory)
    _recent: deque[Sample] = field(default_factory=deque)

    def add(
        self,
        monotonic_s: float,
        seconds: float,
        export_mw: float,
        export_limit_mw: float,
        reserve_short_mw: float,
    ) -> None:
        self._exports = self._exports.under(export_limit_mw)
        least_mw, most_mw = self._exports.bounds(self.ramps, monotonic_s, seconds)
        self._remember(monotonic_s, export_mw)
        for breaches, excess_mw in (
            (self.export_limit, export_mw - export_limit_mw),
            (self.ramp_up, export_mw - most_mw),
            (self.ramp_down, least_mw - export_mw),
            (self.reserve, reserve_short_mw),
        ):
            if excess_mw > self.tolerance_mw:
                breaches.add(excess_mw, seconds)

    def _remember(self, monotonic_s: float, export_mw: float) -> None:
        recent, middle = self._recent, self.spike_ticks
        recent.append((monotonic_s, export_mw))
        if len(recent) > 2 * middle:
            median_mw = sorted(each_mw for _, each_mw in recent)[middle]
            self._exports = self._exports.added(self.ramps, recent[middle][0], median_mw)
            recent.popleft()

    def by_rule(self) -> dict[str, Breaches]:
        return {
            "export_limit": self.export_limit,
            "ramp_up": self.ramp_up,
            "ramp_down": self.ramp_down,
            "reserve": self.reserve,
        }


def rules_of(site: Site) -> list[str]:
    """The keys of `Compliance.by_rule` for which the site file sets a limit."""
    has = {
        "export_limit": site.grid_code.export_limit_mw is not None,
        "ramp_up": any(ramp.up_mw for ramp in site.ramps),
        "ramp_down": any(ramp.down_mw for ramp in site.ramps),
        "reserve": site.grid_code.reserve_fraction > 0,
    }
    return [rule for rule, limited in has.items() if limited]
