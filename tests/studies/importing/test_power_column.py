"""Which column is taken for the power. The right one is marked with a star."""

import pytest

from tests.support.wind_files import power, rows


def table(header):
    names = header.split(",")
    values = ",".join("7" if name.startswith("*") else "3" for name in names)
    return f"time,{header.replace('*', '')}\n" + rows([values] * 2)


@pytest.mark.parametrize(
    "header",
    [
        "gCO2/kWh,coal,gas,*wind",
        "€/MWh,*Wind",
        "kr/MWh,*Vindkraft",
        "Speed,*Energy/MWh",
        "SEK per MWh,*Produktion",
        "Hoist kW,*Wind power",
        "Own use (MW),*Hill Farm Limited (MW)",
        "Hydro (MW),*Wind",
        "Charbon,Nucléaire,*Eolien,Bioénergies",
        "Wind,Oil level,Thermal relay,*Production",
        "*Actual power (kW),Avail. wind power (kW)",
        "*Leistung [kW],Verf. Windleistung [kW]",
        "Puissance éolienne théorique (kW),*Puissance réelle (kW)",
        "*Potencia activa (kW),Potencia eólica disponible (kW)",
        "Saatavilla oleva wind power (kW),*Power (kW)",
        "*实际功率(MW),风电理论功率(MW)",
        "Waste - Actual [MW],*Wind Onshore - Actual [MW]",
        "*wind_mw,curtailed_mw,bess_mw,export_mw",
        "*Hill MW,Status,Pitch,Brake (bar),Year",
        "Potência esperada (kW),*Potência ativa (kW)",
        "Pot. disp. (kW),*Pot. activa (kW)",
        "Pot. power (kW),*Hill kW",
        "*Grd_Prod_Pwr_Avg [kW],Grd_Prod_PsblePwr_Avg [kW]",
        "Battery power (MW),*Wind",
        "Heater power (kW),*Hill",
        "Import kW,*Export kW",
        "*Import/export kW,Speed",
        "*Teho (kW),Tuuli",
        "Diesel output (MW),*Wind",
        "Energy revenue,*Wind",
        "Speed,*Prod/MWh",
        "Speed,*Meteor Hill MW",
        "Speed,*Rotorua MW net of losses",
        "Actual generation (MW),*Wind (MW),Solar (MW)",
    ],
)
def test_the_column_that_clearly_holds_the_power_is_read(file, header):
    assert power(file.read(table(header), unit="MW")) == [7, 7]


@pytest.mark.parametrize(
    "header",
    [
        "Hoist kW,Wind",
        "Hoist kW,Hill",
        "Generated (MW),Yard (MW)",
        "Wind power (kW),Actual power (kW)",
        "Mahd. wind power (kW),Teho (kW)",
        "Total generation (MW),Wind",
    ],
)
def test_two_columns_about_as_likely_are_both_named(file, header):
    first, second = header.split(",")
    assert f"{first!r}, {second!r}: pick one with --column" in file.refusal(table(header))


@pytest.mark.parametrize(("name", "value"), [("Hill MW", "1.5"), ("Hill kW", "1500")])
def test_the_only_column_with_a_unit_wins_if_it_is_too_large_for_an_auxiliary(file, name, value):
    assert power(file.read(f"time,{name},Count\n" + rows([f"{value},12"] * 2))) == [1.5, 1.5]
    assert f"{name!r}, 'Count'" in file.refusal(unit="MW")


@pytest.mark.parametrize("name", ["Hill", "Turbine"])
def test_a_small_load_does_not_win_by_its_unit(file, name):
    assert f"'Hoist kW', {name!r}" in file.refusal(f"time,Hoist kW,{name}\n" + rows(["3,1500"] * 2))


def test_a_unit_that_the_named_column_does_not_need_casts_doubt_on_it(file):
    assert power(file.read(table("*Grid power (MW),Wind"))) == [7, 7]
    assert "'Grid power (MW)', 'Wind'" in file.refusal(unit="MW")


def test_wind_in_the_hundreds_is_no_speed(file):
    assert "'Wind'" in file.refusal("time,Hoist power kW,Wind\n" + rows(["3,1500", "4,1700"]))


@pytest.mark.parametrize("name", ["EUR/MWh", "Aux kW", "Avail. power (kW)"])
def test_a_lone_column_of_something_else_is_not_the_power(file, name):
    assert "no column looks like measured power" in file.refusal(table(name))
