"""Numbers, markers, units, columns and turbines."""

import pytest

from tests.support.wind_files import power, rows, said


def semicolons(*values):
    return "time;power_mw\n" + rows(values, separator=";")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.512", "1.286,5"], [1512, 1286.5]),
        (["1,512", "1,286.5"], [1512, 1286.5]),
        (["1.512", "2.5"], [1.512, 2.5]),
        (["1,512", "0,250"], [1.512, 0.25]),
        (["1.512", "1.200.300"], [1512, 1200300]),
        (["1 712,125", "1\xa0000"], [1712.125, 1000]),
        (["1'712.5", "\N{MINUS SIGN}2"], [1712.5, -2]),
        (["1.512,5-", "2-"], [-1512.5, -2]),
        (["1,5E+03", "+,5"], [1500, 0.5]),
    ],
)
def test_the_column_settles_its_own_decimal_mark(file, cells, expected):
    assert power(file.read(semicolons(*cells))) == expected


def test_a_number_far_down_the_file_settles_the_first(file):
    assert power(file.read(semicolons(*["1.512"] * 5000, "2,5")))[0] == 1512


def test_another_column_settles_the_decimal_mark(file):
    text = "time;speed;power_mw\n" + rows(["7,5;1.512", "8,5;2.000"], separator=";")
    assert power(file.read(text)) == [1512, 2000]


def test_a_mark_that_nothing_settles_needs_the_option(file):
    text = semicolons("1.512", "987")
    assert "line 2: '1.512'" in file.refusal(text)
    assert "--decimal" in file.refusal(text)
    assert power(file.read(text, decimal="comma")) == [1512, 987]
    assert power(file.read(text, decimal="point")) == [1.512, 987]


def test_a_number_that_contradicts_the_decimal_option_is_refused(file):
    assert "line 3: '2.5'" in file.refusal(semicolons("1", "2.5"), decimal="comma")


@pytest.mark.parametrize(
    "marker", ["-9999", "-999.0", "65535", "3.4e38", "NaN", "#N/A", "n/e", "-"]
)
def test_a_marker_is_a_gap_and_is_reported(file, marker):
    record = file.read(semicolons(1, marker, 3))
    assert power(record) == [1, None, 3]
    assert "as no reading" in said(record)


def test_9999_is_a_reading_among_others_of_its_size(file):
    record = file.read("time,kW\n" + rows([9000, 9999, 11000]))
    assert power(record) == [9, 9.999, 11]
    assert "--missing 9999" in said(record)


def test_unknown_text_is_refused_until_it_is_named_as_a_marker(file):
    text = semicolons(1, "Störung", -1, 4)
    assert "line 3: 'Störung' in column 'power_mw' is not a number" in file.refusal(text)
    assert power(file.read(text, missing=("störung", "-1"))) == [1, None, None, 4]


@pytest.mark.parametrize(
    ("name", "expected_mw"),
    [
        ("Power [W]", 0.0006),
        ("power_w", 0.0006),
        ("P kW", 0.6),
        ("Power (Megawatts)", 600),
        ("Wind GW", 600_000),
        ("Energy (kWh)", 3.6),  # 600 kWh in a sixth of an hour
        ("Produktion MWh/h", 600),
        ("WindLt50kW_MWh", 3600),
        ("実績(万kW)", 6000),
        ("Мощность кВт", 0.6),
    ],
)
def test_the_unit_comes_from_the_name(file, name, expected_mw):
    assert power(file.read(f"time,{name}\n" + rows([600, 600]))) == [expected_mw] * 2


@pytest.mark.parametrize("name", ["power", "T1 (2000 kW)", "Power [0.1 kW]", "Energy thousand kWh"])
def test_a_unit_is_never_guessed(file, name):
    assert "give --unit" in file.refusal(f"Hill Farm 36 MW\ntime,{name}\n" + rows([1, 2]))


def test_the_unit_option_outranks_the_name(file):
    assert power(file.read("time,MWH\n" + rows([1, 2]), unit="MW")) == [1, 2]


def test_a_running_total_is_not_taken_for_energy_per_step(file):
    assert "running total" in file.refusal("time,Energy kWh\n" + rows([812_000, 812_300, 812_450]))


def test_measured_power_is_told_from_the_columns_around_it(file):
    names = "Wind speed (m/s),Forecast (MW),Power max (kW),Reactive power (kvar),Power (kW)"
    assert power(file.read(f"time,{names}\n" + rows(["7,1,9,9,2000"] * 2))) == [2, 2]


def test_a_choice_of_columns_is_left_to_the_user(file):
    text = "time,Wind Onshore MW,Wind Offshore MW\n" + rows(["1,2", "3,4"])
    assert "pick one with --column" in file.refusal(text)
    assert "give more of the name" in file.refusal(text, column="wind")
    assert power(file.read(text, column="OFFSHORE")) == [2, 4]
    assert power(file.read(text, column="2")) == [1, 3]
    assert power(file.read(text, column="wind*")) == [3, 7]
    assert power(file.read(text, column=("onshore", "offshore"))) == [3, 7]


def test_turbines_in_columns_add_up_and_a_missing_one_is_not_zero(file):
    record = file.read("time,T01 kW,T02 kW\n" + rows(["1000,500", "1000,", "2000,500"]))
    assert power(record) == [1.5, None, 2.5]
    assert "Added up 2 columns" in said(record)


@pytest.mark.parametrize("names", ["T1 kW,T2 kW,Total kW", "P10 MW,P50 MW,P90 MW", "MW,MW,MW"])
def test_columns_that_are_not_all_turbines_are_not_added_up(file, names):
    assert "--column" in file.refusal(f"time,{names}\n" + rows(["1,2,3"] * 2))


def test_turbines_named_in_a_row_above_the_header_add_up(file):
    text = ",WTG1,,WTG2,\ntime,Speed,Power kW,Speed,Power kW\n" + rows(["7,1000,8,500"] * 2)
    assert power(file.read(text)) == [1.5, 1.5]


def test_turbines_in_rows_add_up_even_when_one_follows_the_other(file):
    text = "time,name,MW\n" + rows(["A1,1"] * 600) + rows(["A2,2"] * 600)
    assert power(file.read(text)) == [3] * 600
    assert power(file.read(text, where="NAME=a2")) == [2] * 600
    assert "pick from 'A1', 'A2'" in file.refusal(text, where=("name=A1", "name=A3"))


def test_a_turbine_that_joins_late_does_not_make_the_farm_jump(file):
    text = "time,turbine,MW\n" + rows(["1,1"] * 9) + rows(["2,2"] * 2, start="2024-01-31 01:10")
    record = file.read(text)
    assert power(record) == [3, 3]
    assert "Left out 7 stamps" in said(record)


def test_series_that_are_not_turbines_are_added_only_on_request(file):
    text = "time,kind,MW\n" + rows(["actual,1"] * 2) + rows(["forecast,2"] * 2)
    assert "--where 'kind=VALUE'" in file.refusal(text)
    assert power(file.read(text, where="kind=*")) == [3, 3]


def test_unsorted_and_repeated_rows_count_once(file):
    lines = rows([1, 2, 3]).splitlines(keepends=True)
    record = file.read("time,MW\n" + "".join(lines[i] for i in (2, 0, 1, 0)))
    assert power(record) == [1, 2, 3]
    assert "1 repeated reading" in said(record)


def test_a_stamp_with_two_values_is_named_and_never_added_up(file):
    text = "time,MW,status\n" + rows(["1,ok", "2,ok", "3,ok"]) + "2024-01-31 00:10,7,late\n"
    record = file.read(text)
    assert power(record) == [1, None, 3]
    assert "conflicting values: 2024-01-31T00:10:00Z" in said(record)


def test_two_series_without_names_are_refused(file):
    assert "every time occurs twice" in file.refusal("time,MW\n" + rows([1, 2]) + rows([3, 4]))


@pytest.mark.parametrize(
    ("cells", "expected_mw"),
    [
        (["12,5 kW", "1.500 kW", "0", "n/a", "-2kW"], [0.0125, 1.5, 0, None, -0.002]),
        (["3.2 MW", "(0.1) MW", "(0.2 MW)"], [3.2, -0.1, -0.2]),
        (["100 kWh", "50 kWh"], [0.6, 0.3]),
    ],
)
def test_a_unit_may_follow_each_number(file, cells, expected_mw):
    text = "time;wind;value\n" + rows([f"7,5 m/s;{each}" for each in cells], separator=";")
    assert power(file.read(text)) == expected_mw


@pytest.mark.parametrize(
    ("header", "cells", "expected_mw"),
    [
        ("power", ["980 kW", "1.2 MW", "0", "500 W"], [0.98, 1.2, 0, 0.0005]),
        ("power", ["1 MW", "2 W", "3000 mW"], [1, 2e-6, 3e-6]),
        ("power_kw", ["980", "1.2 MW", "990 kW"], [0.98, 1.2, 0.99]),
        ("value,unit", ["980,kW", ",kW", "1.2,MW"], [0.98, None, 1.2]),
        ("unit,value", ["kWh,100"] * 5000 + ["MWh,0.05"], [0.6] * 5000 + [0.3]),
    ],
    ids=["cells", "milliwatts", "named", "beside", "late"],
)
def test_the_unit_may_change_from_row_to_row(file, header, cells, expected_mw):
    assert power(file.read(f"time,{header}\n" + rows(cells))) == expected_mw


def test_a_header_gives_the_unit_of_the_numbers_that_have_none(file):
    assert power(file.read("time,Power (kW)\n" + rows(["850", "1.2 MW"]))) == [0.85, 1.2]


def test_three_decimals_in_a_larger_unit_are_no_thousands(file):
    assert power(file.read("time,Power\n" + rows(["850 kW", "1.200 MW"]))) == [0.85, 1.2]


def test_units_that_cannot_be_reconciled_are_refused(file):
    assert "line 3: '2 MWh'" in file.refusal("time,power\n" + rows(["980 kW", "2 MWh"]))
    assert "line 4: '7'" in file.refusal("time,power\n" + rows(["980 kW", "2 MW", "7"]))
    assert "--unit kW" in file.refusal("time,power_mw\n" + rows(["980 kW", "990 kW"]))
    assert power(file.read(unit="kW")) == [0.98, 0.99]


def test_a_unit_does_not_hide_a_split_decimal_comma(file):
    assert "split off" in file.refusal("time,kW,comment\n" + rows(["12,5 kW", "13,25 kW"]))


def test_numbers_in_brackets_are_negative(file):
    record = file.read("time,kW\n" + rows(['"1,200.5 "', "(12.5)", " - ", '"(1,000)"']))
    assert power(record) == [1.2005, -0.0125, None, -1]
    assert "in brackets as negative" in said(record)
    assert "write zero as '-'" in said(record)
