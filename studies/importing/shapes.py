"""Cells that differ only in their digits are parsed together, which is what makes reading fast."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Key = TypeVar("Key")

_ZEROED = str.maketrans("123456789", "0" * 9)


def shape_of(cell: str) -> str:
    return cell.translate(_ZEROED)


def grouped(
    cells: Sequence[str], classify: Callable[[str], Key]
) -> Iterator[tuple[Key, Ints, Sequence[str]]]:
    """Each class of shapes, such as `00.00.0000`, with the positions and the cells in it."""
    zeroed = shape_of("\0".join(cells)) + "\0"
    first = shape_of(cells[0])
    if zeroed == (first + "\0") * len(cells):
        yield classify(first), np.arange(len(cells)), cells
        return
    shapes = zeroed.split("\0")[:-1]
    if len(shapes) != len(cells):
        shapes = [shape_of(cell) for cell in cells]
    keys: dict[Key, int] = {}
    code_of = {
        shape: keys.setdefault(classify(shape), len(keys)) for shape in dict.fromkeys(shapes)
    }
    codes = np.fromiter(map(code_of.__getitem__, shapes), np.int16)
    objects = np.array(cells, object)
    for key, code in keys.items():
        positions = np.flatnonzero(codes == code)
        yield key, positions, objects[positions].tolist()
