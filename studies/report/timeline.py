"""Charts of a backtest against time, thinned so that a year stays a small file."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from planner.series import Floats
from planner.strategies import has_schedule
from studies.backtest import Backtest
from studies.report import words
from studies.report.page import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    PINK,
    RED,
    Band,
    Chart,
    Curve,
    Mark,
    Rule,
    Style,
)

MOST_BINS = 400
BINS_S = (1, 5, 10, 30, 60, 300, 600, 1800, 3600, 3 * 3600, 6 * 3600, 86400, 7 * 86400)
ALL_ROWS = slice(None)


@dataclass(frozen=True)
class Day:
    name: str
    rows: slice


def days_of(run: Backtest) -> list[Day]:
    """The site's own calendar days that have measured rows."""
    times_s, timezone = run.trace.times_s, run.site.site.timezone
    zone = ZoneInfo(timezone)
    first, last = (datetime.fromtimestamp(times_s[row], zone).date() for row in (0, -1))
    midnights_s = [
        datetime.combine(first + timedelta(days=n), time(), zone).timestamp()
        for n in range((last - first).days + 2)
    ]
    return [
        Day(words.date(times_s[start], timezone), slice(start, end))
        for start, end in pairwise(np.searchsorted(times_s, midnights_s).tolist())
        if end > start
    ]


class Bins:
    """Rows gathered into equal spans of time. A span without rows is NaN, so a gap shows."""

    def __init__(self, run: Backtest, rows: slice = ALL_ROWS) -> None:
        times_s, step_s = run.trace.times_s[rows], run.trace.step_s
        least_s = (times_s[-1] - times_s[0]) / MOST_BINS
        round_s = next((size_s for size_s in BINS_S if size_s >= least_s), least_s)
        per_bin = 1 if step_s >= least_s else int(np.ceil(round_s / step_s))
        bins = ((times_s - times_s[0]) / step_s).round().astype(int) // per_bin
        self._rows = rows
        self._filled, self._firsts, self._counts = np.unique(
            bins, return_index=True, return_counts=True
        )
        self.seconds = per_bin * step_s
        self.is_thinned = per_bin > 1
        self.times_s = times_s[0] + self.seconds * np.arange(bins[-1] + 1)

    def mean(self, values: Floats) -> Floats:
        return self._spread(np.add.reduceat(values[self._rows], self._firsts) / self._counts)

    def total(self, values: Floats) -> Floats:
        return self._spread(np.add.reduceat(values[self._rows], self._firsts))

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        values = values[self._rows]
        return (
            self._spread(np.minimum.reduceat(values, self._firsts)),
            self._spread(np.maximum.reduceat(values, self._firsts)),
        )

    def held(self, values: Floats) -> tuple[Floats, Floats]:
        """The corners of a line that holds each bin's mean for the whole bin."""
        corners_s = np.column_stack((self.times_s, self.times_s + self.seconds)).ravel()
        return corners_s, np.repeat(self.mean(values), 2)

    def _spread(self, of_filled: Floats) -> Floats:
        values = np.full(len(self.times_s), np.nan)
        values[self._filled] = of_filled
        return values


def power_chart(run: Backtest, title: str, rows: slice = ALL_ROWS, wide: bool = True) -> Chart:
    trace, bins = run.trace, Bins(run, rows)
    marks: list[Mark] = [Curve("Wind", *bins.held(trace.wind_mw), GREY, "thin")]
    if bins.is_thinned:
        title += f", as means over {words.duration(bins.seconds)}"
        marks.append(Band("Range of export", bins.times_s, *bins.extremes(trace.export_mw), BLUE))
    if has_schedule(run.site):
        marks.append(Curve("Schedule", *bins.held(trace.reference_mw), AMBER, "thick"))
    marks.append(Curve("Export", *bins.held(trace.export_mw), BLUE, "thin"))
    if run.site.grid_code.export_limit_mw is not None:
        marks.append(Rule("Export cap", run.site.grid_code.export_limit_mw, RED))
    return Chart(title, "", "MW", marks, run.site.site.timezone, wide=wide)


def soc_chart(run: Backtest, title: str, rows: slice = ALL_ROWS, wide: bool = True) -> Chart:
    trace, bess, bins = run.trace, run.site.bess, Bins(run, rows)
    ends_s = bins.times_s + bins.seconds  # SOC is at a row's end
    across_s = [bins.times_s[0], ends_s[-1]]
    marks: list[Mark] = [
        Band(f"{side} range", across_s, [100 * low] * 2, [100 * high] * 2, colour)
        if low < high
        else Rule(f"{side} limit", 100 * low, colour)
        for side, (low, high), colour in (
            ("Upper", bess.soc_upper_range, GREEN),
            ("Lower", bess.soc_lower_range, AMBER),
        )
    ]
    if bins.is_thinned:
        title += f", as means over {words.duration(bins.seconds)}"
        marks.append(Band("Range of the BESS", ends_s, *bins.extremes(100 * trace.bess_soc), BLUE))
    elif bess.strings > 1:
        marks += [
            Curve("" if n else "Strings", ends_s, 100 * bins.mean(socs), GREY, "thin")
            for n, socs in enumerate(trace.string_soc.T)
        ]
    if run.site.vrb and not bins.is_thinned:
        marks.append(Curve("VRB", ends_s, 100 * bins.mean(trace.vrb_soc), PINK, "thin"))
    style: Style = "line" if len(ends_s) > 1 else "dots"
    marks.append(Curve("BESS", ends_s, 100 * bins.mean(trace.bess_soc), BLUE, style))
    return Chart(title, "", "SOC, %", marks, run.site.site.timezone, y_range=(0, 100), wide=wide)


def energy_chart(run: Backtest, title: str, power_mw: Floats) -> Chart:
    bins = Bins(run)
    energy_mwh = np.nan_to_num(bins.total(power_mw)) * run.trace.hours_per_row
    unit = f"MWh in {words.duration(bins.seconds)}"
    marks = [Curve("", bins.times_s + bins.seconds / 2, energy_mwh, RED, "bars")]
    return Chart(title, "", unit, marks, run.site.site.timezone, wide=True)
