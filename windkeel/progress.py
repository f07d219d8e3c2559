"""Progress of long work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

Advance = Callable[[int], None]

LINE_EVERY_S = 5.0


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Advance]:
    """A bar on a terminal. Elsewhere a plain line every few seconds, which suits a log."""
    if not sys.stderr.isatty():
        yield _lines(description, total)
        return
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(description, total=total)
        yield lambda count: progress.advance(task, count)


def _lines(description: str, total: int) -> Advance:
    done, due_s = 0, time.monotonic() + LINE_EVERY_S

    def advance(count: int) -> None:
        nonlocal done, due_s
        done += count
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + LINE_EVERY_S
            print(f"{description}: {done / total:.0%}", file=sys.stderr, flush=True)

    return advance
