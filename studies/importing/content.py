"""What a kind of file holds, and how its columns are picked."""

from collections.abc import Callable
from dataclasses import dataclass

from config.errors import InputError
from studies.importing.columns import Column
from studies.importing.header import Header
from studies.importing.options import ReadOptions
from studies.importing.publishers import Convention
from studies.importing.table import Row


@dataclass(frozen=True)
class Candidates:
    """`free` are the columns that hold no time, and `rows` a sample of the data."""

    header: Header
    rows: list[Row]
    free: list[int]
    options: ReadOptions

    def named_by_user(self) -> list[int]:
        found = [i for text in self.options.column for i in self.header.find(text, "--column")]
        chosen = [column for column in found if column in self.free]
        if found and not chosen:
            raise InputError(
                f"--column names the time: pick from {self.header.describe(self.free)}"
            )
        return chosen


@dataclass(frozen=True)
class Content:
    """`choose` picks the columns, and adds to the notes.

    A value that is `set`, as a price or a level is, lasts until the next, and rows of several
    series never add up. `convention` is for a file of no known publisher.
    """

    choose: Callable[[Candidates, list[str]], list[Column]]
    is_set: bool = False
    convention: Convention | None = None
