"""OPC UA values, to and from values in MW, as 0..1 or as plain numbers."""

import math

from asyncua import ua

from config.opcua import NodePoint
from drivers.codec import float32_towards_zero, from_raw, to_raw
from drivers.errors import RefusedError
from drivers.readings import Observation

Type = ua.VariantType
WHOLE_RANGES = {
    Type.Boolean: (0, 1),
    Type.SByte: (-(2**7), 2**7 - 1),
    Type.Byte: (0, 2**8 - 1),
    Type.Int16: (-(2**15), 2**15 - 1),
    Type.UInt16: (0, 2**16 - 1),
    Type.Int32: (-(2**31), 2**31 - 1),
    Type.UInt32: (0, 2**32 - 1),
    Type.Int64: (-(2**63), 2**63 - 1),
    Type.UInt64: (0, 2**64 - 1),
}
RANGES = {**WHOLE_RANGES, Type.Float: (-3.4e38, 3.4e38), Type.Double: (-1.7e308, 1.7e308)}


def observe(point: NodePoint, data: ua.DataValue) -> Observation:
    """Only a Good status gives a value: Uncertain is bad quality too."""
    variant = data.Value or ua.Variant()
    kind, raw = variant.VariantType, variant.Value
    is_number = kind in RANGES and isinstance(raw, int | float)
    form = kind.name + "[]" * isinstance(raw, list)
    shown = f"{form} {raw:.10g}" if is_number else form
    if data.StatusCode and not data.StatusCode.is_good():
        return Observation(shown.encode(), None, f"its status is {data.StatusCode.name}")
    if not is_number or not math.isfinite(raw):
        return Observation(shown.encode(), None, f"the node holds no number, but {shown}")
    return Observation(shown.encode(), from_raw(point, raw), is_boolean=kind is Type.Boolean)


def variant_for(
    point: NodePoint, value: float, kind: ua.VariantType, is_counter: bool = False
) -> ua.Variant:
    """It rounds towards zero. Only a counter wraps; any other value must fit."""
    if kind not in RANGES or (kind is Type.Boolean and not is_counter):
        raise RefusedError(f"the node is a {kind.name}; name one that holds a number")
    low, high = RANGES[kind]
    raw = to_raw(point, value)
    if kind in WHOLE_RANGES:
        raw = math.trunc(round(raw, 6))  # 1.001 / 0.001 is 1000.9999999999999
        if is_counter and not point.beats:
            raw %= high + 1
    if not low <= raw <= high:
        raise RefusedError(f"{raw:g} does not fit the node's {kind.name}; check unit and scale")
    if kind is Type.Float:
        raw = float32_towards_zero(raw)
    return ua.Variant(bool(raw) if kind is Type.Boolean else raw, kind)
