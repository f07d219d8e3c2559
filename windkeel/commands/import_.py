"""`windkeel import`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from windkeel.wind_file import FormatOptions, load, share_bar, takes_file_options


@takes_file_options
def import_(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="CSV, Excel, Parquet or JSON, zipped or not. Several are joined.",
        ),
    ],
    kind: Annotated[
        Literal["wind", "prices", "schedule"], typer.Option(help="What the files hold.")
    ] = "wind",
    *,
    file_options: FormatOptions,
) -> None:
    """Print what files measured as timestamp,power_mw in UTC."""
    from studies.importing import PriceRecord, WindRecord, read_prices, read_schedule, read_wind
    from studies.importing.writer import write_csv

    record: PriceRecord | WindRecord
    if kind == "prices":
        record = load(read_prices, files, file_options)
    else:
        record = load(read_wind if kind == "wind" else read_schedule, files, file_options)
    if sys.stdout.isatty():
        write_csv(record, sys.stdout)
        return
    # Taken first, because a bar on a terminal diverts sys.stdout to itself.
    out = sys.stdout
    with share_bar("Writing") as progress:
        write_csv(record, out, progress)
