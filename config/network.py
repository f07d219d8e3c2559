"""Where a link's other end is, and who logs in there."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from config.section import Section, SitePath, Whole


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


class Account(Section):
    username: str | None = Field(None, description="The name to log in with.")
    password_file: SitePath | None = Field(None, description="A file that holds the password.")

    @model_validator(mode="after")
    def _password_has_a_user(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("password_file belongs to a user; add username")
        return self
