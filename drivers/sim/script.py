"""Reading a fault script, and checking it against the site."""

import difflib
import re
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path

from pydantic import Field, field_validator

from config.errors import InputError
from config.modbus import ModbusLink, RegisterPoint, TcpLink
from config.mqtt import TopicPoint
from config.points import Quantity, derived_points, mapped_points, point_kinds, sunspec_devices
from config.section import Number, Section
from config.site import Site
from config.toml_file import read_toml
from config.validation import validate
from drivers.sim.devices import Physics
from drivers.sim.faults import FORMS, MESSAGE_FAULTS, Fault, Kind
from drivers.sim.plant import physics_for
from drivers.sim.sunspec import sunspec_inputs

# The keys of `[plant]`. Files spell out the unit, as the site file does.
NATURE = {re.sub("_s$", "_seconds", each.name): each for each in fields(Physics)}
NEED_A_LIMIT = (Kind.IGNORED_LIMIT, Kind.REFUSED_LIMIT, Kind.LIMIT_ERROR)


class Script(Section):
    fault: tuple[Fault, ...] = Field((), description="The faults, each in a [[fault]] table.")
    plant: dict[str, Number] = Field({}, description="The plant's nature.")

    def physics(self, site: Site) -> Physics:
        return physics_for(site, **{NATURE[key].name: value for key, value in self.plant.items()})

    def misfit(self, site: Site) -> str | None:
        """What in it could have no effect on this site, with its place."""
        for index, fault in enumerate(self.fault):
            if problem := _problem(fault, site):
                return f"fault[{index}]: {problem}"
        return None

    @field_validator("plant")
    @classmethod
    def _is_a_nature(cls, plant: dict[str, float]) -> dict[str, float]:
        for key, value in plant.items():
            if key not in NATURE:
                raise ValueError(f"unknown key {key!r}; {suggest(key, NATURE)}")
            low, high = NATURE[key].metadata["range"]
            if not low <= value <= high:
                raise ValueError(f"{key} is {value:g}; make it {low:g} to {high:g}")
        return plant


def load_script(path: Path, site: Site) -> Script:
    script = validate(Script, read_toml(path), path)
    if not script.model_fields_set:
        raise InputError(f"{path}: it is empty; add a [[fault]] or a [plant] table")
    if misfit := script.misfit(site):
        raise InputError(f"{path}: {misfit}")
    return script


def suggest(name: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(name, known, n=1, cutoff=0.8)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(known)}"


def _problem(fault: Fault, site: Site) -> str | None:
    if fault.kind in NEED_A_LIMIT and not site.farm.curtailable:
        return "the farm takes no limit; set farm.curtailable = true, or remove this fault"
    if (point := MESSAGE_FAULTS.get(fault.kind)) and point not in site.points:
        return f"the site has no point {point}; map it, or remove this fault"
    key = FORMS[fault.kind].target
    if key is None or fault.target is None:
        return None
    targets = _targets(fault.kind, site)
    if fault.target in targets:
        return None
    if not targets:
        return f'"{fault.kind}" applies to no {key} of this site; remove this fault'
    fix = suggest(fault.target, targets)
    return f'"{fault.kind}" cannot apply to the {key} {fault.target!r}; {fix}'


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
    names = (*inputs, *derived_points(site), *discovered)
    return [name for name in names if kinds[name].quantity is not Quantity.MESSAGE]


def _links(kind: Kind, site: Site) -> list[str]:
    if kind is Kind.SCALE_FACTOR:
        return sorted({device.link for device in sunspec_devices(site).values()})
    needs = {
        Kind.LATE_REPLY: ModbusLink,
        Kind.SHORT_REPLY: ModbusLink,
        Kind.LOST_REPLY: ModbusLink,
        Kind.LOST_WRITE: ModbusLink,
        Kind.NEEDS_PAUSE: ModbusLink,
        Kind.SLOW_TO_CONNECT: TcpLink,
        Kind.ONE_CONNECTION: TcpLink,
    }
    return [name for name, link in site.links.items() if isinstance(link, needs.get(kind, object))]
