"""Whether a battery does as it is told, and when to try it again if it does not."""

import math
from collections import deque

from config.service import Control
from planner.battery import Battery

# A battery may miss its set-point by this share of its rating, plus this share of the set-point.
SLACK_OF_RATING, SLACK_OF_SETPOINT = 0.05, 0.10
# One failed write may be a lost packet.
REFUSALS = 2
FIRST_REST_S, LONGEST_REST_S = 5.0, 120.0
# A battery that is tried again, and is not asked for much, is trusted after this long.
PROBATION_S = 120.0


class BatteryResponse:
    def __init__(self, battery: Battery, control: Control) -> None:
        self._control = control
        self._slack_mw = SLACK_OF_RATING * max(battery.max_charge_mw, battery.max_discharge_mw)
        remembered_s = control.response_seconds + control.stale_after_seconds
        self._written: deque[tuple[float, float]] = deque(
            maxlen=math.ceil(remembered_s / control.tick_seconds) + 2
        )
        self._refusals = 0
        self._astray_s = 0.0
        self._rest_s, self._retry_s = FIRST_REST_S, -math.inf
        self._is_ignoring = False
        self._power_mw = 0.0
        self.problem = ""  # stands until the battery has shown that it obeys again

    def is_usable(self, now_s: float) -> bool:
        return now_s >= self._retry_s and self._refusals < REFUSALS

    def runs_on(self, now_s: float) -> bool:
        """Whether it goes on giving power, although it has been told to rest."""
        return self._is_ignoring and now_s < self._retry_s and abs(self._power_mw) > self._slack_mw

    def wrote(self, now_s: float, setpoint_mw: float, failure: str | None) -> None:
        if failure is None:
            self._refusals = 0
            self._written.append((now_s, setpoint_mw))
            # A battery may take zeros and refuse all else, which shows only once it is tried.
            is_tried = now_s >= self._retry_s + REFUSALS * self._control.tick_seconds
            if is_tried and not self._is_ignoring:
                self.problem = ""
            if now_s >= self._retry_s + PROBATION_S:
                self._trust()
            return
        self._refusals += 1
        self._written.clear()
        if self._refusals == REFUSALS:
            # Short, as most failed writes are a link that is down, whose return shows by itself.
            self._retry_s = max(self._retry_s, now_s + FIRST_REST_S)
        if self._refusals >= REFUSALS:
            self.problem = f"set-points fail: {failure}"

    def measured(self, now_s: float, at_s: float, power_mw: float) -> None:
        """Compare the power, measured at `at_s`, with all set-points that could still act on it."""
        self._power_mw = power_mw
        response_s = self._control.response_seconds
        recent_mw = self._setpoints_since(at_s - response_s)
        if not recent_mw:
            return
        nearest_mw = min(max(power_mw, min(recent_mw)), max(recent_mw))
        if abs(power_mw - nearest_mw) <= self._slack_mw + SLACK_OF_SETPOINT * abs(nearest_mw):
            self._astray_s = max(self._astray_s - self._control.tick_seconds, 0.0)
            is_clear = min(recent_mw) > self._slack_mw or max(recent_mw) < -self._slack_mw
            if self._is_ignoring and is_clear and abs(power_mw) > self._slack_mw:
                self._trust()
            return
        self._astray_s += self._control.tick_seconds
        if self._astray_s >= max(response_s, 2 * self._control.tick_seconds):
            if now_s >= self._retry_s:
                self._rest_s = min(2 * self._rest_s, LONGEST_REST_S)
                self.problem = f"ignores set-points: gave {power_mw:.2f} MW for {nearest_mw:.2f} MW"
            self._astray_s, self._is_ignoring = 0.0, True
            self._retry_s = now_s + self._rest_s

    def _setpoints_since(self, since_s: float) -> list[float]:
        """With the one that held at that time. Empty if that one is not known."""
        recent_mw = []
        for written_s, setpoint_mw in reversed(self._written):
            recent_mw.append(setpoint_mw)
            if written_s <= since_s:
                return recent_mw
        return []

    def _trust(self) -> None:
        self.problem, self._is_ignoring, self._rest_s = "", False, FIRST_REST_S
