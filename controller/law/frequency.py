"""The response to frequency: beyond a threshold, export moves from its base along the droop."""

from typing import NamedTuple

from config.grid_code import Frequency

# A reading that is lost for longer may have hidden the end of one event and the start of the next.
BASE_KEEPS_S = 60.0


class FrequencyResponse(NamedTuple):
    base_mw: float  # export when the threshold was passed
    target_mw: float
    is_over: bool  # whether the frequency is too high, so that export must fall
    unread_s: float = 0.0  # how long ago the frequency was last read


def respond(
    settings: Frequency,
    rated_mw: float,
    frequency_hz: float,
    before: FrequencyResponse | None,
    export_mw: float,
) -> FrequencyResponse | None:
    """None while the frequency is between its thresholds."""
    if not (excess_hz := settings.excess_hz(frequency_hz)):
        return None
    is_over = excess_hz > 0
    base_mw = before.base_mw if before and before.is_over == is_over else export_mw
    reference_mw = rated_mw if settings.reference == "rated" else max(base_mw, 0.0)
    change_mw = reference_mw * excess_hz / settings.nominal_hz / settings.droop
    return FrequencyResponse(base_mw, base_mw - change_mw, is_over)


def while_unread(last: FrequencyResponse, seconds: float) -> FrequencyResponse | None:
    """Its base is kept, or the next reading would move export by the droop a second time."""
    unread_s = last.unread_s + seconds
    return last._replace(unread_s=unread_s) if unread_s <= BASE_KEEPS_S else None
