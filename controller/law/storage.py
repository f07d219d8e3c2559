"""All the batteries in one tick: what they may do, and who does what."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from config.site import Site
from controller.law.inputs import Snapshot
from controller.law.limits import Allowed, Choice, Limit, idle, together
from controller.law.protection import allowed_power, reason_to_idle
from controller.law.split import Side, bess_first_mw, split
from controller.law.strings import rotate
from planner.battery import Battery, batteries_of

ABSENT = Side(idle(Limit.UNAVAILABLE), 0.5)


@dataclass(slots=True)
class Room:
    """What protection leaves. The lists have one entry for each battery."""

    each: list[Allowed]
    fills: list[float]
    started: tuple[float, ...]  # how far each soft start has come; 0 for a battery that is idle
    bess: Side
    vrb: Side
    total: Allowed


class Storage:
    def __init__(self, site: Site) -> None:
        self._names = site.battery_names
        self._batteries = batteries_of(site)
        self._bess = Battery.lead_acid(site.bess)
        self._strings = site.bess.strings
        self._strategy = site.planner.strategy
        self._soft_start_s = site.control.soft_start_seconds

    def room(self, snapshot: Snapshot, started: Sequence[float]) -> Room:
        hours = snapshot.seconds / 3600
        progress = snapshot.seconds / self._soft_start_s if self._soft_start_s else 1.0
        each, fills, shares = [], [], []
        for name, battery, reading, before in zip(
            self._names, self._batteries, snapshot.batteries, started, strict=True
        ):
            reason = reason_to_idle(name, reading, snapshot.orders)
            if reason or reading is None:
                each.append(idle(reason or Limit.UNAVAILABLE))
                fills.append(0.5)
                shares.append(0.0)
            elif name == snapshot.full_charge:
                shares.append(min(before + progress, 1.0))
                each.append(allowed_power(replace(battery, max_soc=1), reading, hours, shares[-1]))
                fills.append(-1.0)
            else:
                shares.append(min(before + progress, 1.0))
                each.append(allowed_power(battery, reading, hours, shares[-1]))
                fills.append((reading.soc - battery.min_soc) / (battery.max_soc - battery.min_soc))
        bess = (
            Side(each[0], fills[0])
            if self._strings == 1
            else self._bank(each, fills, shares, hours)
        )
        vrb = Side(each[-1], fills[-1]) if len(each) > self._strings else ABSENT
        low_mw, high_mw, low_limit, high_limit = bess.allowed
        total = Allowed(
            low_mw + vrb.allowed.low_mw, high_mw + vrb.allowed.high_mw, low_limit, high_limit
        )
        return Room(each, fills, tuple(shares), bess, vrb, total)

    def sustainable_mw(self, snapshot: Snapshot, room: Room, hours: float) -> float:
        """The power that storage could give for this long."""
        return sum(
            min(allowed.high_mw, battery.discharge_limit_mw(reading.soc, hours))
            for battery, reading, allowed in zip(
                self._batteries, snapshot.batteries, room.each, strict=True
            )
            if reading
        )

    def share(
        self,
        room: Room,
        wanted: Choice,
        planned_mw: float | None,
        directions: tuple[int, ...],
    ) -> tuple[list[Choice], tuple[int, ...]]:
        """Each battery's set-point, and each string's direction from now on."""
        storage_mw, reason = wanted
        first_mw = bess_first_mw(self._strategy, storage_mw, planned_mw, room.bess, room.vrb)
        bess, vrb = split(storage_mw, reason, first_mw, room.bess.allowed, room.vrb.allowed)
        count, shares = self._strings, [bess]
        if count > 1:
            shares, directions = rotate(*bess, room.each[:count], room.fills[:count], directions)
        if room.vrb is not ABSENT:
            shares.append(vrb)
        if 0.0 in room.started:
            shares = [
                share if started else (0.0, allowed.high_limit)
                for share, started, allowed in zip(shares, room.started, room.each, strict=True)
            ]
        return shares, directions

    def _bank(
        self, each: list[Allowed], fills: list[float], started: list[float], hours: float
    ) -> Side:
        count, bess = self._strings, self._bess
        serving = [n for n in range(count) if started[n]]
        if not serving:
            return Side(each[0], fills[0])
        allowed = together([each[n] for n in serving])
        fill = sum(fills[n] for n in serving) / len(serving)
        if len(serving) == count and min(fills[:count]) >= 0:
            # Uneven strings can each keep their own floor while the whole sinks under its own.
            soc = bess.min_soc + fill * (bess.max_soc - bess.min_soc)
            allowed = allowed.at_most(bess.discharge_limit_mw(soc, hours), Limit.SOC)
        return Side(allowed, fill)
