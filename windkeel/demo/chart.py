"""A line chart in Braille characters, which have two by four dots each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rich.text import Text

BLANK = 0x2800
DOTS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))  # by column, from the top
AXIS_WIDTH = 9
# Meter noise around zero should not cost the chart a whole MW of its height.
SLACK_MW = 0.1


class Line(NamedTuple):
    style: str
    values: Sequence[float | None]  # two for each character


def chart(lines: Sequence[Line], width: int, height: int, unit: str = " MW") -> Text:
    """Where lines meet in one character, it takes the style of the later one."""
    known = [value for line in lines for value in line.values if value is not None]
    low = math.floor(min(known, default=0) + SLACK_MW)
    high = max(math.ceil(max(known, default=0)), low + 1)
    dots = [[0] * width for _ in range(height)]
    styles = [[""] * width for _ in range(height)]
    for line in lines:
        before = None
        for x, value in enumerate(line.values):
            y = None
            if value is not None:
                y = round((high - max(value, low)) / (high - low) * (4 * height - 1))
                start = y if before is None else before
                for each in range(min(start, y), max(start, y) + 1):
                    dots[each // 4][x // 2] |= DOTS[x % 2][each % 4]
                    styles[each // 4][x // 2] = line.style
            before = y

    labels = {0: f"{high}{unit} ┤", height - 1: f"{low}{unit} ┤"}
    rows = []
    for row in range(height):
        text = Text(no_wrap=True)
        text.append(labels.get(row, "│").rjust(AXIS_WIDTH), "dim")
        for cell, style in zip(dots[row], styles[row], strict=True):
            text.append(chr(BLANK + cell) if cell else " ", style)
        rows.append(text)
    return Text("\n").join(rows)
