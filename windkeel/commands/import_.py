"""`windkeel import`."""

from pathlib import Path
from typing import Annotated

import typer

from windkeel.wind_file import FormatOptions, print_notes, read_measured, takes_file_options


@takes_file_options
def import_(
    file: Annotated[Path, typer.Argument(help="A CSV, TSV, xlsx or xls file of measured power.")],
    *,
    file_options: FormatOptions,
) -> None:
    """Print what a file measured as timestamp,power_mw in UTC."""
    import numpy as np

    record = read_measured(file, file_options)
    print_notes(file, record)
    print("timestamp,power_mw")
    for time, power_mw in zip(record.times_s.astype("datetime64[s]"), record.power_mw, strict=True):
        if not np.isnan(power_mw):
            print(f"{time}Z,{power_mw:.6f}")
