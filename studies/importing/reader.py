"""From a file to a series."""

import os
from pathlib import Path

import numpy as np

from config.errors import InputError
from planner.series import Floats
from studies.importing import limits, words
from studies.importing.carried_dates import carry_dates_down, refuse_undated_day
from studies.importing.date_order import settle_dates
from studies.importing.delimited import open_text
from studies.importing.grid import Grid, find_grid, stated_step_ms
from studies.importing.layout import Layout, find_layout
from studies.importing.options import ReadOptions
from studies.importing.periods import periods_to_utc, time_intervals
from studies.importing.phrases import SECOND_MS, counted, duration, moment, quoted
from studies.importing.readings import Label
from studies.importing.record import WindRecord
from studies.importing.scan import scan
from studies.importing.shapes import Flags
from studies.importing.table import Progress, Table
from studies.importing.timeline import choose_stamps, mend_midnights, refuse_broken_clock, to_utc
from studies.importing.totals import Part, add_up
from studies.importing.turbines import find_turbines
from studies.importing.workbook import open_workbook
from studies.importing.zones import given_zone

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PACKED_STARTS = (b"\x1f\x8b", b"BZh", b"\xfd7zX", b"7z\xbc\xaf")
_NO_OPTIONS = ReadOptions()
_NO_ACCIDENT = 8  # readings, each between two gaps


def read_wind(
    path: str | os.PathLike[str],
    options: ReadOptions = _NO_OPTIONS,
    progress: Progress | None = None,
) -> WindRecord:
    """What the file measured, in MW at even steps in UTC. A gap is NaN.

    `progress` is called with the share of the file that has been read.
    """
    try:
        return _read(Path(path), options, progress)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}: check the path") from None


def _read(path: Path, options: ReadOptions, progress: Progress | None) -> WindRecord:
    notes: list[str] = []
    table = carry_dates_down(_open(path, options, notes), notes)
    layout = find_layout(table, options, notes)
    stamps_end = choose_stamps(layout, options.stamps, notes) == "end"
    values, turbines, grid = _place_rows(table, layout, options, stamps_end, notes, progress)
    parts = [
        Part(column.name, values[column.index], column.unit.factor(grid.step_ms))
        for column in layout.power
    ]
    power_mw = add_up(parts, turbines, grid, notes)
    measured = ~np.isnan(power_mw)
    if not measured.any():
        raise InputError(
            f"no step has a reading in {layout.header.describe([c.index for c in layout.power])}"
            f"{' for every turbine' if turbines else ''}: pick others with --column or --where"
        )
    if layout.is_energy and not grid.is_stated:
        _refuse_lone_energies(measured, grid.step_ms)
    span = slice(int(measured.argmax()), grid.size - int(measured[::-1].argmax()))
    extras = {}
    for name, index in layout.extras.items():
        remarks: list[str] = []
        total = add_up([Part(name, values[index], 1)], turbines, grid, remarks)[span]
        notes += [f"{name}: {remark}" for remark in remarks if remark not in notes]
        extras[name] = None if np.isnan(total).all() else total
    _check_for_counter(power_mw[span], layout, options, notes)
    start_ms = grid.first_ms + (span.start - stamps_end) * grid.step_ms
    notes.append(_summary(power_mw[span], start_ms, grid.step_ms))
    return WindRecord(
        start_ms / SECOND_MS,
        grid.step_ms / SECOND_MS,
        power_mw[span],
        notes=tuple(dict.fromkeys(notes)),
        **extras,
    )


def _open(path: Path, options: ReadOptions, notes: list[str]) -> Table:
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("this is a folder, pipe or device: give the path of a file")
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"over the limit of {limits.MAX_FILE_BYTES >> 30} GiB: "
            "export fewer columns, or split the file"
        )
    with path.open("rb") as file:
        start = file.read(4)
    if start.startswith(_PACKED_STARTS):
        raise InputError("this is a compressed file: unpack it first")
    return (open_workbook if start in _WORKBOOK_STARTS else open_text)(path, options, notes)


def _place_rows(
    table: Table,
    layout: Layout,
    options: ReadOptions,
    stamps_end: bool,
    notes: list[str],
    progress: Progress | None,
) -> tuple[dict[int, Floats], Label | None, Grid]:
    """Each row's values, turbine and step. The stamps are freed on return."""
    zone = None if options.timezone is None else given_zone(options.timezone)
    readings = scan(table, layout, options, notes, progress)
    dotted = layout.stamp_form is not None and layout.stamp_form.groupdict().get("mark") == "."
    settle_dates(readings, options.date_order, dotted, notes)
    turbines = find_turbines(readings, notes)
    codes = turbines.codes if turbines else np.zeros(len(readings.lines), np.int16)
    match layout.time.numbering:
        case (_periods,):
            utc_ms = periods_to_utc(readings, layout, zone, notes)
        case (_hours, _intervals):
            time_intervals(readings, layout, options.stamps, notes)
            utc_ms = to_utc(readings, layout, codes, zone, stamps_end, notes)
        case _:
            refuse_broken_clock(readings, layout, codes)
            mend_midnights(readings.wall_ms, codes, notes)
            utc_ms = to_utc(readings, layout, codes, zone, stamps_end, notes)
    if table.has_carried_dates:
        refuse_undated_day(readings, codes)
    values, stated_ms = readings.values, stated_step_ms(readings.lengths_ms, layout.is_energy)
    del readings
    return values, turbines, find_grid(utc_ms, codes, stated_ms, layout.is_energy, notes)


def _refuse_lone_energies(measured: Flags, step_ms: int) -> None:
    """An hour's energy in one of its four rows would come out four times too high."""
    if np.count_nonzero(measured) >= _NO_ACCIDENT and not (measured[1:] & measured[:-1]).any():
        raise InputError(
            f"the rows are {duration(step_ms)} apart, but no two in a row have energy in full, so "
            "it is unclear how long each reading took: export every turbine at one step, "
            "without empty rows between"
        )


def _check_for_counter(
    power_mw: Floats, layout: Layout, options: ReadOptions, notes: list[str]
) -> None:
    """A meter's running total has a unit of energy too, but it never falls."""
    column = layout.power[0]
    if not column.unit.is_energy:
        return
    known = power_mw[~np.isnan(power_mw)]
    rises = np.diff(known)
    if not (rises > 0).any() or np.count_nonzero(rises < 0) > len(rises) / 500:
        return
    doubt = f"{quoted(column.name)} never falls, so it may be a meter's running total"
    is_clear = column.name in words.COUNTER or known[0] > 1000 * rises.max() or len(known) > 500
    if is_clear and options.unit is None:
        raise InputError(f"{doubt}: pick power with --column, or confirm --unit {column.unit.name}")
    if is_clear or len(known) > 12:
        notes.append(f"Warning: {doubt} and not energy per step.")


def _summary(power_mw: Floats, start_ms: int, step_ms: int) -> str:
    measured = ~np.isnan(power_mw)
    count = np.count_nonzero(measured)
    gaps = f", {counted(len(power_mw) - count, 'step')} missing" if count < len(power_mw) else ""
    return (
        f"{counted(count, 'step')} of {duration(step_ms)} from {moment(start_ms)} to "
        f"{moment(start_ms + len(power_mw) * step_ms)}{gaps}; "
        f"mean {power_mw.mean(where=measured):,.3f} MW, peak {np.nanmax(power_mw):,.3f} MW."
    )
