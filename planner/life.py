"""BESS wear: the throughput model, and a rainflow count beside it."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

from config.batteries import Bess
from planner.battery import Battery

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


def lifetime_throughput_mwh(bess: Bess) -> float:
    return bess.rated_cycles * bess.rated_depth * bess.energy_mwh


def rainflow_cycles(socs: Iterable[float]) -> list[tuple[float, float]]:
    """Each depth of SOC swing with its count, in which a half cycle is 0.5."""
    import rainflow

    return [(depth, count) for depth, count in rainflow.count_cycles(socs, ndigits=3) if depth > 0]
