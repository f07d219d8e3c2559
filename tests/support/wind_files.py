"""Small wind files, and what reading them gives."""

import textwrap
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from config.errors import InputError
from studies.importing import ReadOptions, read_wind


class WindFile:
    """Writes text to one path and reads it back."""

    def __init__(self, path):
        self.path = path

    def read(self, content=None, saved_as="utf-8", **options):
        if isinstance(content, str):
            content = textwrap.dedent(content).lstrip("\n").encode(saved_as)
        if content is not None:
            self.path.write_bytes(content)
        for name in options.keys() & {"column", "where", "time_column", "missing"}:
            options[name] = (options[name],) if isinstance(options[name], str) else options[name]
        return read_wind(self.path, ReadOptions(**options))

    def refusal(self, content=None, **options):
        with pytest.raises(InputError) as caught:
            self.read(content, **options)
        assert str(caught.value).startswith(f"{self.path}: ")
        return str(caught.value)


def outline(record):
    """The start in UTC, the step in minutes, and the power with None for a gap."""
    start = datetime.fromtimestamp(record.start_s, UTC)
    power_mw = [None if np.isnan(mw) else round(mw, 9) for mw in record.power_mw.tolist()]
    return f"{start:%Y-%m-%d %H:%M}", record.step_s / 60, power_mw


def power(record):
    return outline(record)[2]


def said(record):
    return "\n".join(record.notes)


def rows(values, start="2024-01-31 00:00", minutes=10, form="%Y-%m-%d %H:%M", separator=","):
    first = datetime.fromisoformat(start)
    return "".join(
        f"{first + timedelta(minutes=minutes * i):{form}}{separator}{value}\n"
        for i, value in enumerate(values)
    )
