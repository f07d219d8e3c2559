"""Reading a fault script, and checking it against the site."""

import difflib
from collections.abc import Collection
from pathlib import Path

from pydantic import Field

from config.errors import InputError
from config.modbus import ModbusLink, RegisterPoint, TcpLink
from config.mqtt import TopicPoint
from config.points import Quantity, mapped_points, point_kinds, sunspec_devices
from config.section import Section
from config.site import Site
from config.toml_file import read_toml
from config.validation import validate
from drivers.sim.faults import FORECAST_FAULTS, FORMS, Fault, Kind
from drivers.sim.registers import sunspec_inputs


class Script(Section):
    fault: tuple[Fault, ...] = Field(description="The faults, each in a [[fault]] table.")


def load_faults(path: Path, site: Site) -> tuple[Fault, ...]:
    faults = validate(Script, read_toml(path), path).fault
    for index, fault in enumerate(faults):
        if problem := _problem(fault, site):
            raise InputError(f"{path}: fault[{index}]: {problem}")
    return faults


def _problem(fault: Fault, site: Site) -> str | None:
    """Why the fault could have no effect on this site."""
    if fault.kind in FORECAST_FAULTS and "wind.forecast" not in site.points:
        return "the site has no point wind.forecast; map it, or remove this fault"
    key = FORMS[fault.kind].target
    if key is None or fault.target is None:
        return None
    targets = _targets(fault.kind, site)
    if fault.target in targets:
        return None
    if not targets:
        return f'"{fault.kind}" applies to no {key} of this site; remove this fault'
    close = difflib.get_close_matches(fault.target, targets, n=1, cutoff=0.8)
    mend = f"did you mean {close[0]}?" if close else f"use one of {', '.join(targets)}"
    return f'"{fault.kind}" cannot apply to the {key} {fault.target!r}; {mend}'


def _targets(kind: Kind, site: Site) -> Collection[str]:
    match FORMS[kind].target:
        case "point":
            return _points(kind, site)
        case "link":
            return _links(kind, site)
    return site.battery_names


def _points(kind: Kind, site: Site) -> list[str]:
    kinds = point_kinds(site)
    inputs = {name: each for name, each in mapped_points(site).items() if not kinds[name].is_output}
    if kind is Kind.SWAPPED_WORDS:
        return [
            n for n, each in inputs.items() if isinstance(each, RegisterPoint) and each.words > 1
        ]
    if kind is Kind.OLD_MESSAGE:
        return [
            n for n, each in inputs.items() if isinstance(each, TopicPoint) and n != "grid.order"
        ]
    discovered = [point for name in sunspec_devices(site) for point in sunspec_inputs(site, name)]
    return [name for name in (*inputs, *discovered) if kinds[name].quantity is not Quantity.MESSAGE]


def _links(kind: Kind, site: Site) -> list[str]:
    if kind is Kind.SCALE_FACTOR:
        return sorted({device.link for device in sunspec_devices(site).values()})
    needs = {
        Kind.LATE_REPLY: ModbusLink,
        Kind.SHORT_REPLY: ModbusLink,
        Kind.ONE_CONNECTION: TcpLink,
    }
    return [name for name, link in site.links.items() if isinstance(link, needs.get(kind, object))]
