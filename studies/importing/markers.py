"""Values that stand for no reading."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from planner.series import Floats
from studies.importing import words
from studies.importing.phrases import counted

_TEXT = re.compile(
    r"[-–—ー―.*?/x ]*|[-+]?(nan|inf|infinity)|n[./ ]?[aedv]\.?|k\.? ?a\.?|null|none|nil|\\n|<na>"  # noqa: RUF001
    r"|#[a-z/0 ]*[!?]?|#+|missing|no ?data|not available|bad( input)?|invalid|err(or)?|offline"
    r"|comm fail|i/o timeout|欠測"
)
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 999.25)
_LARGE = (9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999, 99999999, 999999999)
_REGISTER_ENDS = (-(2**15), 2**15 - 1, 2**16 - 1, -(2**31), 2**31 - 1, 2**32 - 1)
_SUSPECTS = np.array(
    [999.9, 999.99, *_LARGE, *_REGISTER_ENDS, *(-each for each in _NINES + _LARGE)]
)
_BEYOND_ANY_READING = 1e15
_STANDS_APART = 1.5
# Any value this many times as large as all others is suspect, if there are enough of those.
_STANDS_ALONE, _ENOUGH_OTHERS = 10, 20


def is_text_marker(text: str) -> bool:
    return _TEXT.fullmatch(words.plain(text)) is not None


def blank_markers(
    values: Floats, given: Sequence[str], are_prices: bool, notes: list[str]
) -> Counter[str]:
    """Set markers to NaN and count them.

    9999 kW can be a reading, so a suspect is a marker only if it is far from all other values.
    Prices do stand far apart, and bids end in nines.
    """
    marked = (values > _BEYOND_ANY_READING) | (values < -_BEYOND_ANY_READING)
    for text in given:
        with suppress(ValueError):  # Text is matched while the cells are read.
            marked |= values == float(text.replace(",", "."))
    suspect = np.isin(values, _SUSPECTS[abs(_SUSPECTS) >= (_LARGE[0] if are_prices else 0)])
    trusted = ~(marked | suspect | np.isnan(values))
    low = _STANDS_APART * values.min(where=trusted, initial=0)
    high = _STANDS_APART * values.max(where=trusted, initial=0)
    marked |= suspect & ((values < low) | (values > high))
    _warn_of_kept(values, values[suspect & ~marked], notes)
    found, counts = np.unique(values[marked], return_counts=True)
    values[marked] = np.nan
    if not are_prices:
        _warn_of_kept(values, _alone(values), notes)
    return Counter({f"{value:.10g}": int(n) for value, n in zip(found, counts, strict=True)})


def _alone(values: Floats) -> Floats:
    """The value that is far beyond all others, as often as it occurs."""
    most = max(np.fmax.reduce(values), -np.fmin.reduce(values))
    others = (values > -most) & (values < most) & (values != 0)
    next_most = max(values.max(where=others, initial=0), -values.min(where=others, initial=0))
    is_alone = np.count_nonzero(others) >= _ENOUGH_OTHERS and most > _STANDS_ALONE * next_most
    return values[(values == most) | (values == -most)] if is_alone else values[:0]


def _warn_of_kept(values: Floats, kept: Floats, notes: list[str]) -> None:
    """A true reading is no more common than the values next to it."""
    for value, count in zip(*np.unique(kept, return_counts=True), strict=True):
        if 2 * count > np.count_nonzero((values > value - 10) & (values < value + 10)):
            notes.append(
                f"Warning: kept {value:.10g} as a reading in {counted(count, 'row')} "
                f"(if it is a marker: --missing {value:.10g})."
            )
