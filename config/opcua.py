"""OPC UA links, and points on nodes."""

import re
from base64 import b64decode
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self
from urllib.parse import unquote
from uuid import UUID

from pydantic import AfterValidator, Field, model_validator

from config.network import Account, Host, Port
from config.scaling import Scaling
from config.section import Positive, SitePath

Security = Literal["none", "sign", "encrypt"]

NODE_ID = re.compile(r"(?:ns=([0-9]{1,5});|nsu=([^;]+);)?([isgb])=(.+)")
IDENTIFIERS: dict[str, Callable[[str], int | str | UUID | bytes]] = {
    "i": int,
    "s": str,
    "g": UUID,
    "b": lambda text: b64decode(text, validate=True),
}


class NodeName(NamedTuple):
    namespace: int | str  # its index, or its URI
    identifier: int | str | UUID | bytes


def parse_node(text: str) -> NodeName:
    """The text form of OPC 10000-6, 5.1.12."""
    if (found := NODE_ID.fullmatch(text)) and text.isprintable():
        index, uri, form, rest = found.groups()
        with suppress(ValueError):
            identifier = IDENTIFIERS[form](rest)
            fits = not isinstance(identifier, int) or 0 <= identifier <= 0xFFFFFFFF
            if fits and int(index or 0) <= 0xFFFF:
                return NodeName(unquote(uri) if uri else int(index or 0), identifier)
    raise ValueError('write a node id such as "ns=2;s=Farm.Power" or "nsu=urn:scada;i=1001"')


def _is_a_node(text: str) -> str:
    parse_node(text)
    return text


def _is_a_path(path: str) -> str:
    if path and (path[0] != "/" or not path.isprintable()):
        raise ValueError('give what follows the port in the server\'s URL, such as "/UA/Server"')
    return path


def _as_fingerprint(text: str) -> str:
    digits = re.sub("[: ]", "", text).lower()
    if not re.fullmatch("[0-9a-f]{64}", digits):
        raise ValueError("give the 64 hex digits of a SHA-256; `check --probe` shows the server's")
    return digits


class OpcUaLink(Account):
    protocol: Literal["opcua"] = Field(description="An OPC UA server, over opc.tcp.")
    host: Host = Field(description="Name or IP address of the server.")
    port: Port = Field(4840, description="Its TCP port.")
    path: Annotated[str, AfterValidator(_is_a_path)] | None = Field(
        None, description="What follows the port in its URL, such as /UA/Server."
    )
    timeout_seconds: Positive = Field(3.0, le=10, description="Longest wait for one reply.")
    security: Security = Field("none", description="Whether to sign messages, or encrypt them too.")
    cert_file: SitePath | None = Field(None, description="The client certificate, as PEM or DER.")
    key_file: SitePath | None = Field(
        None, description="The client certificate's key, unless `cert_file` holds it."
    )
    server_fingerprint: Annotated[str, AfterValidator(_as_fingerprint)] | None = Field(
        None, description="The SHA-256 of the one server certificate to trust."
    )

    @property
    def endpoint(self) -> str:
        return f"{self.host.lower()}:{self.port}"

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"opc.tcp://{host}:{self.port}{self.path or ''}"

    @property
    def secret_files(self) -> list[Path]:
        return [path for path in (self.password_file, self.cert_file, self.key_file) if path]

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        if self.security == "none" and (self.cert_file or self.key_file or self.server_fingerprint):
            raise ValueError('certificates are used only with security; add security = "encrypt"')
        if self.security != "none" and not self.cert_file:
            raise ValueError("security needs a client certificate; add cert_file and key_file")
        return self


class NodePoint(Scaling):
    link: str = Field(description="The name of an OPC UA link.")
    node: Annotated[str, AfterValidator(_is_a_node)] = Field(
        description="The node id, such as `ns=2;s=Farm.Power`, or with `nsu=` its namespace's URI."
    )
