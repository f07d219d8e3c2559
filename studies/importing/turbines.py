"""Whether the rows belong to several turbines, and which column tells them apart."""

import numpy as np

from config.errors import InputError
from studies.importing import words
from studies.importing.phrases import listed, quoted
from studies.importing.readings import Codes, Label
from studies.importing.shapes import Ints
from studies.importing.units import exact_unit

# With two turbines, half of the rows share a stamp. A status that differs now and then is far less.
_SHARE_EXPLAINED = 0.35


def find_turbines(
    stamps: Ints, labels: list[Label], may_add: bool, notes: list[str]
) -> Label | None:
    labels = [label for label in labels if len(label.values) > 1]
    for label in labels:
        if all(map(exact_unit, label.values)):
            raise InputError(
                f"the unit changes from row to row in {quoted(label.name)}: leave --unit out, "
                "or keep one with --where"
            )
    # A column that numbers the rows tells all of them apart, and means nothing.
    labels = [label for label in labels if len(label.values) < len(label.codes)]
    if not labels:
        return None
    alone = distinct(stamps)
    explained = [distinct(stamps, each.codes) - alone for each in labels]
    fitting = [
        (label, count)
        for label, count in zip(labels, explained, strict=True)
        if count >= _SHARE_EXPLAINED * len(stamps)
        or (count > 0 and (label.is_chosen or label.name in words.TURBINE))
    ]
    if not fitting:
        return None
    label = max(fitting, key=lambda each: each[1])[0]
    values = listed(map(quoted, sorted(label.values)))
    if not may_add or not (label.is_chosen or _are_turbines(label)):
        add = f", or add them all with --where {quoted(label.name + '=*')}" if may_add else ""
        raise InputError(
            f"stamps repeat for each {quoted(label.name)} ({values}): pick one with "
            f"--where {quoted(label.name + '=VALUE')}{add}"
        )
    notes.append(
        f"Added up the {len(label.values)} values of {quoted(label.name)}: {values} "
        "(for one of them: --where)."
    )
    return label


def distinct(times_ms: Ints, codes: Codes | None = None) -> int:
    """How many different times there are, or pairs of a time and a code."""
    keys = times_ms.copy() if codes is None else times_ms * (int(codes.max()) + 1) + codes
    keys.sort(kind="stable")
    return int(np.count_nonzero(keys[1:] != keys[:-1])) + 1


def _are_turbines(label: Label) -> bool:
    """Unlike "forecast" and "actual", or a list of power stations, turbines add up to a farm."""
    if label.name in words.VERSION or any(not each or each in words.TOTAL for each in label.values):
        return False
    if 0 < sum(each in words.FARM for each in label.values) < len(label.values):
        return False
    # The one name without a number, such as "Farm", is likely their sum.
    unnumbered = [each for each in label.values if not any(map(str.isdigit, each))]
    if len(unnumbered) == 1:
        return False
    return label.name in words.TURBINE or len(set(map(words.unnumbered, label.values))) == 1
