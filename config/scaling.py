"""The units and signs of a point, on whichever protocol."""

from typing import Literal

from pydantic import Field

from config.section import Flag, Positive, Section, Whole

Unit = Literal["W", "kW", "MW", "%"]

PER_UNIT: dict[Unit | None, float] = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "%": 0.01, None: 1.0}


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
