"""Which columns hold the power, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from config.errors import InputError
from studies.importing import words
from studies.importing.header import Header
from studies.importing.numbers import is_number, unit_in_cells
from studies.importing.options import ReadOptions
from studies.importing.phrases import quoted
from studies.importing.stamps import is_clock
from studies.importing.table import Row, cell
from studies.importing.units import Unit, exact_unit, given_unit, unit_in_name, unit_in_titles


@dataclass(frozen=True)
class PowerColumn:
    index: int
    name: str
    unit: Unit


def choose_power_columns(
    header: Header, rows: list[Row], free: list[int], options: ReadOptions, notes: list[str]
) -> list[PowerColumn]:
    """`free` are the columns that hold no time. Several columns are added up."""
    if sum(is_clock(name) or name in words.ONE_HOUR for name in header.names) >= 12:
        raise InputError("each row is a day with a column for each time: save one row a step")
    if options.column:
        found = [column for text in options.column for column in header.find(text, "--column")]
        chosen = [column for column in dict.fromkeys(found) if column in free]
        if not chosen:
            raise InputError(f"--column names the time: pick from {header.describe(free)}")
    else:
        chosen = _guess(header, rows, free)
    columns = [
        PowerColumn(index, header.names[index], _unit(header, rows, index, options.unit))
        for index in chosen
    ]
    notes.append(_describe(header, columns, options))
    totals = [column for column in chosen if header.names[column] in words.SUM]
    if 0 < len(totals) < len(chosen):
        notes.append(f"Warning: {header.describe(totals)} may already hold the other columns.")
    return columns


def _guess(header: Header, rows: list[Row], free: list[int]) -> list[int]:
    names = header.names
    own = [column for column in free if words.plain(names[column]) == "power_mw"]
    if len(own) == 1:
        return own
    numeric = [i for i in free if any(is_number(cell(row, i)) for row in rows)]
    # A turbine that starts with a long outage has no number in the sample.
    possible = [
        i
        for i in free
        if (i in numeric or unit_in_name(names[i])) and names[i] not in words.NOT_OUTPUT
    ]
    power = [i for i in possible if unit_in_name(names[i]) or names[i] in words.JUST_POWER]
    if not power and _lists_sources(names):
        power = [i for i in possible if names[i] in words.WIND]
    power = power or [i for i in possible if names[i] in words.POWER]
    power = power or [i for i in possible if not _is_identifier(names[i])]
    if all(names[i] in words.OTHER_SOURCE and names[i] not in words.WIND for i in power):
        power = []
    if len(power) == 1 or (header.row and _are_turbines([names[i] for i in power])):
        return _with_namesakes(power, names, free)
    for meaning in (words.JUST_POWER, words.WIND):
        found = [i for i in power if names[i] in meaning and unit_in_name(names[i])]
        if len(found) == 1:
            return found
    if not power:
        raise InputError(
            f"no column looks like measured power among {header.describe(free)}: "
            "name it with --column"
        )
    raise InputError(
        f"power may be in {header.describe(power)}: pick one with --column; to add several, "
        "repeat it or give a pattern with *"
    )


def _lists_sources(names: list[str]) -> bool:
    """Beside coal and hydro, "wind" is power. In a turbine's own log, it is a speed."""
    sources = words.OTHER_SOURCE.pattern.findall(" ".join(map(words.spaced, names)))
    return len(set(sources) - {"oil"}) > 1


def _is_identifier(name: str) -> bool:
    return (name in words.IDENTIFIER or name in words.TURBINE) and not re.search(r"\d", name)


def _are_turbines(names: Sequence[str]) -> bool:
    """Names that differ in a number and in nothing else."""
    if len(set(names)) < len(names) or all(name in words.OTHER_NUMBER for name in names):
        return False
    return len(set(map(words.unnumbered, names))) == 1


def _with_namesakes(chosen: list[int], names: list[str], free: list[int]) -> list[int]:
    if len(chosen) == 1:
        return chosen
    return [i for i in free if words.unnumbered(names[i]) == words.unnumbered(names[chosen[0]])]


def _unit(header: Header, rows: list[Row], column: int, given: str | None) -> Unit:
    if given is not None:
        return given_unit(given)
    name = header.names[column]
    unit = unit_in_name(name) or unit_in_cells(cell(row, column) for row in rows)
    if unit is None and name not in words.NOT_OUTPUT and not re.search(r"[(\[]", name):
        beside = {exact_unit(cell(row, column + 1)) for row in rows}
        unit = (beside.pop() if len(beside) == 1 else None) or unit_in_titles(header.titles)
    if unit is None:
        raise InputError(
            f"column {quoted(name)} names no unit of power: give --unit W, kW or MW, "
            "or kWh or MWh for energy per step"
        )
    return unit


def _describe(header: Header, columns: list[PowerColumn], options: ReadOptions) -> str:
    units = " and ".join(
        dict.fromkeys(
            f"{each.unit.name}{' of energy per step' if each.unit.is_energy else ''}"
            for each in columns
        )
    )
    names = header.describe([each.index for each in columns])
    action = f"Added up {len(columns)} columns, {names}," if len(columns) > 1 else f"Read {names}"
    open_to = [
        flag
        for flag, value in (("--column", options.column), ("--unit", options.unit))
        if not value
    ]
    return f"{action} as {units}" + (f" (if not: {', '.join(open_to)})." if open_to else ".")
