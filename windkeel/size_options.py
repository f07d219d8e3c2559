"""The options that belong to one sizing method, and their checks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal

import typer

from config.errors import InputError
from windkeel.wind_file import FileOptions

Method = Literal["sweep", "value", "percentile", "strings", "economic"]

OPTIONS_OF = {
    "sweep": ("target_percent", "bess_mwh", "vrb_mwh", "scheduler"),
    "value": ("bess_mwh", "vrb_mwh", "scheduler"),
    "percentile": ("percentiles",),
    "strings": (),
    "economic": ("mode", "uncertainty_percent", "weibull", "power_curve"),
}
MOST_SEASONS = 12
LEAST_MWH, MOST_MWH = 1e-3, 1e6
SEARCHES = "sweep or value"


def _option(methods: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=f"With --method {methods}")


@dataclass(frozen=True)
class MethodOptions:
    target_percent: Annotated[
        float | None,
        _option("sweep", "Most deviation, in % of the wind energy. Default: 5.", "N"),
    ] = None
    bess_mwh: Annotated[
        str | None, _option(SEARCHES, "BESS sizes to try. Default: a search.", "N,N,...")
    ] = None
    vrb_mwh: Annotated[
        str | None, _option(SEARCHES, "VRB sizes to try; 0 is none. Default: a search.", "N,N,...")
    ] = None
    scheduler: Annotated[
        str | None, _option(SEARCHES, "Run on this Dask cluster, not on all cores.", "ADDRESS")
    ] = None
    percentiles: Annotated[
        str | None,
        _option("percentile", "How much of the need to cover. Default: 85,95.", "ENERGY,POWER"),
    ] = None
    mode: Annotated[
        Literal["limit", "reserve", "both"] | None,
        _option("economic", "The rules to size for. Default: the grid code's, or else both."),
    ] = None
    uncertainty_percent: Annotated[
        float | None, _option("economic", "How far the wind falls short. Default: 2.", "N")
    ] = None
    weibull: Annotated[
        list[str] | None,
        _option("economic", "In place of FILE: wind in m/s. Repeat for seasons.", "SHAPE,SCALE"),
    ] = None
    power_curve: Annotated[
        str | None,
        _option("economic", "With --weibull: speeds in m/s. Default: 3,12,25.", "IN,RATED,OUT"),
    ] = None


@dataclass(frozen=True)
class SizeOptions(FileOptions, MethodOptions):
    """One group, which `takes_file_options` spreads over the command line."""

    def of_file(self) -> FileOptions:
        return FileOptions(**{each.name: getattr(self, each.name) for each in fields(FileOptions)})

    def arguments_for(self, method: Method) -> dict[str, Any]:
        """What was typed, as arguments of the method's `size`. Others' options are refused."""
        for field in fields(MethodOptions):
            if getattr(self, field.name) is not None and field.name not in OPTIONS_OF[method]:
                owners = " or ".join(m for m, names in OPTIONS_OF.items() if field.name in names)
                raise InputError(
                    f"{_flag(field.name)} belongs to --method {owners}, not {method}; "
                    "change the method or leave the option out"
                )
        arguments = {
            "target_percent": self._parsed("target_percent", "a number from 0 to 100", _is_percent),
            "bess_mwh": self._parsed("bess_mwh", "sizes above 0, as in 5,10,20", _are_sizes),
            "vrb_mwh": self._parsed(
                "vrb_mwh", "sizes from 0, as in 0,1,2", lambda *mwh: _are_sizes(*filter(None, mwh))
            ),
            "percentiles": self._parsed(
                "percentiles",
                "two numbers from 1 to 100, as in 85,95",
                lambda *pair: len(pair) == 2 and all(1 <= each <= 100 for each in pair),
            ),
            "uncertainty_percent": self._parsed(
                "uncertainty_percent", "a number from 0 to 100", _is_percent
            ),
            "mode": self.mode,
        }
        return {name: value for name, value in arguments.items() if value is not None}

    def seasons(self) -> list[list[float]]:
        fix = "a shape from 0.5 to 20 and a scale from 0.5 to 50 m/s, as in 2,8.5"
        if len(self.weibull or ()) > MOST_SEASONS:
            raise InputError(f"--weibull: give at most {MOST_SEASONS} seasons")
        return [_numbers("weibull", text, fix, _is_season) for text in self.weibull or ()]

    def speeds_m_s(self) -> list[float]:
        fix = "rising speeds for cut-in, rated and cut-out, as in 3,12,25"
        return self._parsed("power_curve", fix, _is_power_curve) or []

    def _parsed(self, name: str, fix: str, is_valid: Callable[..., bool]) -> Any:
        typed = getattr(self, name)
        if typed is None:
            return None
        numbers = _numbers(name, str(typed), fix, is_valid)
        return numbers if isinstance(typed, str) else typed


def _numbers(name: str, text: str, fix: str, is_valid: Callable[..., bool]) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = [math.nan]
    if not (all(map(math.isfinite, numbers)) and is_valid(*numbers)):
        raise InputError(f"{_flag(name)} {text}: give {fix}")
    return numbers


def _is_percent(value: float) -> bool:
    return 0 <= value <= 100


def _are_sizes(*sizes_mwh: float) -> bool:
    return all(LEAST_MWH <= size_mwh <= MOST_MWH for size_mwh in sizes_mwh)


def _is_season(*pair: float) -> bool:
    return len(pair) == 2 and 0.5 <= pair[0] <= 20 and 0.5 <= pair[1] <= 50


def _is_power_curve(*speeds: float) -> bool:
    return len(speeds) == 3 and 0 <= speeds[0] < speeds[1] <= speeds[2] <= 100


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
