"""Whether each device's keys and profile suit its part in the plant."""

from collections.abc import Iterator

from config.devices import Device
from config.modbus import ModbusLink, RegisterPoint
from config.points import mapped_points, sunspec_outputs
from config.site import Site


def device_problems(site: Site) -> Iterator[str]:
    for name, device in site.devices.items():
        if not isinstance(site.links[device.link], ModbusLink):
            yield f"devices.{name}.link: a profile maps registers; name a Modbus link"
        yield from _key_problems(site, name, device)
        if not device.is_sunspec:
            yield from _profile_problems(site, name, device)
        elif name in site.battery_names:
            yield from _sunspec_problems(site, name, device)
    yield from _direction_problems(site)


def _key_problems(site: Site, name: str, device: Device) -> Iterator[str]:
    is_battery = name in site.battery_names
    if device.invert and is_battery:
        yield f"devices.{name}.invert: a battery's profile sets its signs; remove it"
    points = [each for key, each in mapped_points(site).items() if key.rpartition(".")[0] == name]
    is_rated = any(each.rating_mw == device.rating_mw for each in points)
    uses = {
        "revert_seconds": (is_battery and device.is_sunspec, "a SunSpec battery"),
        "signed_limit": (is_battery and device.is_sunspec, "a SunSpec battery"),
        "setpoint_model": (name in sunspec_outputs(site), "a SunSpec device that is controlled"),
        "rating_mw": (is_rated, "a profile with a power in per cent"),
    }
    for key, (applies, purpose) in uses.items():
        if key in device.model_fields_set and not applies:
            yield f"devices.{name}.{key}: only for {purpose}; remove it"
    if device.setpoint_model == 124 and not is_battery:
        yield f"devices.{name}.setpoint_model: 124 controls a battery; use 704 or 123"


def _sunspec_problems(site: Site, name: str, device: Device) -> Iterator[str]:
    if device.revert_seconds < 2 * site.control.tick_seconds:
        yield f"devices.{name}.revert_seconds: under two ticks, so the battery stalls; raise it"
    for last in ("setpoint", "heartbeat"):
        if f"{name}.{last}" in site.points:
            yield f'points."{name}.{last}": SunSpec already drives {name}; remove it'


def _profile_problems(site: Site, name: str, device: Device) -> Iterator[str]:
    profile, mapped = device.register_map, mapped_points(site)
    output = mapped.get(f"{name}.setpoint", mapped.get(f"{name}.limit"))
    if not (profile.points or profile.settings or profile.modes or profile.commands):
        yield f"devices.{name}: its profile is empty; add [points]"
    if profile.settings and not output:
        yield f"devices.{name}: its profile has settings, but no set-point; remove them"
    if profile.modes and not (output and output.link == device.link):
        yield f"devices.{name}: its profile has modes, but no set-point on its link; remove them"
    if profile.commands and name not in site.battery_names:
        yield f"devices.{name}: its profile has commands, but it is no battery; remove them"


def _direction_problems(site: Site) -> Iterator[str]:
    for battery in site.battery_names:
        point, device = mapped_points(site).get(f"{battery}.setpoint"), site.devices.get(battery)
        if not (isinstance(point, RegisterPoint) and point.absolute):
            continue
        if not (device and any(mode.is_direction for mode in device.register_map.modes.values())):
            yield (
                f'points."{battery}.setpoint": it is absolute, so nothing gives its direction; '
                "add a mode with charge and discharge to its profile"
            )
        if point.invert:
            yield f'points."{battery}.setpoint": it is absolute, so it has no sign; remove invert'
