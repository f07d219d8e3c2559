"""The options that describe a wind file, declared once for every command that reads one."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from config.errors import InputError

if TYPE_CHECKING:
    from studies.importing import WindRecord


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Reading the wind file")


@dataclass(frozen=True)
class FormatOptions:
    """How to read the file: `studies.importing.ReadOptions` as typed on the command line."""

    column: Annotated[
        list[str] | None,
        _option("The power column: its name, part of it, or a pattern with *. Repeat to add.", "C"),
    ] = None
    unit: Annotated[
        str | None, _option("W, kW, MW or GW; or energy per step in Wh, kWh, MWh or GWh.", "U")
    ] = None
    timezone: Annotated[
        str | None, _option("The zone of stamps without one: Europe/Berlin, +10:00, UTC.", "Z")
    ] = None
    where: Annotated[
        list[str] | None, _option("Keep only rows with this value. Repeatable.", "COL=VALUE")
    ] = None
    stamps: Annotated[
        Literal["start", "end"] | None, _option("Whether a stamp starts or ends its step.")
    ] = None
    time_column: Annotated[
        list[str] | None, _option("The time column. Repeat if date and time are apart.", "C")
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _option("The order of day, month and year.")
    ] = None
    decimal: Annotated[Literal["point", "comma"] | None, _option("The decimal mark.")] = None
    missing: Annotated[
        list[str] | None, _option("A value that stands for no reading. Repeatable.", "VALUE")
    ] = None
    encoding: Annotated[str | None, _option("The text encoding, such as cp1251.", "NAME")] = None
    sheet: Annotated[str | None, _option("The sheet of a workbook.", "NAME")] = None


@dataclass(frozen=True)
class FileOptions(FormatOptions):
    """How to read the file and fit it to a site."""

    rescale_from: Annotated[
        str | None,
        _option("Rescale to the site's rating from this one, or from the file's peak.", "MW|peak"),
    ] = None

    def refuse_without_file(self) -> None:
        """For a command whose file is optional and absent, so that no option is ignored."""
        for field in fields(self):
            if getattr(self, field.name):
                flag = "--" + field.name.replace("_", "-")
                raise InputError(f"{flag} describes a wind file: give one, or leave {flag} out")


def takes_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's parameter `file_options` by one option for each of its fields."""
    signature = inspect.signature(command, eval_str=True)
    parameters = dict(signature.parameters)
    group = parameters.pop("file_options").annotation
    added = [
        inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=f.type)
        for f in fields(group)
    ]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        file_options = group(**{option.name: arguments.pop(option.name) for option in added})
        command(**arguments, file_options=file_options)

    everything = [*parameters.values(), *added]
    with_options.__signature__ = signature.replace(parameters=everything)  # type: ignore[attr-defined]
    with_options.__annotations__ = {each.name: each.annotation for each in everything}
    return with_options


def load_wind(path: Path, file_options: FileOptions, rated_mw: float) -> "WindRecord":
    """A `Series` ready for a study. Its `notes` are also printed to standard error."""
    from studies.importing import prepare_for_study

    rescale_from = _rating(file_options.rescale_from)
    record = prepare_for_study(read_measured(path, file_options), rated_mw, rescale_from)
    print_notes(path, record)
    return record


def read_measured(path: Path, file_options: FormatOptions) -> "WindRecord":
    from studies.importing import ReadOptions, read_wind

    typed = {field.name: getattr(file_options, field.name) for field in fields(FormatOptions)}
    given: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in typed.items()
        if value is not None
    }
    with share_bar(f"Reading {path.name}") as progress:
        return read_wind(path, ReadOptions(**given), progress)


@contextmanager
def share_bar(description: str) -> Iterator[Callable[[float], None]]:
    """A progress bar that is told the share done, from 0 to 1."""
    from windkeel.progress import progress_bar

    shown = 0
    with progress_bar(description, total=1000) as advance:

        def show(share: float) -> None:
            nonlocal shown
            advance(round(share * 1000) - shown)
            shown = round(share * 1000)

        yield show


def print_notes(path: Path, record: "WindRecord") -> None:
    for note in record.notes:
        print(f"{path.name}: {note}", file=sys.stderr)


def _rating(text: str | None) -> float | Literal["peak"] | None:
    if text is None:
        return None
    if text == "peak":
        return "peak"
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--rescale-from {text}: give a rating in MW, or 'peak'") from None
