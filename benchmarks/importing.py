"""How long a year takes to read in several forms: `python -m benchmarks.importing [--seconds]`."""

import argparse
import json
import multiprocessing
import resource
import tempfile
import time
import zipfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl  # type: ignore[import-untyped]

from planner.series import Series
from studies.importing import ReadOptions, read_wind
from studies.importing.writer import write_csv

YEAR_S = 365 * 86_400
START = datetime(2023, 1, 1, tzinfo=UTC)
GERMAN_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Form:
    """`row` is filled with the time `t`, the end of its step and the power, in several ways."""

    name: str
    step_s: int
    header: str = "timestamp,power_mw"
    row: str = "{t:%Y-%m-%dT%H:%M:%SZ},{mw:.3f}"
    options: ReadOptions = field(default_factory=ReadOptions)
    encoding: str = "utf-8"
    shuffled: bool = False


BERLIN = ReadOptions(timezone="Europe/Berlin")
FORMS = [
    Form("clean CSV", 300),
    Form("clean CSV", 60),
    Form("clean CSV, shuffled", 60, shuffled=True),
    Form(
        "UTF-16, local time, decimal commas",
        60,
        "Datum;Zeit;Leistung [kW]",
        "{t:%d.%m.%Y;%H:%M};{german_kw}",
        BERLIN,
        "utf-16",
    ),
    Form(
        "ranges, month names, am and pm",
        60,
        "Period,Power (MW)",
        "{t:%d-%b-%y %I:%M %p} - {end:%d-%b-%y %I:%M %p},{mw:.2f}",
    ),
    Form(
        "four turbines in columns",
        60,
        "time,T1 MW,T2 MW,T3 MW,T4 MW",
        "{t:%Y-%m-%d %H:%M}" + ",{mw:.3f}" * 4,
    ),
    Form(
        "four turbines in rows",
        60,
        "time,turbine,MW",
        "\n".join(f"{{t:%Y-%m-%d %H:%M}},T{number},{{mw:.3f}}" for number in range(1, 5)),
    ),
    Form("xlsx", 60),
    Form("Parquet", 60),
    Form("JSON records", 60),
    Form("zip of twelve months", 60),
]


def readings(form: Form) -> Iterator[tuple[datetime, float]]:
    random, zone = Random(1), ZoneInfo(form.options.timezone or "UTC")
    seconds = range(0, YEAR_S, form.step_s)
    for second in random.sample(seconds, len(seconds)) if form.shuffled else seconds:
        yield (START + timedelta(seconds=second)).astimezone(zone), random.uniform(0, 36)


def write_clean(form: Form, path: Path) -> None:
    power_mw = np.random.default_rng(1).uniform(0, 36, YEAR_S // form.step_s).round(3)
    with path.open("w") as file:
        write_csv(Series(START.timestamp(), form.step_s, power_mw), file)


def write_text(form: Form, path: Path) -> None:
    step = timedelta(seconds=form.step_s)
    with path.open("w", encoding=form.encoding) as file:
        print(form.header, file=file)
        for at, mw in readings(form):
            german_kw = f"{1000 * mw:,.1f}".translate(GERMAN_MARKS)
            print(form.row.format(t=at, end=at + step, mw=mw, german_kw=german_kw), file=file)


def write_workbook(form: Form, path: Path) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(form.header.split(","))
    for at, mw in readings(form):
        sheet.append([at.replace(tzinfo=None), round(mw, 3)])
    book.save(path)


def write_parquet(form: Form, path: Path) -> None:
    # Imported here, to keep it out of the other forms' peak memory.
    from pyarrow import Table, parquet

    records = [{"time": at, "power_mw": round(mw, 3)} for at, mw in readings(form)]
    parquet.write_table(Table.from_pylist(records), path)


def write_json(form: Form, path: Path) -> None:
    records = [{"time": at.isoformat(), "power_mw": round(mw, 3)} for at, mw in readings(form)]
    path.write_text(json.dumps(records))


def write_months(form: Form, path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for month, found in groupby(readings(form), lambda each: each[0].month):
            lines = [form.header, *(form.row.format(t=at, mw=mw) for at, mw in found)]
            archive.writestr(f"{month:02}.csv", "\n".join(lines))


WRITERS = {
    "clean CSV": write_clean,
    "xlsx": write_workbook,
    "Parquet": write_parquet,
    "JSON records": write_json,
    "zip of twelve months": write_months,
}


def measure(form: Form, path: Path) -> str:
    started_s = time.process_time()
    record = read_wind(path, form.options)
    cpu_s = time.process_time() - started_s
    if len(record) != YEAR_S // form.step_s:
        raise SystemExit(f"{form.name}: read {len(record):,} steps, which is not a year")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"| {form.name} | {form.step_s} s | {len(record):,} | {cpu_s:.2f} s | {peak_mb:,.0f} MB |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", action="store_true", help="only a year of one-second steps")
    forms = [Form("clean CSV", 1)] if parser.parse_args().seconds else FORMS
    print("| Form | Step | Steps | CPU time | Peak memory |\n|---|---|---|---|---|")
    # A new process for each task, so that each peak is that of one read.
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "wind"
        for form in forms:
            pool.submit(WRITERS.get(form.name, write_text), form, path).result()
            print(pool.submit(measure, form, path).result(), flush=True)


if __name__ == "__main__":
    main()
