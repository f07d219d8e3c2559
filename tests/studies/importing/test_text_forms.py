"""Encodings, separators, headers and the rows around the data."""

import pytest

from tests.support.wind_files import outline, power, rows, said

HEADER = "time,power_mw\n"


def test_forecast_and_load_come_with_the_power(file):
    record = file.read("timestamp,power_mw,forecast_mw,load_mw\n" + rows(["1,2,3", "4,,6"]))
    assert outline(record) == ("2024-01-31 00:00", 10, [1, 4])
    assert record.forecast_mw.tolist() == pytest.approx([2, float("nan")], nan_ok=True)
    assert record.load_mw.tolist() == [3, 6]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((each, "Éolien") for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("cp1252", "Éolien"),
        ("cp1250", "Łódź"),
        ("cp1251", "Мощность"),
        ("cp932", "風力発電"),
        ("gbk", "风电功率"),
        ("cp949", "풍력발전"),
    ],
)
def test_a_column_is_found_by_name_in_any_encoding(file, encoding, name):
    text = f"time,other MW,{name} MW\n" + rows(["9,1", "9,2"])
    assert power(file.read(text, saved_as=encoding, column=name)) == [1, 2]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " ", "   ", ", "])
def test_any_separator_and_line_end(file, separator, line_end):
    text = f"TIME{separator}Power_MW\n" + rows([1.5, 2.5], separator=separator)
    record = file.read(text.replace("\n", line_end).encode())
    assert outline(record) == ("2024-01-31 00:00", 10, [1.5, 2.5])


@pytest.mark.parametrize(
    "head",
    [
        "sep=,\ntime,P (kW)\n",
        "Hill Farm (36 MW)\nExported,2024-02-01 09:00\n\ntime,P (kW)\n\n",
        "2024-02-01 09:00,daily export\ntime,P (kW)\n",
        "Site,Hill Farm\ntime,P\n,kW\n",
        "time,P\nyyyy-mm-dd hh:mm,[kW]\n",
        "Timestamp,P\nTS,kW\n,Avg\n",
        "Site:,Hill Farm\nTime,kW\n",
        "All values in kW\ntime,P\n",
        "# a comment, with a comma\n# Date and time,Power (kW)\n",
        "time,P (kW)\n# checked, twice\n",
        'time,"Active power\n(kW)"\n',
        ",ActivePowerKW\n",
        "time,Power (K W)\n",
    ],
)
def test_the_header_and_its_unit_are_found_among_other_rows(file, head):
    assert outline(file.read(head + rows([1000, 2000]))) == ("2024-01-31 00:00", 10, [1, 2])


def test_a_file_without_a_header_needs_only_its_unit(file):
    assert "--unit" in file.refusal(rows([1, 2]))
    assert power(file.read(rows([1, 2]), unit="MW")) == [1, 2]


def test_comments_totals_and_a_repeated_header_are_skipped_and_counted(file):
    later = rows([3], start="2024-01-31 00:20")
    record = file.read(f"{HEADER}{rows([1, 2])}Total,3\n\n# pause\n\ufeff{HEADER}{later}Rows,3\n")
    assert power(record) == [1, 2, 3]
    assert "Skipped 4 rows without a stamp, from line 4: 'Total 3'" in said(record)


@pytest.mark.parametrize("footer", ["Total 2024-01-31,3", "2 rows,3", "2024-01-31 00:2"])
def test_a_footer_is_no_reading(file, footer):
    assert power(file.read(HEADER + rows([1, 2]) + footer)) == [1, 2]


def test_a_row_that_is_commented_out_is_not_a_turbine(file):
    lines = rows([1, 2, 3]).splitlines()
    text = f"turbine,time,MW\n#1,{lines[0]}\n# #1,{lines[1]}\n#1,{lines[2]}\n"
    assert power(file.read(text)) == [1, 3]


def test_a_second_table_with_other_columns_is_refused(file):
    text = f"time,a_mw,b_mw\n{rows(['1,2'] * 2)}time,b_mw,a_mw\n2024-01-31 00:20,2,1\n"
    assert "line 4: a table with other columns" in file.refusal(text, column="a_mw")


@pytest.mark.parametrize("stamp", ["soon", "", "2024-02-30 00:10", "2024-01-31 25:00"])
@pytest.mark.parametrize("line", [2, 3])
def test_a_reading_with_a_spoilt_stamp_is_refused_by_line(file, stamp, line):
    lines = (HEADER + rows([1, 2, 3, 4])).splitlines()
    lines[line - 1] = f"{stamp},5"
    assert f"line {line}: {stamp!r} in 'time' is not a date" in file.refusal("\n".join(lines))


def test_an_open_quote_does_not_swallow_rows(file):
    text = "time,power_mw,remark\n" + rows(["1,", "2,", '3,"oops', "4,", "5,"])
    assert "line 4: a quote is not closed" in file.refusal(text)


def test_lines_are_counted_through_a_cell_with_a_line_break(file):
    text = "time,power_mw,remark\n" + rows(['1,"two\nlines"', "oops,"])
    assert "line 4: 'oops'" in file.refusal(text)


def test_a_decimal_comma_that_splits_a_cell_is_refused(file):
    assert "line 2 has 3 cells, but there are 2" in file.refusal(HEADER + rows(["1,5", "2,5"]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows of data"),
        (HEADER.encode(), "no rows of data"),
        (b"time,power_mw\n1,2\n3,4\n", "has a date beside a value"),
        (b"time,power_mw\n2024-01-31 00:00,1\n", "only one stamp"),
        (b"time,power_mw\n2024-01-31 00:00,\n2024-01-31 00:10,\n", "no step has a reading"),
        (bytes(range(256)) * 4, "neither text nor"),
        (b"<html>\n<table><tr><td>1</td></tr></table>", "HTML"),
        (b"\x1f\x8b\x08\x00", "cut short"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
    ],
)
def test_a_file_that_holds_no_series_is_refused_with_its_cause(file, content, cause):
    assert cause in file.refusal(content)


@pytest.mark.parametrize(
    ("options", "fix"),
    [
        ({"column": "speed"}, "pick from 'time', 'power_mw'"),
        ({"column": "time"}, "pick from 'power_mw'"),
        ({"unit": "hp"}, "give W, kW, MW"),
        ({"timezone": "Europe/Berlim"}, "such as Europe/Berlin"),
        ({"timezone": "../../etc/passwd"}, "is unknown"),
        ({"where": "power_mw"}, "COLUMN=VALUE"),
        ({"encoding": "klingon"}, "try utf-8"),
        ({"sheet": "Data"}, "leave --sheet out"),
        ({"time_column": "power_mw"}, "no date and time in 'power_mw'"),
    ],
)
def test_an_option_that_does_not_fit_is_refused_with_its_fix(file, options, fix):
    assert fix in file.refusal(HEADER + rows([1, 2]), **options)


def test_a_short_record_above_wide_rows_is_no_header(file):
    body = "".join(f"FUEL,20240131,{period},5,6,{period},8\n" for period in range(1, 49))
    text = f"HDR,HALF HOURLY\n{body}FTR,48\n"
    assert "--column" in file.refusal(text)
    record = file.read(time_column=("2", "3"), column="6", unit="MW")
    assert outline(record) == ("2024-01-31 00:00", 30, list(range(1, 49)))
