"""Which tables are read, among several files and inside archives."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from config.errors import InputError
from studies.importing import limits, words
from studies.importing.content import Content
from studies.importing.file_rows import FileRows, scan_table
from studies.importing.formats import open_tables
from studies.importing.header import matches
from studies.importing.options import ReadOptions
from studies.importing.phrases import listed, quoted
from studies.importing.sources import Paths, Source, as_paths, name_of, naming, unpacked
from studies.importing.table import NoDataError, Progress


def scan_files(
    paths: Paths,
    content: Content,
    options: ReadOptions,
    notes: list[str],
    progress: Progress | None,
) -> list[FileRows]:
    every = as_paths(paths)
    if not every:
        raise InputError("no file was given: name at least one")

    def show(done: float, part: float, share: float) -> None:
        if progress:
            progress((done + part * share) / len(every))

    files: list[FileRows] = []
    for done, path in enumerate(every):
        with unpacked(path) as sources:
            is_one = len(every) == len(sources) == 1
            sources, rest = (sources, options) if is_one else _picked(sources, options)
            part, before = 1 / max(1, len(sources)), len(files)
            without_data: dict[str, NoDataError] = {}
            for number, source in enumerate(sources):
                try:
                    files += _scan(source, content, rest, partial(show, done + number * part, part))
                except NoDataError as error:
                    without_data[Path(source.name).name] = error
                except InputError as error:
                    advice = " (for only some files: --where file=NAME)" * (len(sources) > 1)
                    raise InputError(f"{error}{advice}") from None
                with naming(name_of(paths)):
                    limits.check_rows(sum(len(file.readings.lines) for file in files))
            _report_without_data(without_data, len(files) > before, notes)
    if not files:
        raise InputError(f"{name_of(paths)}: --where matches no file's name: give another, with *")
    return files


def _picked(sources: list[Source], options: ReadOptions) -> tuple[list[Source], ReadOptions]:
    """`--where file=PATTERN` picks by name. Also returns the options that are left."""
    by_name = [text for text in options.where if words.plain(text).startswith("file=")]
    patterns = [words.plain(text.partition("=")[2]) for text in by_name] or ["*"]
    kept = [
        source
        for source in sources
        if any(matches(words.plain(Path(source.name).name), pattern) for pattern in patterns)
    ]
    return kept, replace(options, where=tuple(t for t in options.where if t not in by_name))


def _scan(
    source: Source, content: Content, options: ReadOptions, progress: Progress
) -> list[FileRows]:
    notes: list[str] = []
    with naming(source.name):
        tables = open_tables(source, options, notes)
    files = []
    for name, table in tables.items():
        with naming(name):
            files.append(scan_table(name, table, content, options, list(notes), progress))
    return files


def _report_without_data(
    errors: dict[str, NoDataError], has_others: bool, notes: list[str]
) -> None:
    """An archive may hold such files beside its data."""
    if errors and not has_others:
        raise InputError(str(next(iter(errors.values()))))
    if errors:
        notes.append(f"Warning: left out {listed(map(quoted, errors))}, with no dated rows.")
