"""MQTT links, and points on topics."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from config.network import Host, Port
from config.scaling import Scaling
from config.section import Flag, Section, SitePath


def _is_one_topic(topic: str) -> str:
    if not 0 < len(topic) <= 1024 or not topic.isprintable() or set(topic) & set("+#"):
        raise ValueError("name one topic, without the wildcards + and #")
    return topic


FieldPath = Annotated[str, Field(min_length=1)]


class MqttLink(Section):
    protocol: Literal["mqtt"] = Field(description="An MQTT broker.")
    host: Host = Field(description="Name or IP address of the broker.")
    port: Port = Field(1883, description="Its TCP port: 8883 by default with `tls`.")
    username: str | None = Field(None, description="The name to log in with.")
    password_file: SitePath | None = Field(None, description="A file that holds the password.")
    tls: Flag = Field(False, description="Whether to encrypt, and check the broker's certificate.")
    ca_file: SitePath | None = Field(
        None, description="Certificates to trust in place of the system's, as PEM."
    )
    cert_file: SitePath | None = Field(None, description="The client certificate, as PEM.")
    key_file: SitePath | None = Field(
        None, description="The client certificate's key, unless `cert_file` holds it."
    )

    @property
    def endpoint(self) -> str:
        return f"{self.host.lower()}:{self.port}"

    @model_validator(mode="before")
    @classmethod
    def _tls_has_its_own_port(cls, table: Any) -> Any:
        secure = isinstance(table, dict) and table.get("tls") is True
        return {"port": 8883} | table if secure else table

    @model_validator(mode="after")
    def _credentials_are_whole(self) -> Self:
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("certificates are used only with TLS; add tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file belongs to a client certificate; add cert_file")
        if self.password_file and not self.username:
            raise ValueError("password_file belongs to a user; add username")
        return self


class TopicPoint(Scaling):
    link: str = Field(description="The name of an MQTT link.")
    topic: Annotated[str, AfterValidator(_is_one_topic)] = Field(description="The MQTT topic.")
    field: FieldPath | None = Field(
        None, description="Dotted path of the value in a JSON payload. Without it, a bare number."
    )
    time_field: FieldPath | None = Field(
        None, description="Dotted path of the payload's timestamp, as ISO 8601 or Unix time."
    )

    @model_validator(mode="after")
    def _is_json(self) -> Self:
        if self.time_field and not self.field:
            raise ValueError("time_field needs a JSON payload; add field, to select the value")
        if self.field and self.time_field:
            shorter, longer = sorted((f"{self.field}.", f"{self.time_field}."), key=len)
            if longer.startswith(shorter):
                raise ValueError("field and time_field select the same thing; change one")
        return self
