from windkeel import progress


def test_off_a_terminal_long_work_prints_lines_and_short_work_nothing(capsys, monkeypatch):
    with progress.progress_bar("Short", 4) as advance:
        advance(4)
    monkeypatch.setattr(progress, "LINE_EVERY_S", 0)
    with progress.progress_bar("Long", 4) as advance:
        advance(1)
        advance(3)
    assert capsys.readouterr() == ("", "Long: 25%\nLong: 100%\n")
