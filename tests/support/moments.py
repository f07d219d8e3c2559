"""What a smoother is told, built from a few plain numbers."""

import numpy as np

from planner.forecast import Forecast
from planner.ramps import ExportHistory
from planner.strategy import Moment, PlantState
from tests.support.plants import START_S


def moment(site, wind_mw, *, ahead_mw=(), past_mw=(), seconds=300, soc=0.6, load_mw=None, **plant):
    """`ahead_mw` is the wind in the next five-minute steps, and `past_mw` the exports so far."""
    exports = ExportHistory()
    for step, export_mw in enumerate(past_mw):
        exports = exports.added(site.ramps, step * seconds, export_mw)
    power_mw = np.array([wind_mw, *ahead_mw], dtype=float)
    return Moment(
        time_s=START_S,
        seconds=seconds,
        wind_mw=wind_mw,
        load_mw=load_mw,
        plant=PlantState(soc, **plant),
        forecast=Forecast(START_S, power_mw, np.zeros(len(power_mw))),
        exports=exports,
        elapsed_s=len(past_mw) * seconds,
    )
