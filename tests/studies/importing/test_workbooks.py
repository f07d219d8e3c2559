import sys
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import xlwt

from studies.importing import limits
from tests.support.wind_files import outline, power, said

MIDNIGHT = datetime.fromisoformat("2024-01-31")


def data(*values):
    rows = ([MIDNIGHT + timedelta(minutes=10 * i), value] for i, value in enumerate(values))
    return [["Time", "Power (MW)"], *rows]


def save(file, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file.path)


def test_a_number_cell_is_never_taken_for_thousands(file):
    save(file, Data=data(1.512, "2,5", -0.001, 1e-7))
    assert outline(file.read()) == ("2024-01-31 00:00", 10, [1.512, 2.5, -0.001, 1e-7])


def test_date_and_time_cells_apart_up_to_24_00(file):
    day = date(2024, 1, 31)
    save(file, Data=[["Date", "Time", "MW"], [day, time(23, 30), 1], [day, timedelta(hours=24), 2]])
    assert outline(file.read()) == ("2024-01-31 23:00", 30, [1, 2])


def test_old_excel_with_title_rows(file):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    sheet.write(0, 0, "Period: 31/01/2024 to 31/01/2024")
    style = xlwt.easyxf(num_format_str="DD/MM/YYYY hh:mm")
    for index, (stamp, value) in enumerate(data(1.5, 2.5), 2):
        sheet.write(index, 0, stamp, style)
        sheet.write(index, 1, value)
    book.save(str(file.path))
    assert outline(file.read()) == ("2024-01-31 00:00", 10, [1.5, 2.5])


def test_the_one_sheet_with_data_is_found(file):
    save(file, Empty=[], Notes=[["Read me", "first"]], Data=data(1, 2))
    assert "Read sheet 'Data'" in said(file.read())


def test_two_sheets_with_data_need_the_option(file):
    save(file, East=data(1, 2), West=data(3, 4))
    assert "'East', 'West' all hold dated rows: pick one with --sheet" in file.refusal()
    assert power(file.read(sheet="west")) == [3, 4]


def test_sheets_of_one_day_each_may_be_joined(file):
    def day(date, clock, first):
        return [["Date", date], ["Time", "MW"], [time(*clock[0]), first], [time(*clock[1]), 2]]

    late, early = ((23, 0), (23, 30)), ((0, 0), (0, 30))
    save(file, Notes=[["Hill"]], A=day(MIDNIGHT, late, 1), B=day(date(2024, 2, 1), early, 3))
    assert "--sheet '*'" in file.refusal()
    assert outline(file.read(sheet="*")) == ("2024-01-31 23:00", 30, [1, 2, 3, 2])


def test_an_error_names_the_row_as_excel_numbers_it(file):
    save(file, Data=[[], [], *data(1, "oops")])
    assert "line 5: 'oops'" in file.refusal()


def test_a_missing_library_is_named(file, monkeypatch):
    save(file, Data=data(1, 2))
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert "extra 'studies'" in file.refusal()


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(file, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORKBOOK_BYTES", 2**20)
    save(file, Data=data(1, 2))
    with zipfile.ZipFile(file.path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", " " * 2**20)
    assert "limit of 1 MiB" in file.refusal()


def test_one_far_cell_does_not_fill_the_memory(file):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file.path)
    assert "spans 16,384 columns and 1,048,576 rows" in file.refusal()


def test_a_merged_date_holds_for_each_of_its_rows(file):
    body = [[MIDNIGHT, time(0, 0), 1], [None, time(0, 10), 2], [None, time(0, 20), 3]]
    save(file, Data=[["Date", "Time", "MW"], *body])
    assert outline(file.read()) == ("2024-01-31 00:00", 10, [1, 2, 3])
