"""The password and the certificates of an MQTT link."""

import os
import ssl
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from config.errors import InputError
from config.mqtt import MqttLink
from config.site import Site

LONGEST_PASSWORD = 65535
SYSTEMD_CREDENTIALS = Path("/run/credentials")

Credentials = tuple[str | None, ssl.SSLContext | None]


def check_credentials(site: Site) -> Iterator[str]:
    """Raise `InputError` for a file that cannot be used. Name those that cannot be checked."""
    for name, link in site.links.items():
        if not isinstance(link, MqttLink):
            continue
        if hidden := list(filter(is_hidden, _files(link))):
            yield f"links.{name}: {hidden[0]} exists only for the service, so it is not checked"
        else:
            load_credentials(name, link)


def is_hidden(path: Path) -> bool:
    """Whether it is one of systemd's credentials, which only the service itself can read."""
    return path.is_relative_to(SYSTEMD_CREDENTIALS) and not os.access(path, os.R_OK)


def load_credentials(name: str, link: MqttLink) -> Credentials:
    """As the files are now, so that renewed ones need no restart."""
    stamps = tuple(os.access(path, os.R_OK) and path.stat().st_mtime_ns for path in _files(link))
    return _load(name, link, stamps)


@lru_cache(maxsize=8)  # loading the system's certificates at each retry would delay ticks
def _load(name: str, link: MqttLink, _stamps: tuple[int, ...]) -> Credentials:
    return read_password(name, link), tls_context(name, link)


def _files(link: MqttLink) -> list[Path]:
    named = (link.password_file, link.ca_file, link.cert_file, link.key_file)
    return [path for path in named if path]


def read_password(name: str, link: MqttLink) -> str | None:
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


def tls_context(name: str, link: MqttLink) -> ssl.SSLContext | None:
    if not link.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=link.ca_file)
    except OSError as error:
        raise InputError(
            f"links.{name}.ca_file: {link.ca_file}: {_reason(error)}; name a PEM certificate"
        ) from None
    try:
        if link.cert_file:
            # Without a password, OpenSSL would ask the terminal for one.
            context.load_cert_chain(link.cert_file, link.key_file, password="")
    except OSError as error:
        raise InputError(
            f"links.{name}.cert_file and key_file: {_reason(error)}; "
            "name a PEM certificate and its unencrypted key"
        ) from None
    return context


def _reason(error: OSError) -> str:
    return "not usable" if isinstance(error, ssl.SSLError) else str(error.strerror)
