"""One value for each step: repeated rows count once, and turbines add up."""

from dataclasses import dataclass

import numpy as np

from config.errors import InputError
from planner.series import Floats
from studies.importing.grid import Grid
from studies.importing.phrases import counted, listed, moment, quoted
from studies.importing.readings import Label
from studies.importing.shapes import Flags, Ints


@dataclass(frozen=True)
class Part:
    name: str
    values: Floats


def add_up(parts: list[Part], turbines: Label | None, grid: Grid, notes: list[str]) -> Floats:
    """A step is a gap unless every turbine has one value for it: a missing one is not zero."""
    total = np.zeros(grid.size)
    present = np.zeros(grid.size, np.uint16)
    conflicting = np.zeros(grid.size, np.bool_)
    repeats, expected, silent = 0, 0, []
    for name, rows, part in _sources(parts, turbines):
        usable = grid.on_grid[rows] & ~np.isnan(part.values[rows])
        if not usable.any():
            silent.append(quoted(name))
            continue
        slots, values = grid.slots[rows], part.values[rows]
        if not usable.all():
            slots, values = slots[usable], values[usable]
        slots, values, repeated = _once_each(slots, values, conflicting)
        np.add.at(total, slots, values)
        present[slots] += 1
        repeats += repeated
        expected += 1
    if silent and expected:
        notes.append(f"Warning: left out {listed(silent)}, without a single reading.")
    if repeats:
        notes.append(f"Counted {counted(repeats, 'repeated reading')} once.")
    _report_conflicts(conflicting, present, grid, notes)
    if partial := np.count_nonzero((present > 0) & (present < expected)):
        first_ms = grid.first_ms + ((present > 0) & (present < expected)).argmax() * grid.step_ms
        notes.append(
            f"Left out {counted(partial, 'stamp')} at which some of the {expected} turbines or "
            f"columns have no reading, the first at {moment(first_ms)}."
        )
    total[conflicting | (present < max(expected, 1))] = np.nan
    return total


def _sources(parts: list[Part], turbines: Label | None) -> list[tuple[str, Ints | slice, Part]]:
    if turbines is None:
        return [(part.name, slice(None), part) for part in parts]
    order = np.argsort(turbines.codes, kind="stable")
    counts = np.bincount(turbines.codes, minlength=len(turbines.values))
    groups = zip(turbines.values, np.split(order, np.cumsum(counts)[:-1]), strict=True)
    return [(name, rows, part) for name, rows in groups for part in parts]


def _once_each(slots: Ints, values: Floats, conflicting: Flags) -> tuple[Ints, Floats, int]:
    """Drop repeats, count those that agree, and mark the steps of those that do not."""
    if (slots[1:] > slots[:-1]).all():
        return slots, values, 0
    order = np.argsort(slots, kind="stable")
    slots, values = slots[order], values[order]
    again = slots[1:] == slots[:-1]
    differs = again & ~np.isclose(values[1:], values[:-1], rtol=1e-12, atol=0)
    conflicting[slots[1:][differs]] = True
    first = np.append(True, ~again)
    return slots[first], values[first], int(np.count_nonzero(again & ~differs))


def _report_conflicts(
    conflicting: Flags, present: np.ndarray, grid: Grid, notes: list[str]
) -> None:
    slots = np.flatnonzero(conflicting)
    if not len(slots):
        return
    stamps = [moment(grid.first_ms + slot * grid.step_ms) for slot in slots[:12]]
    if len(slots) > np.count_nonzero(present) / 2:
        share = (
            "every time occurs" if len(slots) == np.count_nonzero(present) else "most times occur"
        )
        raise InputError(
            f"{share} twice or more with different values, from {stamps[0]}: keep one series "
            "with --where COLUMN=VALUE or --where file=NAME, or export it with a column that "
            "names the turbine"
        )
    more = " and others" if len(slots) > len(stamps) else ""
    notes.append(
        f"Warning: left out {counted(len(slots), 'stamp')} given twice with conflicting values: "
        f"{', '.join(stamps)}{more}."
    )
