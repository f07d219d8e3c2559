"""What can be checked without a container engine."""

import json
import re

import yaml
from typer.main import get_command

from config.checks import check_wiring
from config.loader import load_site
from tests.support.tools import ROOT
from windkeel.cli import app

DEPLOY = ROOT / "deploy"
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def mounts(service):
    """Each path in the container, with the file or folder of the checkout behind it."""
    pairs = (volume.split(":")[:2] for volume in SERVICES[service].get("volumes", []))
    return {inside: DEPLOY / outside for outside, inside in pairs if outside.startswith(".")}


def test_every_mounted_or_copied_file_exists():
    paths = [path for service in SERVICES for path in mounts(service).values()]
    paths += [ROOT / name for name in re.findall(r"/src/(\S+)", DOCKERFILE)]
    assert len(paths) > len(SERVICES)
    assert [path for path in paths if not path.exists()] == []


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_each_command_parses_and_its_site_file_can_run():
    default = json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1])
    for name, *arguments in (SERVICES["sim"]["command"], SERVICES["windkeel"]["command"], default):
        given = get_command(app).commands[name].make_context(name, arguments).params
        path = mounts("windkeel")[str(given["site_path"])]
        check_wiring(load_site(path, given["overrides"] or ()), path)


def test_the_broker_and_prometheus_look_where_the_site_file_says():
    site = load_site(mounts("windkeel")["/etc/windkeel/site.toml"])
    broker = site.links["broker"]
    assert (
        f"listener {broker.port} {broker.host}" in (DEPLOY / "mosquitto/mosquitto.conf").read_text()
    )
    assert site.http.listen in (DEPLOY / "prometheus/prometheus.yml").read_text()
