"""Modbus links, and points in registers."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from config.network import Host, Port
from config.scaling import Scaling
from config.section import Flag, NonNegative, Positive, Section, SitePath, Whole

Table = Literal["holding", "input", "coil", "discrete"]
RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "bool"
]

BIT_TABLES = ("coil", "discrete")
WRITABLE_TABLES = ("holding", "coil")
READ_ONLY = 'this table cannot be written; use table = "holding" or "coil"'

# What each type can carry, without the value that means "not available".
RAW_RANGES: dict[RegisterType, tuple[float, float]] = {
    "int16": (-0x7FFF, 0x7FFF),
    "uint16": (0, 0xFFFE),
    "int32": (-0x7FFFFFFF, 0x7FFFFFFF),
    "uint32": (0, 0xFFFFFFFE),
    "int64": (-0x7FFFFFFFFFFFFFFF, 0x7FFFFFFFFFFFFFFF),
    "uint64": (0, 0xFFFFFFFFFFFFFFFE),
    "bool": (0, 1),
    "float32": (-3.4e38, 3.4e38),
    "float64": (-1.7e308, 1.7e308),
}
LAST_ADDRESS = 0xFFFF


class ModbusLink(Section):
    device_id: Whole = Field(1, ge=0, le=255, description="The device's Modbus unit id.")
    timeout_seconds: Positive = Field(1.0, le=5, description="Longest wait for one reply.")
    pause_seconds: NonNegative = Field(
        0, le=2, description="Quiet between a reply and the next request."
    )
    connect_pause_seconds: NonNegative = Field(
        0, le=30, description="Quiet between connecting and the first request."
    )


class TcpLink(ModbusLink):
    protocol: Literal["modbus-tcp"] = Field(description="Modbus over TCP.")
    host: Host = Field(description="Name or IP address of the device or gateway.")
    port: Port = Field(502, description="Its TCP port.")

    @property
    def endpoint(self) -> str:
        """Links with the same endpoint share one connection."""
        return f"{self.host.lower()}:{self.port}"


class RtuOverTcpLink(TcpLink):
    protocol: Literal["modbus-rtu-over-tcp"] = Field(  # type: ignore[assignment]
        description="RTU frames over TCP, to a converter that passes them on unchanged."
    )
    device_id: Whole = Field(1, ge=1, le=247, description="The device's address on the line.")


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

    @property
    def character_seconds(self) -> float:
        """The specification counts 11 bits, also where a line has only 10."""
        return max(9 + (self.parity != "N") + self.stopbits, 11) / self.baudrate


class Place(Section):
    """Where a number is in a device, and in which form."""

    table: Table = Field("holding", description="The Modbus table that it is in.")
    address: Whole = Field(ge=0, le=LAST_ADDRESS, description="Its first address, from 0.")
    type: RegisterType = Field(
        description="How its bits make a number. A coil or a discrete input needs none."
    )
    word_order: Literal["big", "little"] = Field(
        "big", description="Whether the high or the low word comes first."
    )

    @property
    def words(self) -> int:
        """How many addresses it takes."""
        return 1 if self.type == "bool" else int(self.type[-2:]) // 16

    @property
    def end(self) -> int:
        """The first address after it."""
        return self.address + self.words

    def holds(self, code: int) -> bool:
        """A code may be the number that a measurement keeps for "not available"."""
        low, high = RAW_RANGES[self.type]
        return low - self.type.startswith("int") <= code <= high + self.type.startswith("uint")

    @model_validator(mode="before")
    @classmethod
    def _a_bit_needs_no_type(cls, table: Any) -> Any:
        is_bit = isinstance(table, dict) and table.get("table") in BIT_TABLES
        return {"type": "bool"} | table if is_bit else table

    @model_validator(mode="after")
    def _fits_the_table(self) -> Self:
        if self.table in BIT_TABLES and self.type != "bool":
            raise ValueError("this table holds single bits; remove type")
        if self.type == "bool" and self.table not in BIT_TABLES:
            raise ValueError('a register is no "bool"; use "uint16", with a mask for one bit')
        if self.end > LAST_ADDRESS + 1:
            raise ValueError(f"a {self.type} here runs past address {LAST_ADDRESS}; lower it")
        return self


class Register(Place, Scaling):
    unavailable: tuple[Whole, ...] = Field(
        (), description='Raw values that mean "not available", besides the usual one.'
    )
    absolute: Flag = Field(
        False, description="For a set-point without a sign, whose direction is in a mode."
    )

    @model_validator(mode="after")
    def _codes_fit(self) -> Self:
        for key in ("beats", "unavailable"):
            if not all(map(self.holds, getattr(self, key))):
                raise ValueError(f"{key} has a value that does not fit {self.type}; check both")
        bits = 1 if self.type == "bool" else 16 * self.words
        if self.mask and not self.mask % 2**bits:
            raise ValueError(f"mask picks no bit of a {self.type}; check both")
        return self


class RegisterPoint(Register):
    link: str = Field(description="The name of a Modbus link.")
