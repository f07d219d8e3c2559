"""`windkeel init`"""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from config.errors import InputError


def init(
    path: Annotated[Path, typer.Argument(metavar="SITE", help="The file to create.")] = Path(
        "site.toml"
    ),
) -> None:
    """Write a commented site file. An existing file is never overwritten."""
    example = files("config").joinpath("examples", "commented.toml").read_bytes()
    if path.is_dir():
        path /= "site.toml"
    try:
        with path.open("xb") as file:
            file.write(example)
    except FileExistsError:
        raise InputError(f"{path}: it exists, and is left as it is; name another file") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name another place") from None
    print(f"Wrote {path}. Edit it, then run: windkeel check {shlex.quote(str(path))}")
