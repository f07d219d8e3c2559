import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from config.modbus import RAW_RANGES, Register
from drivers.codec import BadValueError, decode, encode

NUMBERS = [kind for kind in RAW_RANGES if kind != "bool"]


def register(kind, **keys):
    return Register(address=0, type=kind, **keys)


@pytest.mark.parametrize(
    ("point", "words", "value"),
    [
        (register("int16", unit="kW"), [0x10000 - 1500], -1.5),
        (register("int16", unit="kW", invert=True), [1001], -1.001),
        (register("uint16", unit="%", scale=0.01), [6250], 0.625),
        (register("int32", unit="W"), [0x0001, 0x86A0], 0.1),
        (register("uint32", unit="W", word_order="little"), [0x86A0, 0x0001], 0.1),
        (register("int64", unit="W"), [0xFFFF, 0xFFFF, 0xFFFE, 0x7960], -0.1),
        (register("uint64", unit="W", scale=1e-6, word_order="little"), [0, 0, 1, 0], 2**32 / 1e12),
        (register("int16", unit="%", scale=0.1, rating_mw=4), [0x10000 - 250], -1),
        (register("bool", table="coil"), [1], 1),
        (register("bool", table="discrete", invert=True), [1], 0),
        (register("float32", unit="MW"), [0x4148, 0x0000], 12.5),
        (register("float64", word_order="little"), [0, 0, 0, 0x4029], 12.5),
        (register("uint16", good=(3, 4)), [3], 1),
        (register("uint16", good=(0,)), [1], 0),
        (register("uint16", mask=0xF0), [0x10], 0x10),
    ],
)
def test_registers_and_values_convert_both_ways(point, words, value):
    assert decode(point, words) == approx(value)
    assert encode(point, value) == words


def test_a_makers_own_code_for_not_available_is_no_number():
    with pytest.raises(BadValueError):
        decode(register("int32", unavailable=[0x7FFFFFFF]), [0x7FFF, 0xFFFF])


def test_bits_outside_the_mask_are_no_alarm():
    assert decode(register("uint16", mask=0xF0), [0x0F0F]) == 0


@pytest.mark.parametrize("kind", NUMBERS)
def test_a_missing_value_is_sent_as_not_available(kind):
    with pytest.raises(BadValueError):
        decode(register(kind), encode(register(kind), None))


@given(
    kind=st.sampled_from(NUMBERS),
    scale=st.sampled_from([0.001, 0.1, 1, 7, 1000]),
    invert=st.booleans(),
    asked_mw=st.floats(-1e5, 1e5),
)
def test_a_set_point_is_never_rounded_or_wrapped_beyond_what_was_asked(
    kind, scale, invert, asked_mw
):
    point = register(kind, unit="kW", scale=scale, invert=invert)
    sent_mw = decode(point, encode(point, asked_mw))
    assert sent_mw * asked_mw >= 0
    assert abs(sent_mw) <= abs(asked_mw) + 1e-6 * abs(point.factor) + 1e-9


def test_a_set_point_beyond_its_type_stops_short_of_not_available():
    assert encode(register("int16", unit="kW"), -40) == [0x8001]


def test_nan_is_never_sent():
    with pytest.raises(BadValueError):
        encode(register("float32"), math.nan)
