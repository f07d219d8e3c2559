"""The password and the certificates of an MQTT link."""

import ssl
from functools import lru_cache

from config.errors import InputError
from config.mqtt import MqttLink
from drivers.secret_files import change_stamps, read_password

Credentials = tuple[str | None, ssl.SSLContext | None]


def load_credentials(name: str, link: MqttLink) -> Credentials:
    """As the files are now, so that renewed ones need no restart."""
    return _load(name, link, change_stamps(link.secret_files))


@lru_cache(maxsize=8)  # loading the system's certificates at each retry would delay ticks
def _load(name: str, link: MqttLink, _stamps: tuple[int, ...]) -> Credentials:
    return read_password(name, link), tls_context(name, link)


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
