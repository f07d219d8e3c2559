import subprocess
import sys

import pytest

from tests.support.tools import ROOT, tool

UNITS = ["windkeel.service", "windkeel-sim.service"]


def analyze(*arguments):
    return subprocess.run([tool("systemd-analyze"), *arguments], capture_output=True, text=True)


def verify(folder, name, text):
    # `verify` wants the program to exist, and here it is not installed.
    (folder / name).write_text(text.replace("/opt/windkeel/current/bin/windkeel", sys.executable))
    return analyze("verify", "--recursive-errors=no", folder / name)


@pytest.mark.parametrize("name", UNITS)
def test_the_unit_passes_a_check_that_catches_a_misspelt_key(tmp_path, name):
    text = (ROOT / "systemd" / name).read_text()
    result = verify(tmp_path, name, text)
    assert result.returncode == 0, result.stderr
    assert verify(tmp_path, name, text.replace("ProtectHome", "ProtectHouse")).returncode != 0


@pytest.mark.parametrize("name", UNITS)
def test_the_units_exposure_is_2_5_or_better(name):
    result = analyze("security", "--offline=true", "--threshold=25", ROOT / "systemd" / name)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("name", UNITS)
@pytest.mark.parametrize(("group", "module"), [("ttyUSB", "usbserial"), ("ttyACM", "cdc_acm")])
def test_the_module_of_a_usb_serial_port_is_loaded_before_its_group_is_allowed(name, group, module):
    lines = (ROOT / "systemd" / name).read_text().splitlines()
    assert f"DeviceAllow=char-{group} rw" in lines
    naming = {line.partition("=")[0] for line in lines if f"modprobe@{module}.service" in line}
    assert naming == {"Wants", "After"}
