"""Whether each point is mapped in a way that can carry its quantity."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from config.modbus import RAW_RANGES, Register, RegisterPoint
from config.mqtt import MqttLink, TopicPoint
from config.points import (
    PointKind,
    Quantity,
    device_settings,
    mapped_points,
    point_kinds,
    sunspec_devices,
)
from config.site import Site
from config.wiring import Point

COARSEST_STEP = 0.1  # of the rating
UNITS = {Quantity.POWER: ("W", "kW", "MW"), Quantity.FRACTION: ("%",)}
OPTIONS = {
    Quantity.POWER: {"unit", "scale", "invert", "field", "time_field"},
    Quantity.FRACTION: {"unit", "scale", "field", "time_field"},
    Quantity.FREQUENCY: {"scale", "field", "time_field"},
    Quantity.STATE: {"mask", "good", "field", "time_field"},
    Quantity.COUNT: {"field", "time_field"},
    Quantity.MESSAGE: set(),
}


def point_problems(site: Site) -> Iterator[str]:
    kinds = point_kinds(site)
    for name, point in mapped_points(site).items():
        on_broker = isinstance(site.links[point.link], MqttLink)
        for problem in _problems(name, point, kinds[name], on_broker):
            yield f'points."{name}": {problem}'


def narrow_inputs(site: Site) -> Iterator[str]:
    kinds = point_kinds(site)
    for name, point in mapped_points(site).items():
        if name.endswith(".power") and name != "load.power" and isinstance(point, RegisterPoint):
            reach_mw = RAW_RANGES[point.type][1] * abs(point.factor)
            if reach_mw < kinds[name].high:
                yield f"{name}: {point.type} reaches only {reach_mw:g} MW, and may wrap above that"


def _problems(name: str, point: Point, kind: PointKind, on_broker: bool) -> Iterator[str]:
    if on_broker != isinstance(point, TopicPoint):
        needs = "MQTT; give a topic" if on_broker else "Modbus; give an address and a type"
        yield f'the link "{point.link}" is {needs}'
        return
    if kind.quantity is Quantity.MESSAGE and not on_broker:
        yield "this is a JSON message; map it to a topic on an MQTT link"
        return
    for key in sorted(set.union(*OPTIONS.values()) - OPTIONS[kind.quantity]):
        field = type(point).model_fields.get(key)
        if field and getattr(point, key) != field.default:
            yield f"{key} does not apply to {kind.quantity.value}; remove it"
    if point.good and not name.endswith((".status", ".breaker")):
        yield "good applies to a status or the breaker only; remove it"
    units = UNITS.get(kind.quantity)
    if units and point.unit and point.unit not in units:
        yield f'"{point.unit}" is no unit for {kind.quantity.value}; use {" or ".join(units)}'
    elif isinstance(point, RegisterPoint):
        if kind.is_output and point.table != "holding":
            yield 'input registers cannot be written; use table = "holding"'
        if kind.quantity is Quantity.POWER and kind.is_output:
            yield from _range_problems(point, kind)


def _range_problems(point: RegisterPoint, kind: PointKind) -> Iterator[str]:
    step_mw, rating_mw = abs(point.factor), max(-kind.low, kind.high)
    low_mw, high_mw = sorted(round(raw * point.factor, 9) for raw in RAW_RANGES[point.type])
    if kind.low < 0 and point.type.startswith("uint"):
        yield f"{point.type} has no sign, but a battery charges too; use {point.type[1:]}"
    elif kind.low < low_mw or kind.high > high_mw:
        yield (
            f"{point.type} reaches only {high_mw + 0:g} MW here, but the rating is "
            f"{rating_mw:g} MW; use a wider type, or check unit, scale and invert"
        )
    elif "int" in point.type and step_mw > COARSEST_STEP * rating_mw:
        yield f"steps of {step_mw:g} MW are too coarse for {rating_mw:g} MW; check unit and scale"


class _Claim(NamedTuple):
    place: str
    device: tuple[str, int]  # endpoint and device id
    register: Register
    is_flag: bool = False  # flags may be read from the same word


def overlaps(site: Site) -> Iterator[str]:
    for first, second in combinations(_claims(site), 2):
        one, other = first.register, second.register
        is_shared = (first.device, one.table) == (second.device, other.table)
        is_same_word = (one.address, one.end) == (other.address, other.end)
        are_flags = first.is_flag and second.is_flag and is_same_word
        if is_shared and one.address < other.end and other.address < one.end and not are_flags:
            yield (
                f"{second.place} overlaps {first.place} at {one.table} register "
                f"{max(one.address, other.address)}; check their addresses and types"
            )
    yield from _shared_topics(site)
    yield from _shared_sunspec_devices(site)


def _device(site: Site, link_name: str) -> tuple[str, int]:
    link = site.links[link_name]
    return link.endpoint, 0 if isinstance(link, MqttLink) else link.device_id


def _claims(site: Site) -> Iterator[_Claim]:
    kinds = point_kinds(site)
    for name, point in mapped_points(site).items():
        if isinstance(point, RegisterPoint):
            is_flag = kinds[name].quantity is Quantity.STATE
            yield _Claim(f'points."{name}"', _device(site, point.link), point, is_flag)
    for name, settings in device_settings(site).items():
        device = _device(site, site.devices[name].link)
        for label, setting in settings.items():
            yield _Claim(f"the setting {label} of devices.{name}", device, setting)


def _shared_topics(site: Site) -> Iterator[str]:
    kinds = point_kinds(site)
    topics = [(name, point) for name, point in site.points.items() if isinstance(point, TopicPoint)]
    for (first, one), (second, other) in combinations(topics, 2):
        if (_device(site, one.link), one.topic) != (_device(site, other.link), other.topic):
            continue
        pair = (kinds[first], kinds[second])
        are_flags = all(kind.quantity is Quantity.STATE for kind in pair)
        are_apart = are_flags or (one.field and other.field and one.field != other.field)
        if not are_apart or any(kind.is_output for kind in pair):
            yield (
                f'points."{second}" shares its topic with "{first}"; give it its own '
                "(only inputs may share one, each with its own field)"
            )


def _shared_sunspec_devices(site: Site) -> Iterator[str]:
    for (first, one), (second, other) in combinations(sunspec_devices(site).items(), 2):
        if _device(site, one.link) == _device(site, other.link):
            yield f"devices.{second} is the same device as {first}; give it a link of its own"
