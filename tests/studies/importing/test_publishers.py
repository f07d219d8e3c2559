"""Made-up values in the forms that grid operators and SCADA systems use, and real exports."""

import numpy as np
import pytest

from config.errors import InputError
from studies.importing import ReadOptions, read_wind
from tests.support.tools import shared
from tests.support.wind_files import outline, power, said


def test_ranges_in_a_zone_that_the_header_names(file):
    record = file.read("""
        "Area","MTU","Solar - Actual [MW]","Wind Onshore - Actual [MW]"
        "BZN|X","26.03.2023 01:00 - 26.03.2023 02:00 (CET)","n/e","10"
        "BZN|X","26.03.2023 02:00 - 26.03.2023 03:00 (CET)","",""
        "BZN|X","26.03.2023 03:00 - 26.03.2023 04:00 (CET)","n/e","20"
        """)
    assert outline(record) == ("2023-03-26 00:00", 60, [10, 20])


def test_ranges_that_name_their_offset_only_at_the_clock_change(file):
    record = file.read("""
        MTU (CET/CEST),Generation (MW)
        27/10/2024 01:00:00 - 27/10/2024 02:00:00 (CEST),1
        27/10/2024 02:00:00 (CEST) - 27/10/2024 02:00:00 (CET),2
        27/10/2024 02:00:00 (CET) - 27/10/2024 03:00:00,3
        27/10/2024 03:00:00 - 27/10/2024 04:00:00,4
        """)
    assert outline(record) == ("2024-10-26 23:00", 60, [1, 2, 3, 4])


def test_shift_jis_with_the_unit_in_a_title_and_names_in_two_rows(file):
    text = """
        単位[万kWh],,,供給力,,
        DATE,TIME,エリア需要,供給力,,
        ,,,火力,風力発電実績,風力出力制御量
        2023/4/1,0:00,2500,2000,12,0
        2023/4/1,1:00,2400,1900,15,0
        """
    record = file.read(text, saved_as="cp932", column="風力発電実績", timezone="Asia/Tokyo")
    assert outline(record) == ("2023-03-31 15:00", 60, [120, 150])


def test_record_types_with_many_units_in_one_column(file):
    text = """
        C,REPORT,2023/05/02,04:10:32,77
        I,METER,INTERVAL_DATETIME,DUID,MWH_READING,LASTCHANGED
        D,METER,"2023/05/01 04:05:00",GAS1,90,"2023/05/01 04:00:05"
        D,METER,"2023/05/01 04:05:00",HILLWF,4.5,"2023/05/01 04:00:05"
        D,METER,"2023/05/01 04:10:00",GAS1,91,"2023/05/01 04:05:04"
        D,METER,"2023/05/01 04:10:00",HILLWF,5.5,"2023/05/01 04:05:04"
        C,"END OF REPORT",7
        """
    record = file.read(text, where="DUID=HILLWF", unit="MW", timezone="+10:00", stamps="end")
    assert outline(record) == ("2023-04-30 18:00", 5, [4.5, 5.5])


def test_a_commented_header_with_the_zone_above_it(file):
    record = file.read("""
        # This file was exported at 2023-06-01 10:00:00.
        #
        # Turbine: Hill 1
        # Time zone: Europe/London
        # Time interval: 2023-05-01 00:00:00 - 2023-06-01 00:00:00 (31 days)
        #
        # Date and time,Wind speed (m/s),Energy Export (kWh),Power (kW),"Power, Minimum (kW)"
        2023-05-01 00:00:00,7.1,100,600,550
        2023-05-01 00:10:00,NaN,NaN,NaN,NaN
        2023-05-01 00:20:00,7.3,150,900,800
        """)
    assert outline(record) == ("2023-04-30 23:00", 10, [0.6, None, 0.9])


@pytest.mark.parametrize("zone", [None, "Europe/Copenhagen"])
def test_of_a_local_and_a_utc_column_the_one_that_fits_the_zone_is_read(file, zone):
    text = """
        HourDK;HourUTC;PriceArea;OnshoreWindPower
        2023-07-01 03:00;2023-07-01 01:00;DK1;2,500000
        2023-07-01 03:00;2023-07-01 01:00;DK2;9,000000
        2023-07-01 02:00;2023-07-01 00:00;DK1;1,500000
        2023-07-01 02:00;2023-07-01 00:00;DK2;9,000000
        """
    record = file.read(text, where="PriceArea=DK1", unit="MW", timezone=zone)
    assert outline(record) == ("2023-07-01 00:00", 60, [1.5, 2.5])


def test_tabs_under_prose_with_rows_yet_to_be_filled(file):
    text = (
        "Load and generation at 5-minute intervals, last 7 days\n"
        "Dates: 14Jul2023 - 21Jul2023 (last updated 20Jul2023 10:00:00) Pacific Time\n\n"
        "Date/Time       \tLoad\tWind\tHydro\n"
        "07/14/2023 00:00\t6000\t1200\t7000\n07/14/2023 00:05\t6010\t1250\t7000\n"
        "07/14/2023 00:10\t\t\t\n"
    )
    record = file.read(text, column="Wind", unit="MW", timezone="America/Los_Angeles")
    assert outline(record) == ("2023-07-14 07:00", 5, [1200, 1250])


def test_values_on_every_other_row_and_a_closing_notice(file):
    text = (
        "Périmètre\tDate\tHeures\tPrévision J\tEolien\tEolien terrestre\n"
        "France\t2023-01-15\t00:00\t500\t10\t9\t\nFrance\t2023-01-15\t00:15\t500\t\t\t\n"
        "France\t2023-01-15\t00:30\t500\t20\t19\t\nFrance\t2023-01-15\t00:45\t500\t\t\t\n"
        "Ces données sont fournies sans garantie.\n"
    )
    record = file.read(text, saved_as="cp1252", column="Eolien", unit="MW", timezone="Europe/Paris")
    assert outline(record) == ("2023-01-14 23:00", 15, [10, None, 20])


def test_date_parts_under_rows_of_site_data(file):
    record = file.read("""
        SiteID,31415
        Longitude,-100.5
        Year,Month,Day,Hour,Minute,power (MW),wind speed at 100m (m/s)
        2012,1,1,0,0,15.5,11.2
        2012,1,1,0,5,14.5,10.9
        """)
    assert outline(record) == ("2012-01-01 00:00", 5, [15.5, 14.5])


def test_a_turbine_log_with_spaces_in_its_dates(file):
    record = file.read("""
        Date/Time,LV ActivePower (kW),Wind Speed (m/s),Theoretical_Power_Curve (KWh)
        13 01 2018 00:00,380.5,5.3,416.3
        13 01 2018 00:10,453.5,5.7,519.9
        """)
    assert outline(record) == ("2018-01-13 00:00", 10, [0.3805, 0.4535])


def export(name, **options):
    return read_wind(shared(f"data/exports/{name}"), ReadOptions(**options))


def test_aemo_export():
    record = export(
        "aemo_next_day_2015-10-04.csv",
        where=("DUID=WOOLNTH1",),
        unit="MW",
        timezone="+10:00",
        stamps="end",
    )
    assert (outline(record)[0], len(record)) == ("2015-10-03 18:00", 288)
    assert (record.power_mw[0], record.power_mw.mean()) == pytest.approx((45.99, 17.205), abs=5e-4)


@pytest.mark.parametrize(
    ("name", "column", "zone", "steps", "mean_mw"),
    [
        ("elia_2019-10.xls", "Measured & upscaled", "Europe/Brussels", 2980, 1118.753),
        ("smard_2019-10.csv", "Wind Onshore", "Europe/Berlin", 745, 12593.693),
    ],
)
def test_october_exports_in_local_time(name, column, zone, steps, mean_mw):
    record = export(name, column=(column,), timezone=zone)
    assert len(record) == steps
    assert record.power_mw.mean() == pytest.approx(mean_mw, abs=5e-4)


def test_engie_export():
    record = export("engie_la_haute_borne_2014-03_dst.csv", column=("P_avg",), unit="kW")
    assert (outline(record)[0], power(record)[0]) == ("2014-03-28 23:00", -0.00254)
    assert np.isnan(record.power_mw).sum() == 6
    assert "2014-03-30T01:50:00Z" in said(record)


def test_kelmarsh_export():
    with pytest.raises(InputError, match="every time occurs twice"):
        export("kelmarsh_2021.xlsx")


@pytest.mark.parametrize(("header", "between"), [("Time", " "), ("Date,Time", ",")])
def test_letters_on_the_passes_of_the_repeated_hour(file, header, between):
    hours = ("01", "2A", "2B", "03")
    text = "".join(f"2023-10-29{between}{hour}:00,{i}\n" for i, hour in enumerate(hours))
    record = file.read(f"{header},MW\n{text}", timezone="Europe/Vienna")
    assert outline(record) == ("2023-10-28 23:00", 60, [0, 1, 2, 3])


def test_times_without_a_colon_under_a_name_with_a_zone(file):
    record = file.read("DATE,TIME(UTC),POWER(MW)\n20230131,0050,1.5\n20230131,0100,2.5\n")
    assert outline(record) == ("2023-01-31 00:50", 10, [1.5, 2.5])


def test_numbered_hours_under_any_name_can_be_named_as_time(file):
    text = "Data;Tunti;MW\n" + "".join(f"2023-01-31;{hour};{hour}\n" for hour in range(1, 25))
    assert "--time-column" in file.refusal(text)
    record = file.read(time_column=("Data", "Tunti"))
    assert outline(record) == ("2023-01-31 00:00", 60, list(range(1, 25)))
