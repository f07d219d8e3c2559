"""One tick of control. Limits rank: protection, the grid, the operator, the schedule."""

import math
from typing import NamedTuple

from config.site import Site
from controller.law.curtailment import Curtailment
from controller.law.frequency import FrequencyResponse, respond, while_unread
from controller.law.grid import GridRules, without_undoing
from controller.law.inputs import Orders, Snapshot
from controller.law.limits import NOTHING_MW, Limit
from controller.law.period_energy import EnergySteering, PeriodMiss, counted
from controller.law.protection import reason_to_idle
from controller.law.request import requested
from controller.law.reserve import Reserve, plan_reserve
from controller.law.storage import Room, Storage, setpoints_mw
from controller.law.strings import UNDECIDED
from planner.ramps import ExportHistory
from planner.schedule import Aim
from planner.strategy import PlantState

# What a battery far under its floor takes from the level, as a share of rated output. It is within
# what counts as on schedule, and stands in until the open levels make room for a proper charge.
RECHARGE = 0.003


class State(NamedTuple):
    """All that one tick hands to the next."""

    started: tuple[float, ...]  # how far each soft start has come; 0 for a battery that is idle
    directions: tuple[int, ...]
    elapsed_s: float = 0.0  # the sum of all ticks, which no step of the wall clock disturbs
    exports: ExportHistory = ExportHistory()
    response: FrequencyResponse | None = None
    storage_mw: float = 0.0
    export_mw: float | None = None  # as measured; None before the first reading, and while blind
    wind_limit_mw: float = math.inf
    miss: PeriodMiss = PeriodMiss()  # counted only where a period's energy is settled
    last_response: FrequencyResponse | None = None  # it outlasts a short loss of the reading


class Setpoints(NamedTuple):
    """What to write, and why."""

    power_mw: tuple[float, ...]  # in the order of `site.battery_names`
    limits: tuple[Limit, ...]  # what bound each of them
    wind_limit_mw: float  # for a curtailable farm; infinite for none
    limit: Limit  # what bound export as a whole
    expected_export_mw: float | None = None  # None when there were no readings to act on
    reserve_required_mw: float = 0.0
    reserve_held_mw: float = 0.0
    frequency_target_mw: float | None = None  # within the limits that outrank it


class Law:
    """Holds only what the site file fixes. The same arguments always give the same result."""

    def __init__(self, site: Site) -> None:
        self.grid = GridRules(site)
        self._site, self._storage = site, Storage(site)
        self._curtailment = Curtailment(site) if site.farm.curtailable else None
        self._steering = EnergySteering(site) if site.market.settle_on == "energy" else None
        self._frequency, self._recharge_mw = site.grid_code.frequency, RECHARGE * site.rated_mw

    def initial_state(self) -> State:
        site = self._site
        return State((0.0,) * len(site.battery_names), (UNDECIDED,) * site.bess.strings)

    def step(self, state: State, snapshot: Snapshot, aim: Aim | None) -> tuple[State, Setpoints]:
        farm, stray_mw = snapshot.farm, snapshot.stray_mw
        response, last_response = self._responses(state, snapshot)
        if (wind_mw := snapshot.wind_mw) is None:
            state = state._replace(response=response, last_response=last_response)
            return self._without_readings(state, snapshot)
        available_mw = max(snapshot.available_mw or wind_mw, wind_mw)
        is_prompt = not farm.response_s  # the farm is at its new limit for all of this tick
        if is_prompt and farm.held_back:
            wind_mw = available_mw

        # What the batteries can do, what the grid allows, and what is asked for.
        room = self._storage.room(snapshot, state.started)
        exports = self._recent_exports(state, snapshot)
        allowed = self.grid.allowed_export(snapshot, response, exports, state.elapsed_s, aim)
        reserve = None if response else self._reserve(snapshot, room, available_mw)
        miss, resting_mw, steering = state.miss, wind_mw + stray_mw, self._steering
        course = steering.course(miss, snapshot, aim, resting_mw, room) if steering else None
        request = requested(snapshot, aim, resting_mw, room, self._recharge_mw, course)
        if reserve and snapshot.orders.reserve_released:
            request, reserve = reserve.released(request), None
        aimed_mw, reason = allowed.pick(request.export_mw, request.reason)

        # The farm is limited to what storage can take, and keeps back its part of the reserve.
        curtailment, limit_mw = self._curtailment, math.inf
        if curtailment:
            limit_mw = curtailment.limit_mw(snapshot, room, allowed, request)
        if reserve:
            most_mw = reserve.most_export_mw(wind_mw, stray_mw)
            aimed_mw, reason = allowed.at_most(most_mw, Limit.RESERVE).pick(aimed_mw, reason)
            limit_mw = min(limit_mw, reserve.farm_limit_mw(aimed_mw - stray_mw))
        if is_prompt and limit_mw < wind_mw:
            wind_mw = limit_mw

        # Storage makes up the difference to what the farm really gives.
        wanted = aimed_mw - wind_mw - stray_mw, reason
        if response or farm.curtailed_elsewhere:
            wanted = without_undoing(wanted, snapshot, response, min(available_mw, limit_mw))
        elif curtailment and farm.held_back and not is_prompt:
            wanted, limit_mw = curtailment.lead(
                wanted, limit_mw, snapshot, allowed, state.storage_mw
            )
        shares, directions = self._storage.share(room, wanted, request.bess_mw, state.directions)
        powers_mw, limits = zip(*shares, strict=True)
        storage_mw = sum(powers_mw)

        export_mw, measured_mw = wind_mw + stray_mw + storage_mw, snapshot.measured_export_mw
        if course and not response:
            cap_mw = self.grid.most_mw(snapshot.orders)
            miss = counted(miss, course.period, snapshot, export_mw, cap_mw)
        setpoints = Setpoints(
            setpoints_mw(snapshot, room, powers_mw, wanted[0]),
            limits,
            limit_mw / farm.gain,
            reason if abs(export_mw - aimed_mw) <= NOTHING_MW else room.total.pick(*wanted)[1],
            export_mw,
            reserve.required_mw if reserve else 0.0,
            reserve.held_mw(room, storage_mw, available_mw - wind_mw) if reserve else 0.0,
            allowed.high_mw if response else None,
        )
        return State(
            room.started,
            directions,
            state.elapsed_s + snapshot.seconds,
            self.grid.remember(exports, state.elapsed_s, export_mw, snapshot, response),
            response,
            storage_mw,
            export_mw if measured_mw is None else measured_mw,
            setpoints.wind_limit_mw,
            miss,
            last_response,
        ), setpoints

    def plant_state(self, snapshot: Snapshot) -> PlantState:
        """The plant as a strategy must see it."""
        site, orders = self._site, snapshot.orders
        socs = {
            name: reading.soc
            for name, reading in zip(site.battery_names, snapshot.batteries, strict=True)
            if reading and not reason_to_idle(name, reading, snapshot)
        }
        vrb_soc = socs.pop("vrb", None)
        return PlantState(
            bess_soc=sum(socs.values()) / len(socs) if socs else site.bess.initial_soc,
            bess_share=len(socs) / site.bess.strings,
            vrb_soc=vrb_soc,
            export_limit_mw=self.grid.most_mw(orders),
            reserve_fraction=self.grid.reserve_fraction(orders),
        )

    def resting_wind_limit_mw(self, state: State, orders: Orders, gain: float) -> float:
        """The farm's limit for when storage rests and nothing is measured."""
        if not self._curtailment:
            return math.inf
        most_mw = self.grid.most_mw(orders)
        if state.response and state.response.is_over:
            most_mw = min(most_mw, state.response.target_mw)
        if not self._site.ramps:
            return max(most_mw, 0.0) / gain
        # The last limit counted on storage to take the surplus, and must not be lifted blind.
        tick_s = self._site.control.tick_seconds
        _, rise_mw = state.exports.bounds(self._site.ramps, state.elapsed_s, tick_s)
        return min(max(min(most_mw, rise_mw), 0.0) / gain, state.wind_limit_mw)

    def _recent_exports(self, state: State, snapshot: Snapshot) -> ExportHistory:
        """After a start or a blind spell, the ramps go on from the export that is found."""
        if state.export_mw is not None or snapshot.measured_export_mw is None:
            return state.exports
        export_mw = snapshot.measured_export_mw
        return self.grid.remember(state.exports, state.elapsed_s, export_mw, snapshot, None)

    def _responses(
        self, state: State, snapshot: Snapshot
    ) -> tuple[FrequencyResponse | None, FrequencyResponse | None]:
        """The response to frequency in this tick, and the one whose base holds in the next."""
        if not self._frequency or not snapshot.is_connected:
            return None, None
        last, frequency_hz = state.last_response, snapshot.frequency_hz
        if frequency_hz is None:
            return None, last and while_unread(last, snapshot.seconds)
        # The tick before, as the farm's own response may already show in this one.
        export_mw = snapshot.measured_export_mw if state.export_mw is None else state.export_mw
        if export_mw is None and not last:
            return None, None
        rated_mw = self._site.rated_mw
        response = respond(self._frequency, rated_mw, frequency_hz, last, export_mw or 0.0)
        return response, response

    def _reserve(self, snapshot: Snapshot, room: Room, available_mw: float) -> Reserve | None:
        fraction = self.grid.reserve_fraction(snapshot.orders)
        if not fraction or available_mw <= 0:
            return None
        hold_s = self._site.grid_code.reserve_hold_minutes * 60
        return plan_reserve(fraction, hold_s, available_mw, snapshot, room, bool(self._curtailment))

    def _without_readings(self, state: State, snapshot: Snapshot) -> tuple[State, Setpoints]:
        zeros = (0.0,) * len(state.started)
        limit_mw = self.resting_wind_limit_mw(state, snapshot.orders, snapshot.farm.gain)
        elapsed_s = state.elapsed_s + snapshot.seconds
        return (
            State(
                zeros,
                state.directions,
                elapsed_s,
                state.exports,
                state.response,
                0.0,
                None,
                limit_mw,
                state.miss,
                state.last_response,
            ),
            Setpoints(zeros, (Limit.NO_READINGS,) * len(zeros), limit_mw, Limit.NO_READINGS),
        )
