"""The demo's site: the example plant, wired to free loopback ports."""

import json
import socket
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import config
from config.checks import check_wiring
from config.loader import load_site
from config.site import Site

PATH = Path(config.__file__).parent / "examples" / "demo.toml"
TRADING_PATH = PATH.with_name("trading.toml")
HOST = "127.0.0.1"
WIRING = ("links.", "points.", "devices.")

Table = dict[str, str | int | float]


def demo_site(overrides: Sequence[str], path: Path = PATH) -> Site:
    site = load_site(path, overrides)
    check_wiring(site, path)
    return site


def demo_overrides(overrides: Sequence[str], state_dir: Path, path: Path = PATH) -> list[str]:
    """The wiring, and then the user's own overrides, so that those can change it too."""
    plant = load_site(path, [each for each in overrides if not each.startswith(WIRING)])
    *link_ports, http_port = _free_ports(4)
    return [
        f"control.state_dir={json.dumps(str(state_dir), ensure_ascii=False)}",
        f"http.listen={HOST}:{http_port}",
        *_as_overrides("links", links_at(*link_ports)),
        *_as_overrides("points", points_of(plant)),
        *overrides,
    ]


def links_at(scada_port: int, storage_port: int, broker_port: int) -> dict[str, Table]:
    return {
        "scada": {"protocol": "modbus-tcp", "host": HOST, "port": scada_port},
        "storage": {"protocol": "modbus-tcp", "host": HOST, "port": storage_port},
        "broker": {"protocol": "mqtt", "host": HOST, "port": broker_port},
    }


def points_of(site: Site) -> dict[str, Table]:
    """A register map for whatever batteries and farm the site has."""
    scada = ["wind.power", "meter.power"]
    if site.farm.curtailable:
        scada += ["wind.available", "wind.limit"]
    # Inputs side by side, and each heartbeat beside its set-point, make for few requests.
    storage = [
        f"{name}.{last}"
        for pair in (("soc", "power"), ("setpoint", "heartbeat"))
        for name in site.battery_names
        for last in pair
    ]
    points: dict[str, Table] = {
        "wind.forecast": {"link": "broker", "topic": "farm/forecast"},
        "grid.order": {"link": "broker", "topic": "grid/order"},
    }
    if site.planner.objective == "profit":
        points["market.prices"] = {"link": "broker", "topic": "market/prices"}
    if site.planner.strategy == "follow":
        points["market.schedule"] = {"link": "broker", "topic": "market/schedule"}
    for link, names in (("scada", scada), ("storage", storage)):
        for index, name in enumerate(names):
            form = "uint16" if name.endswith("heartbeat") else "float32"
            points[name] = {"link": link, "address": 2 * index, "type": form}
    return points


def _as_overrides(section: str, tables: dict[str, Table]) -> list[str]:
    return [
        f'{section}."{name}".{key}={json.dumps(value)}'
        for name, table in tables.items()
        for key, value in table.items()
    ]


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]
