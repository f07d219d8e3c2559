"""`fuzzy`: storage power from residual load and SOC, by Mamdani rules (Li et al., 2022).

The rows of the paper's Table 3 are read as residual load, and its columns as SOC, which is not
rescaled to the site's range. The paper scales residual load by the range of the whole record. A
live plant cannot know that, so the range comes from the site file.
"""

import numpy as np
import skfuzzy

from config.fuzzy import Action
from config.fuzzy import Fuzzy as Settings
from config.site import Site
from planner.schedule import Target
from planner.series import Floats
from planner.strategy import Moment, PlanningError

# Shares of full power. Positive discharges, which is the opposite of the paper's sign.
ACTIONS: dict[Action, float] = {
    "charge": -1.0,
    "half-charge": -0.5,
    "idle": 0.0,
    "half-discharge": 0.5,
    "discharge": 1.0,
}

# Rows run from very low to very high residual load, and columns from very low to very high SOC.
PUBLISHED = {
    1: [[share] * 5 for share in (-1.0, -0.5, 0.0, 0.5, 1.0)],
    2: [
        [-1.0, -1.0, -0.5, -0.5, 0.0],
        [-1.0, -0.5, -0.5, 0.0, 0.5],
        [-0.5, -0.5, 0.0, 0.5, 0.5],
        [-0.5, 0.0, 0.5, 0.5, 1.0],
        [0.0, 0.5, 0.5, 1.0, 1.0],
    ],
}

INPUT_CENTRES = np.linspace(0.1, 0.9, 5)
OUTPUT_CENTRES = np.array(list(ACTIONS.values()))
# It runs past full power, so that a centroid can reach that. A finer one gains under 0.001.
OUTPUT_UNIVERSE = np.linspace(-1.5, 1.5, 61)


class Rules:
    """The inference of `skfuzzy.control`, without the graph that makes that too slow."""

    def __init__(self, settings: Settings) -> None:
        table = np.array(_table_of(settings))
        self._concludes = np.array([table == centre for centre in OUTPUT_CENTRES])
        self._outputs = np.array(
            [skfuzzy.trimf(OUTPUT_UNIVERSE, [mid - 0.5, mid, mid + 0.5]) for mid in OUTPUT_CENTRES]
        )

    def power_share(self, scaled_load: float, soc: float) -> float:
        """From -1, charging at full power, to 1."""
        firing = np.minimum.outer(_memberships(scaled_load), _memberships(soc))
        cuts = (self._concludes * firing).max(axis=(1, 2))
        union = np.minimum(self._outputs, cuts[:, None]).max(axis=0)
        # Rounding makes the centroid of a symmetric shape exact, so that idle is zero.
        return round(float(skfuzzy.centroid(OUTPUT_UNIVERSE, union)), 9)


class Fuzzy:
    horizon_s = 0.0

    def __init__(self, site: Site) -> None:
        self._site = site
        self._rules = Rules(site.fuzzy)
        self._has_load = "load.power" in site.points
        self.step_s = site.fuzzy.step_seconds

    def target(self, moment: Moment) -> Target:
        bess, plant = self._site.bess, moment.plant
        share = self._rules.power_share(self._scaled_load(moment), plant.bess_soc)
        full_mw = bess.max_discharge_mw if share > 0 else bess.max_charge_mw
        storage_mw = share * full_mw * plant.bess_share
        if self._has_load:
            return Target(storage_mw)
        # A farm on its own charges from its wind, never from the grid.
        return Target(max(storage_mw, -max(moment.wind_mw, 0.0)))

    def _scaled_load(self, moment: Moment) -> float:
        # A backtest has no points: its file shows whether there is a load.
        self._has_load |= moment.load_mw is not None
        if self._has_load and moment.load_mw is None:
            raise PlanningError("there is no reading of load.power")
        rated_mw = self._site.rated_mw
        default_mw = (-rated_mw, rated_mw if self._has_load else 0.0)
        low_mw, high_mw = self._site.fuzzy.residual_range_mw or default_mw
        return ((moment.load_mw or 0.0) - moment.wind_mw - low_mw) / (high_mw - low_mw)


def _memberships(value: float) -> Floats:
    """In each input set. Holding the value between the outer centres gives the shoulders."""
    held = min(max(value, INPUT_CENTRES[0]), INPUT_CENTRES[-1])
    return np.asarray(skfuzzy.trimf(INPUT_CENTRES - held, [-0.2, 0.0, 0.2]))


def _table_of(settings: Settings) -> list[list[float]]:
    own = settings.table
    if own is None:
        return PUBLISHED[settings.rules]
    rows = (own.very_low, own.low, own.medium, own.high, own.very_high)
    return [[ACTIONS[action] for action in row] for row in rows]
