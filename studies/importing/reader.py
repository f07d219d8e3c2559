"""From files to values at even steps in UTC, whatever they measure."""

from dataclasses import dataclass

import numpy as np

from config.errors import InputError
from planner.series import Floats
from studies.importing.columns import Column
from studies.importing.content import Content
from studies.importing.date_order import open_dates
from studies.importing.grid import find_grid, stated_step_ms
from studies.importing.holding import hold
from studies.importing.joining import join, joined_notes
from studies.importing.options import ReadOptions
from studies.importing.phrases import SECOND_MS, counted, duration, listed, moment, quoted
from studies.importing.readings import codes_of
from studies.importing.selection import scan_files
from studies.importing.sources import Paths, name_of, naming
from studies.importing.step_ends import are_end_stamps
from studies.importing.table import Progress
from studies.importing.totals import add_up

_NO_ACCIDENT = 8  # readings, each between two gaps


@dataclass(frozen=True)
class Steps:
    """`values` go by quantity, with NaN for a gap. `first` is the first file's main column."""

    start_ms: int
    step_ms: int
    values: dict[str, Floats]
    first: Column
    notes: list[str]

    @property
    def start_s(self) -> float:
        return self.start_ms / SECOND_MS

    @property
    def step_s(self) -> float:
        return self.step_ms / SECOND_MS

    def extent(self, quantity: str) -> str:
        size = len(self.values[quantity])
        missing = np.count_nonzero(np.isnan(self.values[quantity]))
        return (
            f"{counted(size - missing, 'step')} of {duration(self.step_ms)} from "
            f"{moment(self.start_ms)} to {moment(self.start_ms + size * self.step_ms)}"
            + (f", {counted(missing, 'step')} missing" if missing else "")
        )


def read_steps(
    paths: Paths, main: str, content: Content, options: ReadOptions, progress: Progress | None
) -> Steps:
    """Several files make one series, which runs from the first value of `main` to its last."""
    notes: list[str] = []
    files = scan_files(paths, content, options, notes, progress)
    all_dates = open_dates([file.readings for file in files])
    rules, times = [], []
    for file in files:
        with naming(file.name):
            rules.append((file.layout.time_name, file.settle_clock(all_dates)))
    with naming(name_of(paths)):
        stamps_end = are_end_stamps(rules, notes)
    for file in files:
        with naming(file.name):
            times.append(file.times_in_utc(stamps_end))
    notes[:0] = joined_notes(files)
    with naming(name_of(paths)):
        rows = join(files, times, notes)
        # A year of seconds is large, so free the stamps as the files wrote them.
        del files, times, file
        stated_ms = stated_step_ms(rows.lengths_ms, rows.is_energy)
        codes = codes_of(rows.turbines, len(rows.utc_ms))
        holds = content.is_set and not rows.is_energy
        grid = find_grid(rows.utc_ms, codes, stated_ms, rows.is_energy, holds, notes)
        parts, turbines, columns = rows.parts(grid.step_ms), rows.turbines, rows.columns
        del rows, codes
        values = {}
        for quantity, its_parts in parts.items():
            remarks: list[str] = []
            values[quantity] = add_up(its_parts, turbines, grid, remarks)
            prefix = "" if quantity == main else f"{quantity}: "
            notes += [prefix + remark for remark in remarks if remark not in notes]
        start_ms = grid.first_ms - stamps_end * grid.step_ms
        if holds:
            start_ms = hold(values, start_ms, grid.step_ms, stamps_end, notes)
        mains = [column for column in columns if column.quantity == main]
        span = _measured_span(values.get(main), mains, grid.is_stated, grid.step_ms)
    return Steps(
        start_ms + span.start * grid.step_ms,
        grid.step_ms,
        {name: each[span] for name, each in values.items() if not np.isnan(each[span]).all()},
        mains[0],
        list(dict.fromkeys(notes)),
    )


def _measured_span(
    values: Floats | None, columns: list[Column], is_step_stated: bool, step_ms: int
) -> slice:
    if values is None:
        raise InputError(
            "there are only imbalance prices: give the file of day-ahead prices too, "
            "or name the price with --column"
        )
    measured = ~np.isnan(values)
    if not measured.any():
        names = listed(dict.fromkeys(quoted(column.name) for column in columns), most=20)
        raise InputError(
            f"no step has a reading in {names} for every turbine or column: "
            "pick others with --column or --where"
        )
    # An hour's energy in one of its four rows would come out four times too high.
    is_lone = (
        np.count_nonzero(measured) >= _NO_ACCIDENT and not (measured[1:] & measured[:-1]).any()
    )
    if is_lone and not is_step_stated and any(column.unit.is_energy for column in columns):
        raise InputError(
            f"the rows are {duration(step_ms)} apart, but no two in a row have energy in full, so "
            "it is unclear how long each reading took: export every turbine at one step, "
            "without empty rows between"
        )
    return slice(int(measured.argmax()), len(values) - int(measured[::-1].argmax()))
