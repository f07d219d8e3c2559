"""Settings of the `mpc` strategy."""

from config.grid_code import Ramp
from config.section import Section


class Mpc(Section):
    pass


def default_ramp(rated_mw: float) -> Ramp:
    """The rule that `mpc` smooths to where the grid code gives none."""
    return Ramp(window_minutes=1, up_mw=0.1 * rated_mw, down_mw=0.1 * rated_mw)
