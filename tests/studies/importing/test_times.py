"""Stamps, date order, zones, clock changes and steps."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.wind_files import WindFile, outline, power, rows, said

HEADER = "time,power_mw\n"


def stamped(*stamps, header=HEADER):
    return header + "".join(f"{stamp},{value}\n" for value, stamp in enumerate(stamps, 1))


def local_rows(zone, start, count, minutes):
    times = (start + timedelta(minutes=minutes * i) for i in range(count))
    return [
        f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M},{i}\n" for i, time in enumerate(times)
    ]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H.%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %I:%M%p",
        "%y/%m/%d %H:%M",
        "%d-%b-%y %H:%M",
        "%d %B %Y %H:%M",
        '"%a, %d %b %Y %H:%M:%S GMT"',
        '"%b %d, %Y %I:%M %p"',
        "%Y%m%d%H%M",
        "%Y%m%d %H%M%S",
        "%Y年%m月%d日 %H時%M分",
    ],
)
def test_a_stamp_is_read_in_any_common_form(file, form):
    text = HEADER + rows(range(30), start="2024-01-30 11:00", minutes=60, form=form)
    assert outline(file.read(text)) == ("2024-01-30 11:00", 60, list(range(30)))


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("t", "2024-01-31T18:30:00-05:00", "2024-01-31T19:00:00-05:00"),
        ("t", "2024-01-31 18:30-05:00", "2024-01-31 19:00-05:00"),
        ("t", "2024-02-01 05:00 +0530", "2024-02-01 10:00+10"),
        ("t", "2024-01-31 24:00", "2024-02-01 00:30"),
        ("t", "2024-01-31 23:30", "2024-02-01"),
        ("t", "31.01.2024 23:30 - 01.02.2024 00:00", "01.02.2024 00:00 - 01.02.2024 00:30"),
        ("t", "31/01/2024 23:30-01/02/2024 00:00", "01/02/2024 00:00-01/02/2024 00:30"),
        ("t", "2024-01-31T23:30Z/2024-02-01T00:00Z", "2024-02-01T00:00Z/2024-02-01T00:30Z"),
        ("date,time", "2024-01-31,23:30-00:00", "2024-02-01,00:00-00:30"),
        ("date,time", "2024/1/31,23:30〜24:00", "2024/2/1,0:00〜0:30"),
        ("date,time", "2024-01-31 00:00:00,23:30", "2024-02-01 00:00:00,00:00"),
        ("date,time", "20240131,2330", "20240201,0"),
        ("date,time,half", "2024-01-31,11:30,PM", "2024-02-01,12:00,AM"),
        ("date,to,from", "2024-01-31,00:00,23:30", "2024-02-01,00:30,00:00"),
        ("Hour,Minute,Year,Month,Day", "23,30,2024,1,31", "0,0,2024,2,1"),
        ("time,date", "23:30,45322", "00:00,45323"),
        ("Year,Month,Day,Time", "2024,1,31,23:30", "2024,2,1,0:00"),
        ("Year,Month,Day,Hour,Minute", "2024,1,31,23,30", "2024,2,1,0,0"),
        ("time", "1706743800", "1706745600"),
        ("time", "1706743800000", "1706745600000"),
        ("time", "1706743800000000", "1706745600000000"),
        ("time", "1706743800000000000", "1.7067456e18"),
        ("time", "45322.97917", "45323"),
        ("date,time", "45322,23:30", "45323,00:00"),
        ("t", "2024-01-31 오후 11:30:00", "2024-02-01 오전 12:00:00"),
        ("period end", "2024-02-01 00:00", "2024-02-01 00:30"),
        ("time (UTC+1)", "2024-02-01 00:30", "2024-02-01 01:00"),
    ],
)
def test_half_past_eleven_on_31_january_however_it_is_written(file, names, first, second):
    record = file.read(stamped(first, second, header=f"{names},power_mw\n"))
    assert outline(record) == ("2024-01-31 23:30", 30, [1, 2])


def test_end_stamps_move_back_by_one_step(file):
    record = file.read(HEADER + rows([1, 2]), stamps="end", timezone="+10:00")
    assert outline(record) == ("2024-01-30 13:50", 10, [1, 2])


@pytest.mark.parametrize("stamps", [None, "start", "end"])
def test_of_a_start_and_an_end_column_the_one_that_fits_the_option_is_read(file, stamps):
    text = stamped("2024-01-31,00:00,00:15", "2024-01-31,00:15,00:30", header="Date,From,To,MW\n")
    assert outline(file.read(text, stamps=stamps))[0] == "2024-01-31 00:00"


def test_a_title_can_say_that_stamps_end_their_steps(file):
    record = file.read("Timestamps mark the end of each interval\n" + HEADER + rows([1, 2]))
    assert outline(record)[0] == "2024-01-30 23:50"


def test_hours_numbered_1_to_24_end_their_steps(file):
    text = stamped(*(f"2024-01-31,{hour}" for hour in range(1, 25)), header="Date,Hour,MW\n")
    assert outline(file.read(text))[:2] == ("2024-01-31 00:00", 60)


def test_one_day_that_reads_both_ways_needs_the_option(file):
    text = stamped("01/02/2024 00:00", "01/02/2024 00:10")
    assert "line 2: the date 01/02/2024 may be day first or month first" in file.refusal(text)
    assert outline(file.read(text, date_order="dmy"))[0] == "2024-02-01 00:00"
    assert outline(file.read(text, date_order="mdy"))[0] == "2024-01-02 00:00"


def test_the_day_after_midnight_settles_the_date_order(file):
    record = file.read(stamped("01/02/2024 23:50", "01/03/2024 00:00"))
    assert outline(record)[0] == "2024-01-02 23:50"
    assert "month first" in said(record)


def test_dates_in_two_orders_are_refused(file):
    text = stamped("13/01/2024 00:00", "14/01/2024 00:00", "01/15/2024 00:00")
    assert "line 4: the date 01/15/2024 does not exist when read day first" in file.refusal(text)


def test_a_twelve_hour_clock_without_am_or_pm_is_refused(file):
    day, morning = (rows(range(n), minutes=60, form="%Y-%m-%d %I:%M") for n in (24, 12))
    assert "every time occurs twice" in file.refusal(HEADER + day)
    assert "12-hour clock" in file.refusal(HEADER + morning)


def test_numbered_periods_are_not_added_up_as_turbines(file):
    text = stamped("2024-01-31,1", "2024-01-31,2", "2024-02-01,1", header="date,period no,MW\n")
    assert "'period no' does not count through a whole day" in file.refusal(text)


@given(
    change=st.sampled_from(
        [
            ("Europe/Berlin", "2023-03-26 01:00"),
            ("Europe/Berlin", "2023-10-29 01:00"),
            ("America/Chicago", "2023-11-05 07:00"),
            ("Australia/Lord_Howe", "2023-04-01 15:00"),
        ]
    ),
    minutes=st.sampled_from([10, 15, 30]),
    before=st.integers(7, 30),
    backwards=st.booleans(),
    copies=st.integers(1, 2),
)
def test_local_time_comes_back_as_utc_through_a_clock_change(
    tmp_path_factory, change, minutes, before, backwards, copies
):
    zone, at = change
    start = datetime.fromisoformat(at).replace(tzinfo=UTC) - timedelta(minutes=minutes * before)
    lines = local_rows(zone, start, 40, minutes)[:: -1 if backwards else 1] * copies
    file = WindFile(tmp_path_factory.mktemp("local") / "wind.csv")
    record = file.read(HEADER + "".join(lines), timezone=zone)
    assert outline(record) == (f"{start:%Y-%m-%d %H:%M}", minutes, list(range(40)))


AUTUMN = local_rows("Europe/Berlin", datetime(2023, 10, 28, 22, tzinfo=UTC), 12, 30)


def test_each_turbine_passes_through_the_repeated_hour_on_its_own(file):
    lines = [f"{name},{line}" for name in ("T1", "T2", "T3") for line in AUTUMN]
    record = file.read("turbine,time,MW\n" + "".join(lines), timezone="Europe/Berlin")
    assert power(record) == [3 * i for i in range(12)]


def test_a_gap_in_the_first_pass_does_not_move_the_second(file):
    record = file.read(HEADER + "".join(AUTUMN[:4] + AUTUMN[5:]), timezone="Europe/Berlin")
    assert power(record)[3:8] == [3, None, 5, 6, 7]


def test_the_repeated_hour_of_shuffled_rows_is_left_out(file):
    lines = [AUTUMN[i] for i in (9, 2, 6, 0, 11, 4, 8, 1, 7, 10, 3, 5)]
    record = file.read(HEADER + "".join(lines), timezone="Europe/Berlin")
    assert power(record) == [0, 1, 2, 3, None, None, None, None, 8, 9, 10, 11]


def test_a_repeated_hour_without_a_zone_asks_for_one(file):
    assert "give --timezone" in file.refusal(HEADER + "".join(AUTUMN))


def test_a_skipped_hour_without_a_zone_is_flagged(file):
    spring = local_rows("Europe/Berlin", datetime(2023, 3, 25, 23, tzinfo=UTC), 8, 30)
    assert "when summer time starts" in said(file.read(HEADER + "".join(spring)))


def test_a_reading_in_the_skipped_hour_is_refused(file):
    text = HEADER + rows([1, 2, 3], start="2023-03-26 01:00", minutes=60)
    message = file.refusal(text, timezone="Europe/Berlin")
    assert "line 3: 2023-03-26T02:00:00 does not exist" in message


@pytest.mark.parametrize(
    ("day", "clocks", "start"),
    [
        ("2023-03-26", "01:30 03:00 03:30", "2023-03-26 00:00"),
        ("2023-03-26", "01:30 02:00 03:30", "2023-03-26 00:00"),
        ("2023-10-29", "01:30 02:00 02:30 02:00 02:30 03:00 03:30", "2023-10-28 23:00"),
        ("2023-10-29", "01:30 02:00 02:30 03:00 02:30 03:00 03:30", "2023-10-28 23:00"),
    ],
)
def test_an_end_stamp_at_the_change_may_go_by_either_clock(file, day, clocks, start):
    stamps = [f"{day} {clock}" for clock in clocks.split()]
    record = file.read(stamped(*stamps), timezone="Europe/Berlin", stamps="end")
    assert outline(record) == (start, 30, list(range(1, len(stamps) + 1)))


@pytest.mark.parametrize(
    "text",
    [
        "Local time,MW\n" + rows([1, 2]),
        "Time zone: plant\ntime,MW\n" + rows([1, 2]),
        stamped("2024-01-31 00:00 CST", "2024-01-31 00:10 CST"),
        stamped("2024-01-31 00:00Z", "2024-01-31 00:10"),
    ],
)
def test_an_unclear_zone_needs_the_option(file, text):
    assert "--timezone" in file.refusal(text)
    assert power(file.read(text, timezone="UTC")) == [1, 2]


def test_stamps_a_little_off_are_moved_onto_the_steps(file):
    clocks = ("00:00:01", "00:09:59", "00:20:02", "00:30:00")
    record = file.read(stamped(*(f"2024-01-31 {clock}" for clock in clocks)))
    assert outline(record) == ("2024-01-31 00:00", 10, [1, 2, 3, 4])
    assert "Moved 3 stamps by up to 2 s" in said(record)


def test_absent_rows_are_gaps(file):
    text = stamped(*(f"2024-01-31 00:{minute}" for minute in ("05", "15", "35", "55")))
    assert outline(file.read(text)) == ("2024-01-31 00:05", 10, [1, 2, None, 3, None, 4])


def test_uneven_stamps_are_refused(file):
    text = stamped(*(f"2024-01-31 00:{minute:02}" for minute in (0, 7, 18, 31, 48)))
    assert "uneven" in file.refusal(text)


def test_energy_whose_step_changes_is_refused(file):
    hourly = rows([4, 8] * 6, minutes=60)
    quarters = rows([1, 2] * 30, start="2024-01-31 12:00", minutes=15)
    assert "15 min, but 1 h from 2024-01-31T00:00" in file.refusal("time,MWh\n" + hourly + quarters)


@pytest.mark.parametrize(
    ("form", "start"),
    [
        ("%a %b %d %H:%M:%S %Y", "2021-10-30 12:00"),
        ("%a %b  1 %H:%M:%S CEST %Y", "2021-10-01 10:00"),
        ("%a %b %d %Y %H:%M:%S GMT+0200 (Central European Summer Time)", "2021-10-30 10:00"),
        ("%Y-%m-%dT%H:%M+02:00[Europe/Berlin]", "2021-10-30 10:00"),
        ("%Y-%m-%dT%H:%M[Europe/Berlin]", "2021-10-30 10:00"),
        ("%Y-%m-%dT%H:%MZ[Europe/Berlin]", "2021-10-30 12:00"),
        ("%d%b%y:%H:%M:%S", "2021-10-30 12:00"),
    ],
)
def test_stamps_as_programs_print_them(file, form, start):
    text = HEADER + rows([1, 2], start="2021-10-30 12:00", form=form)
    assert outline(file.read(text)) == (start, 10, [1, 2])


def test_an_hour_is_not_taken_for_a_missing_year(file):
    text = HEADER + rows([1, 2, 3], minutes=60, form='"%b %d, %I:%M %p"')
    assert "with the year" in file.refusal(text)


def test_a_skipped_hour_that_copies_its_neighbours_is_left_out(file):
    text = HEADER + rows([11, 12, 13, 12, 13, 14], start="2023-03-26 01:00", minutes=30)
    record = file.read(text, timezone="Europe/Paris")
    assert outline(record) == ("2023-03-26 00:00", 30, [11, 12, 13, 14])
    assert "only copy" in said(record)


@pytest.mark.parametrize("values", [[0] * 6, [0, 0, 0, 36, 36, 36], [11, 12, 11, 15, 13, 14]])
def test_readings_that_repeat_by_chance_are_not_padding(file, values):
    text = HEADER + rows(values, start="2023-03-26 01:00", minutes=30)
    assert "does not exist" in file.refusal(text, timezone="Europe/Paris")


@pytest.mark.parametrize(
    "form", ["2024-01-31 {}h", "31.01.2024 {}:00h", "31 de enero de 2024 {}:00"]
)
def test_the_small_words_in_a_stamp_are_no_zone_and_no_month(file, form):
    record = file.read(f"time,MW\n{form.format(13)},1\n{form.format(14)},2\n")
    assert outline(record)[0] == "2024-01-31 13:00"
