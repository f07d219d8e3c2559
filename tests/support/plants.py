"""A 36 MW test plant, and wind for it."""

import copy
from pathlib import Path

import numpy as np
import tomli_w

from config.site import Site
from config.validation import validate
from planner.series import Series

START_S = 1_767_225_600.0  # 2026-01-01T00:00Z

PLANT = {
    "site": {"name": "test", "rated_mw": 36.0},
    "market": {"period_minutes": 30, "gate_minutes": 60},
    "farm": {"curtailable": False},
    "bess": {
        "energy_mwh": 10.3,
        "max_charge_mw": 5.0,
        "max_discharge_mw": 6.0,
        "rated_charge_mw": 2.1,
        "rated_discharge_mw": 2.4,
        "charge_efficiency": 0.90,
        "discharge_efficiency": 0.95,
        "soc_lower_range": [0.25, 0.35],
        "soc_upper_range": [0.85, 0.95],
        "initial_soc": 0.6,
        "peukert_exponent": 1.3,
    },
    "vrb": {
        "energy_mwh": 1.0,
        "max_charge_mw": 2.0,
        "max_discharge_mw": 2.0,
        "charge_efficiency": 0.85,
        "discharge_efficiency": 0.85,
        "soc_range": [0.10, 0.90],
        "initial_soc": 0.5,
    },
}

LITHIUM = {
    "chemistry": "lithium",
    "energy_mwh": 24.0,
    "max_charge_mw": 12.0,
    "max_discharge_mw": 12.0,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
    "soc_range": [0.1, 0.9],
}


def site_table(**sections):
    """The test plant with these keys changed. None drops a section, and a chemistry replaces it."""
    table = copy.deepcopy(PLANT)
    for name, keys in sections.items():
        if keys is None:
            table.pop(name, None)
        elif "chemistry" in keys:
            table[name] = dict(keys)
        else:
            table[name] = table.get(name, {}) | keys
    return table


def make_site(**sections):
    """For example `make_site(market={"gate_minutes": 0}, vrb=None)`."""
    return validate(Site, site_table(**sections), Path("site.toml"))


def write_site(folder, **sections):
    """The same plant as a file."""
    path = folder / "site.toml"
    path.write_text(tomli_w.dumps(site_table(**sections)))
    return path


def gusty_wind(hours, step_s=300.0, seed=1, rated_mw=36.0):
    """A seeded random walk that reaches both calm and rated output."""
    random = np.random.default_rng(seed)
    moves = random.standard_t(4, round(hours * 3600 / step_s)) * 0.035 * (step_s / 300) ** 0.5
    folded = np.abs((np.cumsum(moves) + 0.5 + 1.2) % 2.4 - 1.2)
    return Series(START_S, step_s, np.clip(folded - 0.1, 0, 1) * rated_mw)


def write_wind(folder, wind):
    path = folder / "wind.csv"
    stamps = np.datetime_as_string(wind.times_s.astype("datetime64[s]"), timezone="UTC")
    rows = (f"{stamp},{power:.3f}\n" for stamp, power in zip(stamps, wind.power_mw, strict=True))
    path.write_text("timestamp,power_mw\n" + "".join(rows))
    return path
