"""Links to devices, and the points on them."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from config.section import Flag, Positive, Section, SitePath, Whole

Table = Literal["holding", "input"]
RegisterType = Literal["int16", "uint16", "int32", "uint32", "float32", "float64"]
Unit = Literal["W", "kW", "MW", "%"]

PER_UNIT: dict[Unit | None, float] = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "%": 0.01, None: 1.0}
# What each type can carry, without the value that means "not available".
RAW_RANGES: dict[RegisterType, tuple[float, float]] = {
    "int16": (-0x7FFF, 0x7FFF),
    "uint16": (0, 0xFFFE),
    "int32": (-0x7FFFFFFF, 0x7FFFFFFF),
    "uint32": (0, 0xFFFFFFFE),
    "float32": (-3.4e38, 3.4e38),
    "float64": (-1.7e308, 1.7e308),
}
LAST_ADDRESS = 0xFFFF


def _is_a_host(host: str) -> str:
    try:
        host.encode("idna")
    except UnicodeError:
        raise ValueError("this is no host name or IP address; check its dots") from None
    if not host or not host.isprintable() or set(host) & set(" /@[") or host.count(":") == 1:
        raise ValueError('give only a name or an IP address, such as "10.0.0.5"; `port` is apart')
    return host


def _is_one_topic(topic: str) -> str:
    if not 0 < len(topic) <= 1024 or not topic.isprintable() or set(topic) & set("+#"):
        raise ValueError("name one topic, without the wildcards + and #")
    return topic


Host = Annotated[str, AfterValidator(_is_a_host)]
Port = Annotated[Whole, Field(ge=1, le=65535)]
FieldPath = Annotated[str, Field(min_length=1)]


class ModbusLink(Section):
    device_id: Whole = Field(1, ge=0, le=255, description="The device's Modbus unit id.")
    timeout_seconds: Positive = Field(1.0, le=5, description="Longest wait for one reply.")


class TcpLink(ModbusLink):
    protocol: Literal["modbus-tcp"] = Field(description="Modbus over TCP.")
    host: Host = Field(description="Name or IP address of the device or gateway.")
    port: Port = Field(502, description="Its TCP port.")

    @property
    def endpoint(self) -> str:
        """Links with the same endpoint share one connection."""
        return f"{self.host.lower()}:{self.port}"


class RtuLink(ModbusLink):
    protocol: Literal["modbus-rtu"] = Field(description="Modbus over a serial line.")
    device_id: Whole = Field(1, ge=1, le=247, description="The device's address on the line.")
    device: SitePath = Field(description="The serial port, such as /dev/ttyUSB0.")
    baudrate: Whole = Field(9600, ge=300, le=1_000_000, description="Bits a second.")
    parity: Literal["N", "E", "O"] = Field("N", description="None, even or odd.")
    stopbits: Literal[1, 2] = Field(1, description="Stop bits of each character.")

    @property
    def endpoint(self) -> str:
        return str(self.device)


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


class Scaling(Section):
    """How a device's number becomes MW, 0..1 or a plain number."""

    unit: Unit | None = Field(None, description="Unit of raw x scale. Without it, MW or 0..1.")
    scale: Positive = Field(1, description="The value of one raw count, in `unit`.")
    invert: Flag = Field(False, description="For a device that counts charging as positive.")
    mask: Whole | None = Field(
        None, ge=1, le=0xFFFFFFFF, description="The bits that count in a status or an alarm."
    )
    good: tuple[Whole, ...] = Field(
        (), description="The values of a status that mean ready. Without it, 1."
    )

    @property
    def factor(self) -> float:
        return self.scale * PER_UNIT[self.unit] * (-1 if self.invert else 1)


class Register(Scaling):
    table: Table = Field("holding", description="The Modbus table of the register.")
    address: Whole = Field(ge=0, le=LAST_ADDRESS, description="Its first address, from 0.")
    type: RegisterType = Field(description="How its bits make a number.")
    word_order: Literal["big", "little"] = Field(
        "big", description="Whether the high or the low word comes first."
    )

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16

    @property
    def end(self) -> int:
        """The first address after it."""
        return self.address + self.words

    @model_validator(mode="after")
    def _fits_the_table(self) -> Self:
        if self.end > LAST_ADDRESS + 1:
            raise ValueError(f"a {self.type} here runs past address {LAST_ADDRESS}; lower it")
        return self


class RegisterPoint(Register):
    link: str = Field(description="The name of a Modbus link.")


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


def _protocol(table: Any) -> Any:
    name = table.get("protocol") if isinstance(table, dict) else getattr(table, "protocol", None)
    return name if isinstance(name, str) else None


def _point_form(table: Any) -> str:
    on_topic = isinstance(table, TopicPoint) or (isinstance(table, dict) and "topic" in table)
    return "on a topic" if on_topic else "in a register"


Link = Annotated[
    Annotated[TcpLink, Tag("modbus-tcp")]
    | Annotated[RtuLink, Tag("modbus-rtu")]
    | Annotated[MqttLink, Tag("mqtt")],
    Discriminator(
        _protocol,
        custom_error_type="protocol",
        custom_error_message='set protocol to "modbus-tcp", "modbus-rtu" or "mqtt"',
    ),
]
Point = Annotated[
    Annotated[RegisterPoint, Tag("in a register")] | Annotated[TopicPoint, Tag("on a topic")],
    Discriminator(_point_form),
]
