"""The grid operator's standing rules."""

from typing import Self

from pydantic import Field, model_validator

from config.section import Fraction, NonNegative, Positive, Section


class Ramp(Section):
    window_minutes: Positive = Field(le=120, description="Length of the sliding window.")
    up_mw: Positive | None = Field(None, description="Largest rise of export within the window.")
    down_mw: Positive | None = Field(None, description="Largest fall of export within the window.")

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.up_mw is None and self.down_mw is None:
            raise ValueError("give up_mw, down_mw or both")
        return self


class GridCode(Section):
    export_limit_mw: NonNegative | None = Field(None, description="The cap on export.")
    reserve_fraction: Fraction = Field(0, description="Share of available wind to hold back.")
    reserve_hold_minutes: Positive = Field(
        30, description="How long storage must be able to deliver its part of the reserve."
    )
    ramps: tuple[Ramp, ...] = Field((), description="Ramp limits, which all apply at once.")
