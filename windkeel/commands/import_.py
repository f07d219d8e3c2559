"""`windkeel import`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from windkeel.wind_file import (
    FormatOptions,
    print_notes,
    read_measured,
    share_bar,
    takes_file_options,
)


@takes_file_options
def import_(
    file: Annotated[Path, typer.Argument(help="A CSV, TSV, xlsx or xls file of measured power.")],
    *,
    file_options: FormatOptions,
) -> None:
    """Print what a file measured as timestamp,power_mw in UTC."""
    from studies.importing.writer import write_csv

    record = read_measured(file, file_options)
    print_notes(file, record)
    if sys.stdout.isatty():
        write_csv(record, sys.stdout)
        return
    # Taken first, because a bar on a terminal diverts sys.stdout to itself.
    out = sys.stdout
    with share_bar("Writing") as progress:
        write_csv(record, out, progress)
