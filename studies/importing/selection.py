"""Which of several files are read."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from config.errors import InputError
from studies.importing import limits, words
from studies.importing.content import Content
from studies.importing.file_rows import FileRows, scan_file
from studies.importing.header import matches
from studies.importing.options import ReadOptions
from studies.importing.phrases import listed, quoted
from studies.importing.sources import Paths, Source, find_sources, name_of, naming
from studies.importing.table import NoDataError, Progress


def scan_files(
    paths: Paths,
    content: Content,
    options: ReadOptions,
    notes: list[str],
    progress: Progress | None,
) -> list[FileRows]:
    """An archive may hold files without data. A file that the user named may not."""
    files: list[FileRows] = []
    without_data: dict[str, NoDataError] = {}

    def show(done: int, share: float) -> None:
        if progress:
            progress((done + share) / len(sources))

    with ExitStack() as stack:
        sources = find_sources(paths, stack)
        with naming(name_of(paths)):
            sources, options = _picked(sources, options)
        for done, source in enumerate(sources):
            try:
                with naming(source.name):
                    files.append(scan_file(source, content, options, partial(show, done)))
                    limits.check_rows(sum(len(file.readings.lines) for file in files))
            except InputError as error:
                if not source.is_member or len(sources) == 1:
                    raise
                if not isinstance(error, NoDataError):
                    raise InputError(f"{error} (for only some files: --where file=NAME)") from None
                without_data[Path(source.name).name] = error
    if not files:
        raise next(iter(without_data.values()))
    if without_data:
        notes.append(f"Warning: left out {listed(map(quoted, without_data))}, with no dated rows.")
    return files


def _picked(sources: list[Source], options: ReadOptions) -> tuple[list[Source], ReadOptions]:
    """Among several files, `--where file=PATTERN` picks by name."""
    by_name = [text for text in options.where if words.plain(text).startswith("file=")]
    if len(sources) == 1 or not by_name:
        return sources, options
    patterns = [words.plain(text.partition("=")[2]) for text in by_name]
    names = [Path(source.name).name for source in sources]
    kept = [
        source
        for source, name in zip(sources, names, strict=True)
        if any(matches(words.plain(name), pattern) for pattern in patterns)
    ]
    if not kept:
        raise InputError(f"--where matches no file: pick from {listed(map(quoted, names), 40)}")
    return kept, replace(options, where=tuple(t for t in options.where if t not in by_name))
