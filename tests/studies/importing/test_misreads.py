"""Files whose most obvious reading is wrong."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.wind_files import outline, power, rows, said


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Time", "%Y-%m-%d %H:00 - %H:15"),
        ("Time", "%Y-%m-%d %H:00 - %H:14"),
        ("Time", "%Y-%m-%dT%H:00Z/%Y-%m-%dT%H:15Z"),
        ("Start,End", "%Y-%m-%d %H:00,%Y-%m-%d %H:15"),
        ("Date,From,To", "%Y-%m-%d,%H:00,%H:15"),
    ],
)
def test_a_quarter_of_an_hour_stays_one_when_the_other_three_are_absent(file, header, form):
    record = file.read(f"{header},MWh\n" + rows([2, 1], minutes=60, form=form))
    assert outline(record) == ("2024-01-31 00:00", 15, [8, None, None, None, 4])


def test_energy_over_ranges_of_two_lengths_is_refused(file):
    message = file.refusal("""
        Time,MWh
        2024-01-31 00:00 - 01:00,4
        2024-01-31 01:00 - 01:15,1
        2024-01-31 01:15 - 01:30,1
        """)
    assert "some rows last 15 min and others 1 h" in message


def test_energy_over_ranges_that_overlap_is_refused(file):
    text = "Time,MWh\n2024-01-31 00:00 - 01:00,4\n2024-01-31 00:15 - 01:15,5\n"
    assert "do not overlap" in file.refusal(text)


def test_energy_in_every_fourth_row_is_refused(file):
    text = "Time,MWh\n" + rows([4, "", "", ""] * 8, minutes=15)
    assert "unclear how long each reading took" in file.refusal(text)


def test_a_range_takes_am_or_pm_from_its_end(file):
    record = file.read("""
        Date,Time,MW
        01/31/2024,11:30 - 12:00 PM,1
        01/31/2024,12:00 - 12:30 PM,2
        01/31/2024,12:30 - 01:00 PM,3
        01/31/2024,01:00 - 01:30 PM,4
        """)
    assert outline(record) == ("2024-01-31 11:30", 30, [1, 2, 3, 4])


def test_hours_may_be_ranges(file):
    record = file.read("Date,Hours,MWh\n2024-01-31,22 - 23,1\n2024-01-31,23 - 00,2\n")
    assert outline(record) == ("2024-01-31 22:00", 60, [1, 2])


def test_a_bar_in_the_cell_after_a_range_is_no_separator(file):
    form = '"%Y-%m-%d %H:00 - %H:59","BZN|XY"'
    assert power(file.read("MTU,Area,MW\n" + rows([1, 2], minutes=60, form=form))) == [1, 2]


def test_a_step_that_ends_at_midnight_may_keep_its_date(file):
    record = file.read("""
        Datum;bis;MW
        30.01.2024;23:00;1
        30.01.2024;00:00;2
        31.01.2024;01:00;3
        """)
    assert outline(record) == ("2024-01-30 22:00", 60, [1, 2, 3])


def test_a_day_given_twice_keeps_its_midnight(file):
    record = file.read("Time,MW\n" + 2 * rows(range(24), minutes=60))
    assert outline(record) == ("2024-01-31 00:00", 60, list(range(24)))


@pytest.mark.parametrize("zone", ["CET", "+01:00", "Europe/Berlin"])
def test_a_column_of_zones_is_obeyed(file, zone):
    record = file.read("Time,Time zone,MW\n" + rows([f"{zone},1", f"{zone},2"]))
    assert outline(record) == ("2024-01-30 23:00", 10, [1, 2])


@pytest.mark.parametrize("zone", ["EST", "Eastern Standard Time"])
def test_a_column_of_unclear_zones_needs_the_option(file, zone):
    text = "Time,Time zone,MW\n" + rows([f"{zone},1", f"{zone},2"])
    assert "--timezone" in file.refusal(text)
    assert outline(file.read(timezone="-05:00"))[0] == "2024-01-31 05:00"


@pytest.mark.parametrize("title", ["All times are CET", "Hill Farm (UTC+1)"])
def test_a_title_may_name_the_zone(file, title):
    assert outline(file.read(f"{title}\nTime,MW\n" + rows([1, 2])))[0] == "2024-01-30 23:00"


def test_a_title_may_give_each_column_its_zone_and_unit(file):
    text = "# time in UTC, local_time in Asia/Tokyo, output in kW\ntime,local_time,output\n"
    text += "2024-01-31 00:00,2024-01-31 09:00,1000\n2024-01-31 01:00,2024-01-31 10:00,2000\n"
    assert outline(file.read(text)) == ("2024-01-31 00:00", 60, [1, 2])
    assert outline(file.read(time_column="local_time"))[0] == "2024-01-31 00:00"


@pytest.mark.parametrize("zone", [None, "Europe/Copenhagen", "Asia/Tokyo"])
def test_utc_beside_local_time_loses_no_row_at_a_clock_change(file, zone):
    hours = ("21", "20", "32")
    lines = [f"2023-10-29 {local}:00,2023-10-29 {utc}:00,{utc}\n" for local, utc in hours]
    record = file.read("HourDK,HourUTC,MW\n" + "".join(lines), timezone=zone)
    assert outline(record) == ("2023-10-29 00:00", 60, [0, 1, 2])


def test_unix_time_beside_a_local_clock_is_read(file):
    text = "datetime,epoch,MW\n2024-01-31 01:00,1706659200,1\n2024-01-31 01:10,1706659800,2\n"
    assert outline(file.read(text))[0] == "2024-01-31 00:00"


@pytest.mark.parametrize("last", ["24:00", "00:00"])
def test_days_that_run_to_midnight_have_end_stamps_however_short_the_step(file, last):
    day = rows([1] * 1439, start="2024-01-31 00:01", minutes=1) + f"2024-01-31 {last},2\n"
    assert outline(file.read("Time,MW\n" + day)) == ("2024-01-31 00:00", 1, [1] * 1439 + [2])


def test_a_day_with_both_midnights_has_start_stamps(file):
    text = "Time,MW\n" + rows([1, 2], minutes=720) + "2024-01-31 24:00,3\n"
    assert outline(file.read(text)) == ("2024-01-31 00:00", 720, [1, 2, 3])


@pytest.mark.parametrize("zone", ["America/New_York", "-05:00"])
def test_edt_and_est_tell_the_passes_of_the_repeated_hour_apart(file, zone):
    start, new_york = datetime(2023, 11, 5, 4, tzinfo=UTC), ZoneInfo("America/New_York")
    times = [(start + timedelta(minutes=30 * i)).astimezone(new_york) for i in range(8)]
    text = "".join(f"{time:%Y-%m-%d %H:%M %Z},{i}\n" for i, time in enumerate(times))
    record = file.read("Time,MW\n" + text, timezone=zone)
    assert outline(record) == ("2023-11-05 04:00", 30, list(range(8)))


def test_a_row_for_the_whole_farm_is_not_added_to_its_turbines(file):
    text = "Time,Turbine,MW\n" + "".join(rows([each] * 2) for each in ("T1,1", "T2,2", "Farm,3"))
    assert "--where" in file.refusal(text)
    assert power(file.read(where="Turbine=T*")) == [3, 3]


def test_adding_a_total_to_its_parts_gets_a_warning(file):
    record = file.read("Time,T1 MW,T2 MW,Total MW\n" + rows(["1,2,3"] * 2), column="*MW")
    assert "'Total MW' may already hold the other columns" in said(record)


def test_an_unknown_marker_gets_a_warning(file):
    assert "--missing -8888" in said(file.read("Time,MW\n" + rows([*range(1, 30), -8888])))


def test_a_point_beside_far_larger_whole_numbers_may_mark_thousands(file):
    text = "Zeit\tkW\n" + rows(["980", "1.512"], separator="\t")
    assert "--decimal" in file.refusal(text)
    assert power(file.read(decimal="comma")) == [0.98, 1.512]


def test_dates_that_a_spreadsheet_has_half_swapped_are_refused(file):
    text = "Time,MW\n2024-11-01 12:00,1\n2024-12-01 12:00,2\n13/01/2024 12:00,3\n"
    assert "swapped their day and month" in file.refusal(text)


def test_another_column_of_times_is_no_end_without_a_start(file):
    record = file.read("Time,Time to service,MWh\n" + rows(["12:00,1", "12:00,2"]))
    assert power(record) == [6, 12]


def test_half_hours_as_decimals_are_not_taken_for_ten_to_the_hour(file):
    lines = "".join(f"2024-01-31,{half / 2:.2f},1\n" for half in range(4))
    assert "decimal hours" in file.refusal("Date,Hour,MW\n" + lines)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("MW,", ["1,5", "2,5"]),
        ("MW,Comment", ["1,5", "2,5"]),
        ("Speed,MW,Comment", ["7,5,2", "8,1,3"]),
        ("MW,Status", [f"1,{digit}" for digit in range(10)]),
        ("MW,Speed", ["1,5,", "2,", "2,5,"]),
        ("MW,Speed", ["1,5", "1,75"]),
    ],
)
def test_decimal_commas_that_spill_into_a_spare_column_are_refused(file, header, values):
    assert "--decimal point" in file.refusal(f"Time,{header}\n" + rows(values))
    assert all(mw.is_integer() for mw in power(file.read(decimal="point")))


@pytest.mark.parametrize("name", ["Status", "Speed"])
def test_whole_numbers_beside_other_digits_are_read_with_a_note(file, name):
    record = file.read(f"Time,MW,{name}\n" + rows(["1,0", "2,0", "3,1"]))
    assert power(record) == [1, 2, 3]
    assert "Took the numbers as whole" in said(record)
    assert "split off" in file.refusal(decimal="comma")


@pytest.mark.parametrize("header", ["time,local_time", "Start UTC,Start UTC+02:00"])
def test_a_local_zone_picks_the_local_column(file, header):
    text = f"{header},MW\n2024-01-31 00:00,2024-01-31 02:00,1\n2024-01-31 01:00,2024-01-31 03:00,2"
    assert outline(file.read(text, timezone="Europe/Helsinki"))[0] == "2024-01-31 00:00"
    assert outline(file.read())[0] == "2024-01-31 00:00"


def test_a_numbered_farm_is_not_added_to_its_turbines(file):
    text = "".join(rows([f"{name},1", f"{name},2"]) for name in ("T1", "T2", "Park 1"))
    assert "--where" in file.refusal("Time,Turbine,MW\n" + text)


@pytest.mark.parametrize("header", ["Time (LT),Time (Z)", "北京时间,协调世界时"])
def test_utc_beside_local_time_is_known_by_its_other_names(file, header):
    text = f"{header},MW\n2024-01-31 08:00,2024-01-31 00:00,1\n2024-01-31 09:00,2024-01-31 01:00,2"
    assert outline(file.read(text))[0] == "2024-01-31 00:00"


def test_a_title_gives_the_date_of_the_rows_and_their_zone(file):
    built, body = "Hill Farm, commissioned 2016-04-15\n", "Time,MW\n10:00,1\n11:00,2\n"
    assert "no title says which date" in file.refusal(built + body)
    record = file.read(f"{built}Report for 2024-01-31, all times CET\n{body}")
    assert outline(record)[0] == "2024-01-31 09:00"


def test_hours_in_german_are_the_steps_of_a_day(file):
    names = ",".join(f"{hour} Uhr" for hour in range(24))
    assert power(file.read(f"Datum,{names}\n2024-01-31{',5' * 24}\n", unit="MW")) == [5] * 24
