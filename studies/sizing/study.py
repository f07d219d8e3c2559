"""What every sizing method is given, and what it gives back."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from config.site import Site
from planner.series import Series
from studies.backtest import Progress, backtest
from studies.foresight import ForecastName
from studies.report.page import Section, Tile
from studies.results import HOURS_PER_YEAR, Results, summarise
from studies.sizing.workers import Cores, Workers

ProgressBar = Callable[[str, int], AbstractContextManager[Progress]]  # a description and a total


@contextmanager
def no_bar(description: str, total: int) -> Iterator[Progress]:
    yield lambda count: None


@dataclass(frozen=True)
class Study:
    site: Site  # its batteries are the pattern: a method changes their size, not their kind
    wind: Series
    forecast: ForecastName = "own"
    progress_bar: ProgressBar = no_bar
    workers: Workers = field(default_factory=Cores)

    @property
    def hours(self) -> float:
        return int(np.isfinite(self.wind.power_mw).sum()) * self.wind.step_s / 3600

    @property
    def years(self) -> float:
        return self.hours / HOURS_PER_YEAR

    def check(self, sized: Site) -> Results:
        with self.progress_bar("Checking the answer by backtest", len(self.wind)) as advance:
            return results_of(sized, self.wind, self.forecast, advance)


def results_of(site: Site, wind: Series, forecast: ForecastName, progress: Progress) -> Results:
    return summarise(backtest(site, wind, forecast, progress))


@dataclass(frozen=True)
class Sizing:
    method: str
    answer: str
    site: Site  # as sized
    decided: Sequence[str]  # the site file's sections that the answer replaces
    check: Results | None  # a backtest of `site`; None where no storage is to be built
    findings: Any  # the method's own figures, as a dataclass
    tiles: Sequence[Tile]
    sections: Sequence[Section]
    cautions: Sequence[str] = ()
