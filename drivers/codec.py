"""Registers and MQTT payloads, to and from values in MW, as 0..1 or as plain numbers.

Device signs and units are converted here and nowhere else.
"""

import itertools
import json
import math
import struct
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from config.modbus import RAW_RANGES, Place, Register, RegisterType
from config.mqtt import TopicPoint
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
# As seconds this is the year 5138, and as milliseconds 1973.
MILLISECONDS_FROM = 1e11


class BadValueError(ValueError):
    """The device answered, but with nothing usable."""


class Sample(NamedTuple):
    value: float | None  # None is bad quality
    utc_s: float | None  # from the payload's timestamp
    problem: str = ""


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
        return pack(register, _float32_towards_zero(raw))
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


def decode_payload(point: TopicPoint, payload: bytes) -> Sample:
    """A bare number, or the point's field of a JSON document."""
    utc_s = None
    try:
        document = _parse(payload, is_json=point.field is not None)
        if point.time_field:
            utc_s = _timestamp(_select(document, point.time_field))
        raw = _number(_select(document, point.field) if point.field else document)
        return Sample(from_raw(point, raw), utc_s)
    except BadValueError as error:
        return Sample(None, utc_s, str(error))


def encode_payload(point: TopicPoint, value: float | None, utc_s: float) -> bytes:
    """The payload for a value measured or asked for at `utc_s`. None is sent as null."""
    raw: float | None = None
    if value is not None:
        raw = math.trunc(round(to_raw(point, value) * 1e6, 3)) / 1e6
        raw = int(raw) if raw.is_integer() else raw
    if point.field is None:
        return json.dumps(raw).encode()
    document: dict[str, Any] = {}
    _place(document, point.field, raw)
    if point.time_field:
        stamp = datetime.fromtimestamp(utc_s, UTC).isoformat(timespec="milliseconds")
        _place(document, point.time_field, stamp.replace("+00:00", "Z"))
    return json.dumps(document).encode()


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


def _float32_towards_zero(raw: float) -> float:
    content = struct.pack(">f", raw)
    if abs(struct.unpack(">f", content)[0]) > abs(raw):
        content = (int.from_bytes(content) - 1).to_bytes(4)
    return float(struct.unpack(">f", content)[0])


def _parse(payload: bytes, is_json: bool) -> Any:
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        if is_json:
            raise BadValueError("the payload is not JSON") from None
        return payload.decode(errors="replace")  # "+1.5" and ".5" are numbers, but not JSON


def _select(document: Any, path: str) -> Any:
    if isinstance(document, dict) and path in document:
        return document[path]  # a key may have dots of its own
    for key in path.split("."):
        if isinstance(document, dict) and key in document:
            document = document[key]
        elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        else:
            raise BadValueError(f"the payload has no field {path}")
    return document


def _place(document: dict[str, Any], path: str, value: object) -> None:
    *parents, last = path.split(".")
    for key in parents:
        document = document.setdefault(key, {})
    document[last] = value


def _number(item: Any) -> float:
    if isinstance(item, dict | list):
        raise BadValueError("the payload is JSON; select its number with `field`")
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(number := float(item)):
            return number
    raise BadValueError("the payload holds no number")


def _timestamp(item: Any) -> float:
    with suppress(BadValueError):
        number = _number(item)
        return number / 1000 if number > MILLISECONDS_FROM else number
    with suppress(TypeError, ValueError):
        if (moment := datetime.fromisoformat(item)).tzinfo:
            return moment.timestamp()
    raise BadValueError("the timestamp is neither ISO 8601 with a zone nor Unix time")
