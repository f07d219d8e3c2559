"""A row for each day, and a date that stands only in a title."""

import pytest

from tests.support.wind_files import outline, power, rows


def days(names, *dates, cells=None):
    lines = [["Date", *names, "Total"]]
    for day, date in enumerate(dates):
        values = cells[day] if cells else range(day * len(names), (day + 1) * len(names))
        lines.append([date, *values, 999])
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize(
    "names",
    [
        [f"{hour:02}:00" for hour in range(24)],
        [f"{hour}:00" for hour in range(1, 25)],
        [f"{hour % 24:02}:00" for hour in range(1, 25)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [f"{hour}-{hour + 1}" for hour in range(24)],
        [f"{hour}" for hour in range(24)],
        [f"HE{hour:02}" for hour in range(1, 25)],
        [f"{half}" for half in range(1, 49)],
        [f"TP{half}" for half in range(1, 49)],
        [f"{half // 2:02}{half % 2 * 3}0" for half in range(1, 49)],
        [f"Q{quarter}" for quarter in range(1, 97)],
    ],
    ids=lambda names: names[0],
)
def test_a_row_for_each_day(file, names):
    record = file.read(days(names, "2024-01-30", "2024-01-31"), unit="MW")
    assert outline(record) == ("2024-01-30 00:00", 1440 / len(names), list(range(2 * len(names))))


def test_the_steps_of_a_day_may_name_their_unit(file):
    text = days([f"H{hour} (kWh)" for hour in range(1, 25)], "2024-01-30")
    assert power(file.read(text))[:3] == [0, 0.001, 0.002]


@pytest.mark.parametrize(
    ("names", "short_day"),
    [
        (["1", "2", "3A", "3B", *range(4, 25)], [1, 2, 3, "", *range(4, 25)]),
        (range(1, 26), [*range(1, 25), ""]),
    ],
)
def test_a_row_for_the_day_of_25_hours(file, names, short_day):
    text = days(list(names), "2023-10-28", "2023-10-29", cells=[short_day, range(25, 50)])
    record = file.read(text, unit="MW", timezone="Europe/Berlin")
    assert outline(record) == ("2023-10-27 22:00", 60, list(range(1, 50)))


def test_the_column_of_the_repeated_hour_may_stand_last(file):
    names = [*(f"{hour % 24}:00" for hour in range(1, 25)), "02:00 (DST)"]
    cells = [[*range(1, 25), ""], [25, 26, *range(28, 50), 27]]
    text = days(names, "2023-11-04", "2023-11-05", cells=cells)
    record = file.read(text, unit="MW", timezone="America/Chicago")
    assert outline(record) == ("2023-11-04 05:00", 60, list(range(1, 50)))


def test_a_day_that_starts_at_six_is_refused(file):
    names = [f"{hour % 24:02}:00" for hour in range(6, 30)]
    assert "no new date" in file.refusal(days(names, "2024-01-30", "2024-01-31"), unit="MW")


def test_24_numbered_columns_under_times_of_day_are_turbines(file):
    header = "Time," + ",".join(f"P{n} MW" for n in range(1, 25))
    assert power(file.read(f"{header}\n" + rows([",".join("1" * 24)] * 2))) == [24, 24]


def test_24_columns_that_may_be_hours_or_turbines_are_refused(file):
    text = days([f"T{n}" for n in range(1, 25)], "2024-01-30", "2024-01-31").replace("Total", "Max")
    assert "each row is a day" in file.refusal(text, unit="MW")


@pytest.mark.parametrize(
    "title",
    [
        "Hill Farm daily report for 2024-01-31",
        "Wind generated on 2024-01-31\nGenerated: 2024-02-02",
        "Date:,31.01.2024",
        '"Report of January 31, 2024"\nExported 2024-02-02 09:00',
        "# 2024年1月31日の実績",
    ],
)
def test_a_date_in_the_title(file, title):
    record = file.read(f"{title}\nTime,kW\n10:00,30000\n10:10,40000\n")
    assert outline(record) == ("2024-01-31 10:00", 10, [30, 40])


def test_each_day_may_have_a_title_of_its_own(file):
    record = file.read("2024-01-30\nHour,MW\n23,1\n24,2\n2024-01-31\nHour,MW\n1,3\n")
    assert outline(record) == ("2024-01-30 22:00", 60, [1, 2, 3])


@pytest.mark.parametrize(
    ("title", "last", "cause"),
    [
        ("2024-01-30 to 2024-01-31", "23:55", "'2024-01-30', '2024-01-31'"),
        ("Exported 2024-02-02", "23:55", "no title says which date"),
        ("2024-01-30", "00:00,3\n00:05", "no new date"),
    ],
)
def test_a_title_that_does_not_date_every_row_is_refused(file, title, last, cause):
    assert cause in file.refusal(f"{title}\nTime,MW\n23:45,1\n23:50,2\n{last},3\n")
