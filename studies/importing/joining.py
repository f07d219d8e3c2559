"""The rows of several files as those of one."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.series import Floats
from studies.importing import words
from studies.importing.columns import Column
from studies.importing.file_rows import FileRows
from studies.importing.phrases import counted
from studies.importing.readings import Label
from studies.importing.shapes import Ints
from studies.importing.totals import Part
from studies.importing.turbines import find_turbines


@dataclass(frozen=True)
class JoinedRows:
    """`values` hold one mapping for each file."""

    utc_ms: Ints
    turbines: Label | None
    lengths_ms: Counter[int]
    values: list[dict[Column, Floats]]

    @property
    def columns(self) -> list[Column]:
        return [column for file in self.values for column in file]

    @property
    def is_energy(self) -> bool:
        return any(column.unit.is_energy for column in self.columns)

    def parts(self, step_ms: int) -> dict[str, list[Part]]:
        """Each quantity's columns through all files. One that a file lacks is a gap there."""
        pieces: dict[tuple[str, str, int], dict[int, Floats]] = defaultdict(dict)
        for number, file in enumerate(self.values):
            counts, seen = Counter(column.quantity for column in file), Counter[str]()
            for column, values in file.items():
                # A quantity's only column may be named differently in each file.
                name = column.name if counts[column.quantity] > 1 else column.quantity
                seen[name] += 1
                values *= column.unit.factor(step_ms)
                pieces[column.quantity, name, seen[name]][number] = values
        sizes = [len(next(iter(file.values()))) for file in self.values]
        parts = defaultdict(list)
        for (quantity, name, _), found in pieces.items():
            filled = [found[i] if i in found else np.full(n, np.nan) for i, n in enumerate(sizes)]
            parts[quantity].append(Part(name, _end_to_end(filled)))
        return parts


def join(files: list[FileRows], times_ms: list[Ints], notes: list[str]) -> JoinedRows:
    utc_ms, turbines = _end_to_end(times_ms), files[0].turbines
    if len(files) > 1:
        notes.append(f"Joined {len(files)} files.")
        labels = [{label.name: label for label in file.readings.labels} for file in files]
        shared = [name for name in labels[0] if all(name in each for each in labels)]
        joined = [_joined_label([each[name] for each in labels]) for name in shared]
        turbines = find_turbines(utc_ms, joined, not files[0].content.is_set, notes)
    lengths_ms = sum((file.readings.lengths_ms for file in files), Counter[int]())
    return JoinedRows(utc_ms, turbines, lengths_ms, [file.readings.values for file in files])


def joined_notes(files: list[FileRows]) -> list[str]:
    """A note that is not true of every file names its own. Those alike are given once."""
    alike = defaultdict(list)
    for file in files:
        for note in dict.fromkeys(file.notes):
            alike[note if len(files) == 1 else words.unnumbered(note)].append((file.name, note))
    notes = []
    for (name, note), *others in alike.values():
        if sum(each == note for _, each in others) == len(files) - 1:
            notes.append(note)
        else:
            more = f", and the like in {counted(len(others), 'more place')}" if others else ""
            notes.append(f"{note.removesuffix('.')} (in {Path(name).name}{more}).")
    return notes


def _joined_label(labels: list[Label]) -> Label:
    values = {words.plain(value): value for label in labels for value in label.values}
    code_of = {name: code for code, name in enumerate(values)}
    codes = [
        np.array([code_of[words.plain(value)] for value in label.values])[label.codes]
        for label in labels
    ]
    return Label(labels[0].name, list(values.values()), _end_to_end(codes), labels[0].is_chosen)


def _end_to_end(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
