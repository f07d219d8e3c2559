"""Writing a result to a file, without losing the one that was there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from config.errors import InputError


def check_output(option: str, path: Path | None, *others: Path | None) -> None:
    """Refuse a path that cannot be written or is one of `others`, before any long work."""
    if path is None:
        return
    if any(other and other.resolve() == path.resolve() for other in others):
        raise InputError(f"{option} {path}: this command already uses that file; name another")
    if path.is_dir():
        raise InputError(f"{option} {path}: that is a folder; name a file")
    if not path.parent.is_dir():
        raise InputError(f"{option} {path}: there is no folder {path.parent}; create it first")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{option} {path}: no permission to write there; name another place")


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """The file takes its place only once it is whole. A pipe or a device is written directly."""
    direct = path.exists() and not path.is_file()
    target = path if direct else path.resolve()
    draft = target if direct else target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        if not direct:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if not direct:
            draft.unlink(missing_ok=True)
