"""The rows of a file as arrays, in the file's own order and on its own clock."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planner.series import Floats
from studies.importing.columns import Column
from studies.importing.shapes import Ints

Codes = NDArray[np.int16]


@dataclass(frozen=True)
class Label:
    """A column of names, such as turbines: row `i` has `values[codes[i]]`.

    It `is_chosen` if `--where` names it: the user then means its rows to be added up.
    """

    name: str
    values: list[str]
    codes: Codes
    is_chosen: bool


@dataclass(frozen=True)
class Readings:
    """The first three fields are those of `ParsedStamps`.

    `lengths_ms` counts the rows that give their own end, by how long they last.
    `has_24_00` is whether most midnights are written so.
    """

    wall_ms: Ints
    open_date: NDArray[np.int32]
    offset_min: NDArray[np.int16]
    lines: NDArray[np.int32]
    zone_names: set[str]
    lengths_ms: Counter[int]
    has_24_00: bool
    values: dict[Column, Floats]
    labels: list[Label]


def codes_of(turbines: Label | None, count: int) -> Codes:
    """The turbine of each of `count` rows."""
    return turbines.codes if turbines else np.zeros(count, np.int16)
