"""Registers and raw numbers, to and from values in MW, as 0..1 or as plain numbers.

Device signs and units are converted here and nowhere else.
"""

import itertools
import math
import struct
from collections.abc import Sequence

from config.modbus import RAW_RANGES, Place, Register, RegisterType
from config.scaling import Scaling

FORMATS: dict[RegisterType, struct.Struct] = {
    "int16": struct.Struct(">h"),
    "uint16": struct.Struct(">H"),
    "int32": struct.Struct(">i"),
    "uint32": struct.Struct(">I"),
    "int64": struct.Struct(">q"),
    "uint64": struct.Struct(">Q"),
    "bool": struct.Struct(">H"),  # a bit travels here as a word of its own
    "float32": struct.Struct(">f"),
    "float64": struct.Struct(">d"),
}
NOT_AVAILABLE: dict[RegisterType, float] = {
    "int16": -0x8000,
    "uint16": 0xFFFF,
    "int32": -0x80000000,
    "uint32": 0xFFFFFFFF,
    "int64": -0x8000000000000000,
    "uint64": 0xFFFFFFFFFFFFFFFF,
    "float32": math.nan,
    "float64": math.nan,
}


class BadValueError(ValueError):
    """The device answered, but with nothing usable."""


def decode(register: Register, words: Sequence[int]) -> float:
    """The value in these words. Raises `BadValueError` for "not available"."""
    raw = unpack(register, words)
    if not math.isfinite(raw) or raw in (NOT_AVAILABLE.get(register.type), *register.unavailable):
        raise BadValueError('the register holds "not available"')
    if register.type == "bool" and register.invert:
        return 1.0 - from_raw(register.model_copy(update={"invert": False}), raw)
    return from_raw(register, raw)


def encode(register: Register, value: float | None) -> list[int]:
    """The words for a value, or for "not available". It rounds towards zero and never wraps."""
    if value is None:
        if register.type == "bool":
            raise BadValueError('a bit cannot say "not available"')
        return pack(register, (*register.unavailable, NOT_AVAILABLE[register.type])[0])
    if register.beats:
        return pack(register, int(value))
    if register.type == "bool" and register.invert:
        return encode(register.model_copy(update={"invert": False}), float(not value))
    low, high = RAW_RANGES[register.type]
    raw = min(max(to_raw(register, abs(value) if register.absolute else value), low), high)
    if register.type == "float32":
        return pack(register, float32_towards_zero(raw))
    # 1.001 / 0.001 is 1000.9999999999999, which must not lose a count.
    return pack(register, raw if register.type == "float64" else math.trunc(round(raw, 6)))


def unpack(register: Place, words: Sequence[int]) -> float:
    """The raw number, before its scale, unit and sign."""
    ordered = words if register.word_order == "big" else words[::-1]
    raw: float = FORMATS[register.type].unpack(struct.pack(f">{len(words)}H", *ordered))[0]
    return raw


def pack(register: Place, raw: float) -> list[int]:
    content = FORMATS[register.type].pack(raw)
    words = list(struct.unpack(f">{len(content) // 2}H", content))
    return words if register.word_order == "big" else words[::-1]


def from_raw(scaling: Scaling, raw: float) -> float:
    if scaling.mask:
        raw = int(raw) & scaling.mask
    if scaling.good:
        return float(raw in scaling.good)
    return raw * scaling.factor + 0.0  # no negative zero


def to_raw(scaling: Scaling, value: float) -> float:
    if not math.isfinite(value):
        raise BadValueError(f"{value} is not a number to send")
    if scaling.good:
        others = (raw for raw in itertools.count() if raw not in scaling.good)
        return scaling.good[0] if value else next(others)
    if scaling.mask:
        return scaling.mask & -scaling.mask if value else 0  # its lowest bit
    return value / scaling.factor + 0.0


def float32_towards_zero(raw: float) -> float:
    content = struct.pack(">f", raw)
    if abs(struct.unpack(">f", content)[0]) > abs(raw):
        content = (int.from_bytes(content) - 1).to_bytes(4)
    return float(struct.unpack(">f", content)[0])
