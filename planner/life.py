"""BESS wear, and the life that it leaves."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from config.batteries import Bess, CycleLife
from planner.battery import Battery

HOURS_PER_YEAR = 8766
IDLE_MW = 0.01
OVER_DISCHARGE_WEIGHT = 1.5
# A reading this little under the floor is rounding, not over-discharge.
FLOOR_SLACK = 1e-3
# A battery that turns round this close to a SOC limit has finished its swing.
AT_LIMIT = 0.005


@dataclass(slots=True)
class Wear:
    """Running totals for one battery or string."""

    throughput_mwh: float = 0.0  # drawn from the cells
    weighted_mwh: float = 0.0  # the same, with over-discharging intervals weighted
    switches: int = 0
    early_reversals: int = 0  # the switches made away from both SOC limits
    direction: int = 0  # 1 discharging, -1 charging, 0 before the first move
    interval_mwh: float = 0.0  # drawn since the battery last charged
    over_discharged: bool = False  # in this interval

    def add(self, battery: Battery, power_mw: float, soc: float, hours: float) -> None:
        """Count a span at this power that ended at this SOC."""
        if abs(power_mw) > IDLE_MW:
            direction = 1 if power_mw > 0 else -1
            if direction == -self.direction:
                self.switches += 1
                turned_at = battery.soc_after(soc, power_mw, -hours)
                self.early_reversals += (
                    battery.min_soc + AT_LIMIT < turned_at < battery.max_soc - AT_LIMIT
                )
            self.direction = direction
            if direction < 0:
                self.interval_mwh, self.over_discharged = 0.0, False
        if power_mw <= 0:
            return
        if (
            power_mw > IDLE_MW
            and not self.over_discharged
            and _is_under_floor(battery, power_mw, soc)
        ):
            # The weight applies to the whole interval, also to the part already counted.
            self.over_discharged = True
            self.weighted_mwh += (OVER_DISCHARGE_WEIGHT - 1) * self.interval_mwh
        drawn_mwh = power_mw * hours / battery.discharge_efficiency
        self.throughput_mwh += drawn_mwh
        self.interval_mwh += drawn_mwh
        self.weighted_mwh += drawn_mwh * (OVER_DISCHARGE_WEIGHT if self.over_discharged else 1)


def _is_under_floor(battery: Battery, power_mw: float, soc: float) -> bool:
    # The next knot up settles nearly every case, and is far cheaper than the line between knots.
    knot = bisect_left(battery.floor_mw, power_mw, hi=len(battery.floor_mw) - 1)
    soc += FLOOR_SLACK
    return soc < battery.floor_soc[knot] and soc < float(battery.floor_at(power_mw))


class Life(NamedTuple):
    """None is what the site file's figures cannot tell."""

    used: float | None  # 1 is worn out
    years: float | None  # at this rate
    ended_by: Literal["cycling", "calendar"] | None
    cycling_years: float | None  # if it did not age


def life_of(bess: Bess, cycling_used: float | None, hours: float) -> Life:
    """Cycling and age each use up a life of their own, and the first to run out ends it."""
    years, calendar_years = hours / HOURS_PER_YEAR, bess.calendar_life_years
    cycling_years = years / cycling_used if cycling_used else None
    if calendar_years and calendar_years < (cycling_years or math.inf):
        return Life(years / calendar_years, calendar_years, "calendar", cycling_years)
    return Life(cycling_used, cycling_years, "cycling" if cycling_years else None, cycling_years)


def used_by_cycling(
    bess: Bess, weighted_mwh: float, cycles: Iterable[tuple[float, float]]
) -> float | None:
    """The share of one string's life that its throughput, or its rainflow cycles, have used."""
    if bess.cycle_life:
        return sum(count / cycles_at(bess.cycle_life, depth) for depth, count in cycles)
    whole_mwh = rated_throughput_mwh(bess)
    return weighted_mwh * bess.strings / whole_mwh if whole_mwh else None


def cycles_at(table: Sequence[CycleLife], depth: float) -> float:
    """Rows are joined by power laws, and the last one runs on past the table's end.

    A cycle shallower than the first row wears as much for each MWh as that row does.
    """
    if depth <= table[0].depth or len(table) == 1:
        return table[0].cycles * table[0].depth / depth
    above = bisect_left(table, depth, hi=len(table) - 1, key=lambda row: row.depth)
    shallow, deep = table[above - 1], table[above]
    exponent = math.log(deep.cycles / shallow.cycles) / math.log(deep.depth / shallow.depth)
    return deep.cycles * math.pow(depth / deep.depth, exponent)


def rated_throughput_mwh(bess: Bess) -> float | None:
    """With a table, that of swings over the whole SOC range. None if no cycle life is given."""
    if bess.cycle_life:
        depth = bess.soc_range[1] - bess.soc_range[0]
        return cycles_at(bess.cycle_life, depth) * depth * bess.energy_mwh
    return bess.rated_cycles * bess.rated_depth * bess.energy_mwh if bess.rated_cycles else None


def rainflow_cycles(socs: Iterable[float]) -> list[tuple[float, float]]:
    """Each depth of SOC swing with its count, in which a half cycle is 0.5."""
    import rainflow

    return [(depth, count) for depth, count in rainflow.count_cycles(socs, ndigits=3) if depth > 0]
