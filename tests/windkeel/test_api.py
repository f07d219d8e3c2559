import json

from tests.support.plants import gusty_wind, write_site, write_wind
from tests.support.tools import windkeel
from windkeel import api


def test_the_python_api_gives_what_the_command_gives(tmp_path):
    site, wind = write_site(tmp_path), write_wind(tmp_path, gusty_wind(12))
    results, trace = api.backtest(
        api.load_site(str(site), ["market.gate_minutes=0"]),
        api.read_wind(str(wind), api.ReadOptions(unit="MW")),
        forecast="persistence",
    )
    options = ("--set", "market.gate_minutes=0", "--forecast", "persistence", "--json")
    printed = windkeel("backtest", wind, "--site", site, *options).stdout
    assert json.loads(json.dumps(results.as_dict())) == json.loads(printed)
    assert len(trace.export_mw) == 12 * 12
