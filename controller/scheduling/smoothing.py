"""Running `mpc` or `fuzzy`. A target is solved after one tick, and holds from the next."""

import math

from config.site import Site
from controller.law import Law
from controller.ports import Clock
from controller.scheduling.runner import LATE_AFTER_S, Ahead, StrategyRunner
from planner.fallback import fallback_target
from planner.forecast import Forecaster, forecast_from
from planner.schedule import Target
from planner.strategies import smoother_for
from planner.strategy import Moment


class Smoothing(StrategyRunner):
    def __init__(self, site: Site, clock: Clock, law: Law, forecaster: Forecaster) -> None:
        super().__init__(site, clock, law, forecaster)
        self._smoother = smoother_for(site)
        self._target: Target | None = None
        self._due_s = -math.inf  # on the law's own clock

    def aim(self, now_s: float) -> Target | None:
        return self._target

    def plan_if_due(self, ahead: Ahead) -> None:
        snapshot, state, load_mw = ahead
        if snapshot.wind_mw is None:
            self._target, self._due_s = None, -math.inf
            return
        if state.elapsed_s + snapshot.seconds / 2 < self._due_s and not self._is_outdated:
            return
        self._due_s, self._is_outdated = state.elapsed_s + self._smoother.step_s, False
        moment = Moment(
            time_s=snapshot.time_s,
            seconds=max(self._smoother.step_s, snapshot.seconds),
            wind_mw=snapshot.available_mw or snapshot.wind_mw,
            load_mw=load_mw,
            plant=self._law.plant_state(snapshot),
            forecast=forecast_from(self._forecaster, snapshot.time_s, self._smoother.horizon_s),
            exports=state.exports,
            elapsed_s=state.elapsed_s,
        )
        self.task.start(self._retarget(moment))

    async def _retarget(self, moment: Moment) -> None:
        late_after_s = min(max(moment.seconds, 1.0), LATE_AFTER_S)
        target = await self._solve(lambda: self._smoother.target(moment), late_after_s)
        self._target = target or fallback_target(self._site, moment.plant, moment.wind_mw)
