import itertools

import numpy as np
import pytest
import skfuzzy
from pytest import approx
from skfuzzy import control

from config.errors import InputError
from planner.fuzzy import Fuzzy, Rules
from planner.series import Series
from planner.strategy import PlanningError
from studies.backtest import backtest
from tests.support.moments import moment
from tests.support.plants import START_S, gusty_wind, make_site

# The paper's Table 3, in its own order and sign: very high load first, and P charges.
PAPER = {
    1: ["NH NH NH NH NH", "NL NL NL NL NL", "ZE ZE ZE ZE ZE", "PL PL PL PL PL", "PH PH PH PH PH"],
    2: ["ZE NL NL NH NH", "PL ZE NL NL NH", "PL PL ZE NL NL", "PH PL PL ZE NL", "PH PH PL PL ZE"],
}
OWN = {
    "very_high": ["idle", "idle", "half-discharge", "discharge", "discharge"],
    "high": ["idle"] * 5,
    "medium": ["idle"] * 5,
    "low": ["idle"] * 5,
    "very_low": ["charge", "half-charge", "idle", "idle", "idle"],
}


def fuzzy_site(**settings):
    return make_site(planner={"strategy": "fuzzy"}, fuzzy=settings)


def storage_mw(site, **now):
    return Fuzzy(site).target(moment(site, **now)).storage_mw


def control_system(table):
    load = control.Antecedent(np.linspace(0, 1, 11), "load")
    soc = control.Antecedent(np.linspace(0, 1, 11), "soc")
    for variable in (load, soc):
        variable["VL"] = skfuzzy.trapmf(variable.universe, [0, 0, 0.1, 0.3])
        for name, mid in (("L", 0.3), ("M", 0.5), ("H", 0.7)):
            variable[name] = skfuzzy.trimf(variable.universe, [mid - 0.2, mid, mid + 0.2])
        variable["VH"] = skfuzzy.trapmf(variable.universe, [0.7, 0.9, 1, 1])
    power = control.Consequent(np.linspace(-1.5, 1.5, 121), "power")
    for name, mid in (("NH", -1), ("NL", -0.5), ("ZE", 0), ("PL", 0.5), ("PH", 1)):
        power[name] = skfuzzy.trimf(power.universe, [mid - 0.5, mid, mid + 0.5])
    rules = [
        control.Rule(load[row] & soc[column], power[action])
        for row, actions in zip(reversed(load.terms), table, strict=True)
        for column, action in zip(soc.terms, actions.split(), strict=True)
    ]
    return control.ControlSystemSimulation(control.ControlSystem(rules), cache=False)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:skfuzzy")
@pytest.mark.parametrize("number", [1, 2])
def test_it_matches_the_control_api_of_scikit_fuzzy(number):
    oracle, rules = control_system(PAPER[number]), Rules(fuzzy_site(rules=number).fuzzy)
    for load, soc in itertools.product(np.linspace(0, 1, 10), np.linspace(0, 1, 8)):
        oracle.inputs({"load": load, "soc": soc})
        oracle.compute()
        assert -rules.power_share(load, soc) == approx(oracle.output["power"], abs=0.005)


@pytest.mark.parametrize(
    ("rules", "wind_mw", "soc", "expected_mw"),
    [
        (1, 0, 0.3, 6),  # a calm discharges at full power, whatever the SOC
        (1, 36, 0.9, -5),
        (2, 0, 0.9, 6),
        (2, 0, 0.3, 3),
        (2, 36, 0.9, 0),
        (2, 18, 0.5, 0),
    ],
)
def test_without_a_load_the_range_is_the_farms(rules, wind_mw, soc, expected_mw):
    assert storage_mw(fuzzy_site(rules=rules), wind_mw=wind_mw, soc=soc) == expected_mw


def test_the_load_is_scaled_by_the_range_in_the_site_file():
    site = fuzzy_site(rules=1, residual_range_mw=[-20, 80])
    assert storage_mw(site, wind_mw=10, load_mw=60) == approx(3)  # 0.7 of the range: half of 6
    assert storage_mw(site, wind_mw=10, load_mw=40) == 0
    assert storage_mw(site, wind_mw=10, load_mw=500) == approx(6)


def test_with_a_load_the_default_range_is_centred_on_zero():
    assert storage_mw(fuzzy_site(rules=1), wind_mw=7, load_mw=7) == 0


def test_a_lost_load_reading_is_not_taken_for_zero():
    link = {"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1"}}
    point = {"load.power": {"link": "plc", "address": 0, "type": "int16"}}
    with pytest.raises(PlanningError, match=r"load\.power"):
        storage_mw(make_site(links=link, points=point), wind_mw=10)


def test_a_gap_in_a_files_load_falls_back():
    series = Series(START_S, 900, np.full(3, 10.0), load_mw=np.array([20, np.nan, 20]))
    assert backtest(fuzzy_site(), series).fallbacks == 1


def test_a_users_table_has_rows_of_load_and_columns_of_soc():
    site = fuzzy_site(table=OWN)
    assert [storage_mw(site, wind_mw=0, soc=soc) for soc in (0.3, 0.5, 0.7)] == [0, 3, 6]
    assert [storage_mw(site, wind_mw=36, soc=soc) for soc in (0.1, 0.3, 0.5)] == [-5, -2.5, 0]


def test_a_farm_without_a_load_charges_only_from_its_wind():
    site = fuzzy_site(table=OWN | {"very_high": ["charge"] * 5})
    assert storage_mw(site, wind_mw=1) == -1


def test_power_is_that_of_the_strings_in_service():
    assert storage_mw(fuzzy_site(rules=1), wind_mw=0, bess_share=0.5) == 3


def test_the_second_table_moves_the_battery_more_gently():
    wind = gusty_wind(hours=72)
    runs = [backtest(fuzzy_site(rules=rules), wind, "persistence") for rules in (1, 2)]
    first_mw, second_mw = (np.abs(np.diff(run.trace.bess_mw)).max() for run in runs)
    assert second_mw < first_mw


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rules": 3}, "fuzzy.rules"),
        ({"rules": 1, "table": OWN}, "leave one of them out"),
        ({"table": OWN | {"low": ["idle"] * 4}}, "fuzzy.table.low: give five"),
        ({"table": OWN | {"low": ["NH"] * 5}}, "half-charge"),
        ({"residual_range_mw": [5, 5]}, "low under high"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fuzzy_site(**settings)
