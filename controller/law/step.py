"""One tick of control. Limits rank: protection, grid code, operator, schedule."""

import math
from typing import NamedTuple

from config.site import Site
from controller.law.farm import Farm, read_farm
from controller.law.inputs import Orders, Snapshot
from controller.law.limits import NOTHING_MW, Allowed, Limit
from controller.law.protection import reason_to_idle
from controller.law.request import Request, operators_request, strategys_request
from controller.law.reserve import Reserve, plan_reserve
from controller.law.storage import Room, Storage
from controller.law.strings import UNDECIDED
from planner.ramps import ExportHistory
from planner.schedule import Aim
from planner.strategy import PlantState

ANY_POWER = Allowed()


class State(NamedTuple):
    """All that one tick hands to the next."""

    started: tuple[float, ...]
    directions: tuple[int, ...]
    elapsed_s: float = 0.0  # the sum of all ticks, which no step of the wall clock disturbs
    exports: ExportHistory = ExportHistory()
    farm: Farm | None = None
    storage_mw: float = 0.0
    wind_limit_mw: float = math.inf


class Setpoints(NamedTuple):
    """What to write, and why."""

    power_mw: tuple[float, ...]  # in the order of `site.battery_names`
    limits: tuple[Limit, ...]  # what bound each of them
    wind_limit_mw: float  # for a curtailable farm; infinite for none
    limit: Limit  # what bound export as a whole
    farm: Farm | None = None  # None when there were no readings to act on
    export_mw: float | None = None  # what the meter should show
    reserve_required_mw: float = 0.0
    reserve_held_mw: float = 0.0


class Law:
    """Holds only what the site file fixes. The same arguments always give the same result."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._storage = Storage(site)
        self._curtailable = site.farm.curtailable
        self._ramps = site.ramps
        self._grid_code = site.grid_code

    def initial_state(self) -> State:
        site = self._site
        return State((0.0,) * len(site.battery_names), (UNDECIDED,) * site.bess.strings)

    def step(self, state: State, snapshot: Snapshot, aim: Aim | None) -> tuple[State, Setpoints]:
        farm = read_farm(self._site, snapshot, state.farm, state.storage_mw, state.wind_limit_mw)
        if farm is None:
            return self._without_readings(state, snapshot)

        room = self._storage.room(snapshot, state.started)
        reserve = self._reserve(snapshot, farm, room)
        grid = self._allowed_export(state, snapshot, farm, reserve)
        request = self._request(snapshot, farm, room, aim)
        aimed_mw, reason = grid.pick(request.export_mw, request.reason)

        # The farm gives up its part of the reserve first, and storage makes up the difference.
        trim_mw = farm.trim_mw
        wind_limit_mw = reserve.most_wind_mw(farm, aimed_mw) if reserve else math.inf
        wanted_mw = aimed_mw + trim_mw - min(farm.output_mw, wind_limit_mw)
        shares, directions = self._storage.share(
            room, (wanted_mw, reason), request.bess_mw, state.directions
        )
        power_mw, limits = zip(*shares, strict=True)
        storage_mw = sum(power_mw)

        # Beyond that, curtailment takes only the surplus that storage cannot.
        output_mw = farm.output_mw
        if self._curtailable:
            holds_level = request.reason is Limit.SCHEDULE and not snapshot.orders.stopped
            ceiling_mw = (aimed_mw if holds_level else grid.high_mw) + trim_mw
            wind_limit_mw = max(min(ceiling_mw - room.total.low_mw, wind_limit_mw), 0.0)
            output_mw = min(output_mw, wind_limit_mw)

        export_mw = output_mw + storage_mw - trim_mw
        if abs(export_mw - aimed_mw) > NOTHING_MW:
            _, reason = room.total.pick(wanted_mw, reason)
        required_mw = held_mw = 0.0
        if reserve:
            required_mw = reserve.required_mw
            held_mw = reserve.held_mw(room.total, storage_mw, farm.available_mw - output_mw)
        exports = state.exports
        if self._ramps:
            exports = exports.added(self._ramps, state.elapsed_s, export_mw)
            exports = exports.under(self.export_limit_mw(snapshot.orders))
        elapsed_s = state.elapsed_s + snapshot.seconds
        return (
            State(room.started, directions, elapsed_s, exports, farm, storage_mw, wind_limit_mw),
            Setpoints(
                power_mw, limits, wind_limit_mw, reason, farm, export_mw, required_mw, held_mw
            ),
        )

    def plant_state(self, snapshot: Snapshot) -> PlantState:
        """The plant as a strategy must see it."""
        site, orders = self._site, snapshot.orders
        socs = {
            name: reading.soc
            for name, reading in zip(site.battery_names, snapshot.batteries, strict=True)
            if reading and not reason_to_idle(name, reading, orders)
        }
        vrb_soc = socs.pop("vrb", None)
        return PlantState(
            bess_soc=sum(socs.values()) / len(socs) if socs else site.bess.initial_soc,
            bess_share=len(socs) / site.bess.strings,
            vrb_soc=vrb_soc,
            export_limit_mw=self.export_limit_mw(orders),
            reserve_fraction=self.reserve_fraction(orders),
        )

    def export_limit_mw(self, orders: Orders) -> float:
        """The cap in force; infinite for none."""
        if orders.export_limit_mw is not None:
            return orders.export_limit_mw
        standing_mw = self._grid_code.export_limit_mw
        return math.inf if standing_mw is None else standing_mw

    def reserve_fraction(self, orders: Orders) -> float:
        ordered = orders.reserve_fraction
        return self._grid_code.reserve_fraction if ordered is None else ordered

    def _reserve(self, snapshot: Snapshot, farm: Farm, room: Room) -> Reserve | None:
        required_mw = self.reserve_fraction(snapshot.orders) * farm.available_mw
        if required_mw <= 0 or snapshot.orders.reserve_released:
            return None
        hold_s = self._grid_code.reserve_hold_minutes * 60
        sustainable_mw = self._storage.sustainable_mw(snapshot, room, hold_s / 3600)
        return plan_reserve(
            required_mw, room.total, sustainable_mw, hold_s / snapshot.seconds, self._curtailable
        )

    def _allowed_export(
        self, state: State, snapshot: Snapshot, farm: Farm, reserve: Reserve | None
    ) -> Allowed:
        """The grid code, in its own order of rank: cap, rise, fall, reserve."""
        allowed = ANY_POWER.at_most(self.export_limit_mw(snapshot.orders), Limit.EXPORT_LIMIT)
        if self._ramps:
            least_mw, most_mw = state.exports.bounds(self._ramps, state.elapsed_s, snapshot.seconds)
            allowed = allowed.at_most(most_mw, Limit.RAMP_UP).at_least(least_mw, Limit.RAMP_DOWN)
        if reserve:
            allowed = allowed.at_most(reserve.most_export_mw(farm), Limit.RESERVE)
        return allowed

    def _request(self, snapshot: Snapshot, farm: Farm, room: Room, aim: Aim | None) -> Request:
        """The export that the operator asks for, or else the strategy."""
        net_mw, orders = farm.output_mw - farm.trim_mw, snapshot.orders
        if orders.manual:
            request = operators_request(orders.manual, net_mw, room)
        else:
            request = strategys_request(aim, snapshot.time_s, net_mw, room)
        if orders.reserve_released:
            released_mw = self.reserve_fraction(orders) * max(farm.available_mw, 0.0)
            return Request(request.export_mw + released_mw, Limit.RESERVE_RELEASE)
        return request

    def resting_wind_limit_mw(self, state: State, orders: Orders, seconds: float) -> float:
        """The farm's limit for when storage rests and nothing is measured."""
        if not self._curtailable:
            return math.inf
        if not self._ramps:
            return self.export_limit_mw(orders)
        # The last limit counted on storage to take the surplus, and must not be lifted blind.
        _, most_mw = state.exports.bounds(self._ramps, state.elapsed_s, seconds)
        return min(self.export_limit_mw(orders), state.wind_limit_mw, max(most_mw, 0.0))

    def _without_readings(self, state: State, snapshot: Snapshot) -> tuple[State, Setpoints]:
        wind_limit_mw = self.resting_wind_limit_mw(state, snapshot.orders, snapshot.seconds)
        zeros = (0.0,) * len(state.started)
        elapsed_s = state.elapsed_s + snapshot.seconds
        return (
            State(zeros, state.directions, elapsed_s, state.exports, None, 0.0, wind_limit_mw),
            Setpoints(zeros, (Limit.NO_READINGS,) * len(zeros), wind_limit_mw, Limit.NO_READINGS),
        )
