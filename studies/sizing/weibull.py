"""A year of wind from seasonal Weibull distributions, where none was measured."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from drivers.sim.wind import power_curve, weibull_speeds
from studies.importing import WindRecord

HOURS = 8760
START_S = datetime(2025, 3, 1, tzinfo=UTC).timestamp()  # a northern spring
SEED = 0


class Season(NamedTuple):
    shape: float
    scale_m_s: float


class Turbine(NamedTuple):
    cut_in_m_s: float = 3.0
    rated_m_s: float = 12.0
    cut_out_m_s: float = 25.0


def weibull_year(rated_mw: float, seasons: Sequence[Season], turbine: Turbine) -> WindRecord:
    """Hourly, in seasons of equal length. The same arguments always give the same year."""
    random = np.random.default_rng(SEED)
    speeds_m_s = [
        weibull_speeds(random, len(hours), 3600.0, *season)
        for season, hours in zip(seasons, np.array_split(range(HOURS), len(seasons)), strict=True)
    ]
    power_mw = power_curve(np.concatenate(speeds_m_s), rated_mw, *turbine)
    listed = "; ".join(f"{shape:g}, {scale:g} m/s" for shape, scale in seasons)
    note = (
        f"A synthetic year: Weibull speeds (shape and scale by season: {listed}) through a cubic "
        f"power curve (cut-in {turbine.cut_in_m_s:g}, rated {turbine.rated_m_s:g}, "
        f"cut-out {turbine.cut_out_m_s:g} m/s)."
    )
    return WindRecord(START_S, 3600.0, power_mw, notes=(note,))
