"""The names of the columns, and what stands above them."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase

from config.errors import InputError
from studies.importing import words
from studies.importing.numbers import is_number
from studies.importing.phrases import listed, quoted
from studies.importing.stamps import is_clock, is_date
from studies.importing.table import Row, cell, is_comment
from studies.importing.units import exact_unit, unit_in_name

_OTHER_UNIT = re.compile(r"\[.*\]|\(.*\)|m/s|°c?|deg.?|%|rpm|hz")
_SAYS = r"""(?: (?:is )?in |"?: ?"?| ?= ?)"""
_UNIT_OR_ZONE = r"[kmg]wh?|m/s|(?:utc|gmt)(?: ?[-+] ?[\d:]+)?|[a-z]{4,}/[a-z_/]+"
_MOST_HEADER_ROWS = 4


@dataclass(frozen=True)
class Header:
    """`names` join the rows of a header, units too. `row` is its main row as written."""

    names: list[str]
    row: Row
    titles: list[str]
    body_start: int

    def find(self, text: str, option: str) -> list[int]:
        """The column of that name, position or part of a name, or all that match a pattern."""
        wanted = words.plain(text)
        names = [words.plain(name) for name in self.names]
        found = [
            i for i, name in enumerate(names) if wanted in (name, words.plain(cell(self.row, i)))
        ]
        if not found and wanted.isdecimal() and len(wanted) < 6 and 0 < int(wanted) <= len(names):
            return [int(wanted) - 1]
        if not found and "*" in wanted:
            found = [i for i, name in enumerate(names) if matches(name, wanted)]
            if found:
                return found
        found = found or [i for i, name in enumerate(names) if _without_unit(name) == wanted]
        found = found or [i for i, name in enumerate(names) if wanted in name]
        if len(found) == 1:
            return found
        if found:
            raise InputError(
                f"{option} {quoted(text)} fits {self.describe(found)}: give more of the name, "
                "or the column's number"
            )
        raise InputError(
            f"{option} {quoted(text)} fits no column: pick from {self.describe(range(len(names)))}"
        )

    def describe(self, columns: list[int] | range | tuple[int, ...]) -> str:
        return listed((quoted(self.names[column]) for column in columns), most=20)


def matches(text: str, pattern: str) -> bool:
    """Only * is special, since names are full of brackets."""
    return fnmatchcase(text, re.sub(r"([\[?])", r"[\1]", pattern))


def find_header(sample: list[Row], first: int, time_column: int, separator: str | None) -> Header:
    """`first` is the first row of data."""
    width, filled = len(sample[first]), sum(map(bool, sample[first]))
    above = [_glued(row) if separator == " " else row for row in sample[:first]]
    usable = [
        i
        for i, row in enumerate(above)
        if _could_name(row, time_column, width) and 3 * len(row) > filled
    ]
    if not usable:
        names = [f"column {number}" for number in range(1, width + 1)]
        return Header(names, [], _titles(above), first)
    main = _main_row(above, usable[-_MOST_HEADER_ROWS:], time_column)
    parts = [above[i] for i in usable if i >= main]
    if separator == " ":
        parts = [_aligned(row, sample[first], time_column) for row in parts]
    names = _joined(parts)
    named = [name for name in names if name]
    if len(set(named)) < len(named) and main > 0:
        # Repeated names stand under a row of turbines, often in merged cells.
        names = _joined([_filled_right(above[main - 1], len(names)), *parts])
    names = [name or f"column {number}" for number, name in enumerate(names, 1)]
    titles = _titles([row for i, row in enumerate(above) if i < main or i not in usable])
    return Header(_explained(names, titles), parts[0], titles, usable[-1] + 1)


def _explained(names: list[str], titles: list[str]) -> list[str]:
    """A title such as "time in UTC, output in kW" adds to the names that it speaks of."""
    if not titles:
        return names
    # Longest first, so that "local time" is not taken for "time".
    known = sorted({re.escape(name) for name in names if len(name) < 60}, key=len, reverse=True)
    statement = rf"(?<!\w)({'|'.join(known)}){_SAYS}({_UNIT_OR_ZONE})(?![\w/])"
    found = re.findall(statement, "\n".join(title[:2000] for title in titles), re.I)
    said = {name.lower(): value for name, value in reversed(found)}
    return [
        f"{name} ({said[name.lower()]})"
        if name.lower() in said and not unit_in_name(name)
        else name
        for name in names
    ]


def _could_name(row: Row, time_column: int, width: int) -> bool:
    time = cell(row, time_column)
    others = [text for i, text in enumerate(row) if i != time_column and text.strip()]
    if not others or time[:1].isdigit() or time.endswith(":") or any(map(is_date, row)):
        return False
    if is_comment(row):
        return len(row) == width and (time in words.TIME or _holds_units(row))
    return time in words.TIME or not all(map(is_number, others))


def _main_row(above: list[Row], candidates: list[int], time_column: int) -> int:
    """The lowest row, unless it only adds units or finer names to the one before."""
    for position in reversed(range(1, len(candidates))):
        index, before = candidates[position], candidates[position - 1]
        time = cell(above[index], time_column)
        upper = cell(above[before], time_column)
        named_above = upper in words.TIME and upper not in words.NAMES_A_ZONE
        # Two of these three signs make a row part of the header above it.
        signs = _holds_units(above[index]) + named_above + (time not in words.TIME)
        if index - before > 2 or (time and signs < 2):
            return index
    return candidates[0]


def _holds_units(row: Row) -> bool:
    return any(exact_unit(text) or _OTHER_UNIT.fullmatch(words.plain(text)) for text in row)


def _joined(rows: list[Row]) -> list[str]:
    width = max(map(len, rows))
    names = [" ".join(cell(row, column) for row in rows) for column in range(width)]
    names[0] = names[0].lstrip("#/ ")
    return [" ".join(name.split()) for name in names]


def _filled_right(row: Row, width: int) -> Row:
    filled = [cell(row, 0)]
    for column in range(1, width):
        filled.append(cell(row, column) or filled[-1])
    return filled


def _glued(row: Row) -> Row:
    """Where spaces separate the cells, `Power (kW)` is still one name."""
    glued: Row = []
    for text in row[1:] if row[:1] == ["#"] and len(row) > 1 and row[1] in words.TIME else row:
        if glued and text.startswith(("(", "[")) and not glued[-1].endswith((")", "]")):
            glued[-1] += f" {text}"
        else:
            glued.append(text)
    return glued


def _aligned(names: Row, data: Row, time_column: int) -> Row:
    """Where spaces separate the cells, one name may stand over a date and a time."""
    if len(names) == len(data) - 1 and is_clock(cell(data, time_column + 1)):
        return [*names[: time_column + 1], "time", *names[time_column + 1 :]]
    if len(names) != len(data):
        raise InputError(
            f"spaces separate the cells, and the header has {len(names)} words over "
            f"{len(data)} columns: save the file with commas or tabs"
        )
    return names


def _titles(rows: list[Row]) -> list[str]:
    return [text for row in rows if (text := " ".join(row).strip())]


def _without_unit(name: str) -> str:
    return re.split(r" ?[(\[]", name)[0]
