"""The password and the certificates of an MQTT link."""

import ssl

from config.errors import InputError
from config.wiring import MqttLink

LONGEST_PASSWORD = 65535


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
