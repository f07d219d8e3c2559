"""The operator's inverter commands, from the API down to a profile's registers."""

from tests.support.bench import NO_BESS_POINTS, write_wired_site
from tests.support.tools import windkeel

SCENARIO = """
duration_seconds = 70
command = [
    { at_seconds = 10, command = "setpoint", power_mw = 4, minutes = 5 },
    { at_seconds = 25, command = "stop-inverter", battery = "bess" },
    { at_seconds = 45, command = "start-inverter", battery = "bess" },
]
expect = [
    { signal = "bess_mw", from_seconds = 27, to_seconds = 44, equals = 0 },
    { signal = "bess_mw", from_seconds = 65, at_least = 1.5 },
]
"""


def test_a_scenario_stops_and_starts_an_inverter(tmp_path):
    devices = {"bess": {"link": "storage", "profile": "sunspec", "setpoint_model": 124}}
    site = write_wired_site(tmp_path, devices=devices, points=NO_BESS_POINTS)
    (tmp_path / "inverter.toml").write_text(SCENARIO)
    result = windkeel("accept", site, tmp_path / "inverter.toml")
    assert result.returncode == 0, result.stdout + result.stderr
