import contextlib

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from config.errors import InputError
from studies.importing import limits
from tests.support.wind_files import WindFile, rows


def test_the_limits_admit_a_leap_year_of_seconds():
    seconds = 366 * 86_400
    assert seconds < limits.MAX_ROWS
    assert seconds * len("2024-01-31T00:00:00Z,12.345\n") < limits.MAX_FILE_BYTES


def test_a_huge_file_is_refused_unread(file):
    with file.path.open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    assert "limit of 4 GiB" in file.refusal()


def test_too_many_rows_are_refused(file, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    assert "limit of 100 rows" in file.refusal("time,MW\n" + rows([1] * 101))


def test_a_stray_year_does_not_make_a_huge_grid(file):
    text = "time,MW\n2024-01-31 00:00:00,1\n2024-01-31 00:00:01,2\n2124-01-31 00:00:02,3\n"
    assert "widest gap is from 2024-01-31T00:00:01Z to 2124" in file.refusal(text)


def test_two_rows_years_apart_are_no_series(file):
    assert "steps of a day or less" in file.refusal("time,MW\n1970-01-01,1\n2100-01-01,2\n")


def test_an_endless_line_is_refused(file):
    text = "time,MW\n" + rows([1, 2]) + "x" * 3 * limits.MAX_LINE_CHARACTERS
    assert "one row a line" in file.refusal(text)


def test_a_folder_and_an_absent_file_are_refused(file):
    assert "No such file" in file.refusal()
    file.path.mkdir()
    assert "folder" in file.refusal()


SOUND = (
    "Hill\ndate;time;unit;kW\n" + rows(["T1;1,5"] * 4, form="%d.%m.%Y;%H:%M", separator=";")
).encode()


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(SOUND)),
            st.integers(0, 12),
            st.sampled_from([b"", *(bytes([each]) for each in b'09;,.:-"\n\r #e\0\xff')]),
        ),
        max_size=4,
    )
)
def test_a_damaged_file_gives_a_series_or_a_message(tmp_path_factory, edits):
    content = SOUND
    for at, removed, added in edits:
        content = content[:at] + added + content[at + removed :]
    with contextlib.suppress(InputError):
        record = WindFile(tmp_path_factory.getbasetemp() / "damaged.csv").read(content)
        assert record.step_s > 0
        assert np.isfinite(record.power_mw[[0, -1]]).all()
