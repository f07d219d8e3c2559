"""The files that hold a link's password and keys."""

import os
from collections.abc import Iterable
from pathlib import Path

from config.errors import InputError
from config.network import Account

LONGEST_PASSWORD = 65535
SYSTEMD_CREDENTIALS = Path("/run/credentials")


def is_hidden(path: Path) -> bool:
    """Whether it is one of systemd's credentials, which only the service itself can read."""
    return path.is_relative_to(SYSTEMD_CREDENTIALS) and not os.access(path, os.R_OK)


def change_stamps(paths: Iterable[Path]) -> tuple[int, ...]:
    """These differ once a file has been renewed."""
    return tuple(os.access(path, os.R_OK) and path.stat().st_mtime_ns for path in paths)


def read_password(name: str, link: Account) -> str | None:
    if link.password_file is None:
        return None
    place = f"links.{name}.password_file: {link.password_file}"
    try:
        with link.password_file.open("rb") as file:
            content = file.read(LONGEST_PASSWORD + 1)
        password = content.decode("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}; check the path") from None
    except UnicodeDecodeError:
        raise InputError(f"{place}: not UTF-8; save it as UTF-8") from None
    if not password or len(content) > LONGEST_PASSWORD:
        raise InputError(f"{place}: holds no password; write it there, alone on one line")
    return password
