"""Where a link's other end is."""

from typing import Annotated

from pydantic import AfterValidator, Field

from config.section import Whole


def _is_a_host(host: str) -> str:
    try:
        host.encode("idna")
    except UnicodeError:
        raise ValueError("this is no host name or IP address; check its dots") from None
    if not host or not host.isprintable() or set(host) & set(" /@[") or host.count(":") == 1:
        raise ValueError('give only a name or an IP address, such as "10.0.0.5"; `port` is apart')
    return host


Host = Annotated[str, AfterValidator(_is_a_host)]
Port = Annotated[Whole, Field(ge=1, le=65535)]
