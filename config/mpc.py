"""Settings of the `mpc` strategy."""

from pydantic import Field

from config.grid_code import Ramp
from config.section import Fraction, Number, Section


class Mpc(Section):
    step_seconds: Number = Field(60, ge=10, le=300, description="Time between solves.")
    horizon_minutes: Number = Field(60, ge=10, le=180, description="How far each solve looks.")
    free_soc_fraction: Fraction = Field(
        0.3, description="Share of the SOC range, around its middle, in which SOC is left alone."
    )
    recovery_hours: Number = Field(
        1, ge=0.25, le=48, description="Time constant of the pull back towards mid SOC."
    )


def default_ramp(rated_mw: float) -> Ramp:
    """The rule that `mpc` smooths to where the grid code gives none: 1 % of rating a minute."""
    return Ramp(window_minutes=10, up_mw=rated_mw / 10, down_mw=rated_mw / 10)
