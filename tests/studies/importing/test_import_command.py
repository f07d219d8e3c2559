from dataclasses import fields

import pytest

from config.errors import InputError
from studies.importing import ReadOptions
from tests.support.tools import ROOT, windkeel
from tests.support.wind_files import power, rows
from windkeel.wind_file import FileOptions, FormatOptions, load_wind


def test_import_prints_what_was_measured_and_says_what_it_assumed(file):
    file.path.write_text("Zeit;A;B\n" + rows(["9;1500,5", "9;", "9;-0,01"], separator=";"))
    done = windkeel("import", file.path, "--column", "B", "--unit", "kW", "--timezone", "+01:00")
    assert done.stdout.splitlines() == [
        "timestamp,power_mw",
        "2024-01-30T23:00:00Z,1.5005",
        "2024-01-30T23:20:00Z,-0.00001",
    ]
    assert "start of its step" in done.stderr
    assert "1 step missing" in done.stderr


def test_the_example_in_the_manual_is_true(tmp_path):
    example = (ROOT / "docs/import.md").read_text("utf-8").split("```")[1]
    content, run = example.split("$ cat export.csv\n")[1].split("$ windkeel ")
    command, shown = run.split("\n", 1)
    (tmp_path / "export.csv").write_text(content)
    done = windkeel(*command.split(), cwd=tmp_path)
    assert done.stderr + done.stdout == shown


def test_a_bad_file_gets_one_message_and_exit_2(file):
    file.path.write_text("time,power_mw\n" + rows([1, "[red]oops"]))
    done = windkeel("import", file.path)
    assert (done.returncode, done.stdout) == (2, "")
    [message] = done.stderr.splitlines()
    assert f"{file.path}: line 3: '[red]oops'" in message


def test_every_read_option_is_on_the_command_line():
    assert [f.name for f in fields(FormatOptions)] == [f.name for f in fields(ReadOptions)]


def test_a_study_gets_a_filled_and_rescaled_series_and_prints_its_notes(file, capsys):
    file.path.write_text("time,power_mw\n" + rows([40, "", 80]))
    record = load_wind(file.path, FileOptions(rescale_from="100"), rated_mw=10)
    assert power(record) == [4, 6, 8]
    assert capsys.readouterr().err.splitlines() == [f"wind.csv: {note}" for note in record.notes]


def test_a_file_option_without_a_file_is_refused():
    with pytest.raises(InputError, match="--date-order describes a wind file"):
        FileOptions(date_order="dmy").refuse_without_file()
