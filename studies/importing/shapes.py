"""Cells that differ only in their digits are parsed together, which is what makes reading fast."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_ZEROED = str.maketrans("123456789", "0" * 9)


def shape_of(cell: str) -> str:
    return cell.translate(_ZEROED)


def by_shape(cells: Sequence[str]) -> Iterator[tuple[str, Ints, Sequence[str]]]:
    """Each shape, such as `00.00.0000`, with the positions and the cells that have it."""
    shapes = shape_of("\0".join(cells)).split("\0")
    if len(shapes) != len(cells):
        shapes = [shape_of(cell) for cell in cells]
    if len(set(shapes)) == 1:
        yield shapes[0], np.arange(len(cells)), cells
        return
    positions = defaultdict(list)
    for position, shape in enumerate(shapes):
        positions[shape].append(position)
    for shape, found in positions.items():
        yield shape, np.array(found), [cells[position] for position in found]
