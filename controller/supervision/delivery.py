"""The one estimate of what a battery really delivers for its set-points."""

import math
from collections import deque
from itertools import islice

from config.service import Control
from controller.supervision.window import Persistence, approach, clamp
from planner.battery import Battery

# A battery may miss its set-point by this share of its rating, plus this share of the set-point.
SLACK_OF_RATING, SLACK_OF_SETPOINT = 0.05, 0.10
TAPER_OF_SETPOINT = 0.06
LEAST_GAIN, SOUND_GAIN, MOST_GAIN = 0.4, 0.85, 1.15
# The gain is learned quickly from a steady set-point, and slowly from one that moves.
STEADY_S, MOVING_S = 1.0, 30.0
OFFSET_S = 3.0
LOADED = 0.15  # the share of its rating from which a battery shows its gain
# A shortfall that is not seen again is forgotten at the pace of the whole rating in this time.
FORGETTING_S = 600.0
CHARGE, DISCHARGE = -1, 1


class Delivery:
    def __init__(self, battery: Battery, control: Control) -> None:
        self._tick_s, self._response_s = control.tick_seconds, control.response_seconds
        self._ratings_mw = {CHARGE: battery.max_charge_mw, DISCHARGE: battery.max_discharge_mw}
        self.slack_mw = SLACK_OF_RATING * max(self._ratings_mw.values())
        remembered_s = control.response_seconds + control.stale_after_seconds
        self._setpoints: deque[float] = deque(maxlen=math.ceil(remembered_s / self._tick_s) + 1)
        self.gain = 1.0
        self.offset_mw = 0.0  # a small lasting miss, such as a dead band's
        self.most_mw = {CHARGE: math.inf, DISCHARGE: math.inf}
        self.short: int | None = None  # the direction in which it was seen to fall short this tick
        self.is_obeying = False  # whether it was seen to follow a set-point that is not zero
        self.has_dropped = False  # whether its power has just fallen to nothing, untold
        self._beyond = Persistence(1.0, self._tick_s)
        self._power_mw = self._miss_mw = 0.0
        self._first_short = 0.0, 0.0  # what it gave then, and what share of its set-point

    @property
    def setpoint_mw(self) -> float:
        return self._setpoints[-1] if self._setpoints else 0.0

    @property
    def expected_mw(self) -> float:
        return clamp(self.gain * self.setpoint_mw, -self.most_mw[CHARGE], self.most_mw[DISCHARGE])

    @property
    def runs_away(self) -> bool:
        """Whether it gives more than it is told, or the other way."""
        return self._beyond.is_lasting

    def wrote(self, setpoint_mw: float) -> None:
        self._setpoints.append(setpoint_mw)

    def miss_mw(self, power_mw: float, age_s: float) -> float:
        """How far this power is from all the set-points that could still act on it, if far."""
        if not (recent_mw := self._recent_mw(age_s)):
            return 0.0
        recent_mw += [each_mw / self.gain for each_mw in recent_mw]  # it may be sound again
        nearest_mw = clamp(power_mw, min(recent_mw), max(recent_mw))
        is_near = abs(power_mw - nearest_mw) <= self.slack_mw + SLACK_OF_SETPOINT * abs(nearest_mw)
        return 0.0 if is_near else power_mw - nearest_mw

    def forget(self) -> None:
        """Once a tick, while it may be driven."""
        for way, rating_mw in self._ratings_mw.items():
            most_mw = self.most_mw[way] + rating_mw * self._tick_s / FORGETTING_S
            self.most_mw[way] = most_mw if most_mw < rating_mw else math.inf

    def learn(self, power_mw: float | None, age_s: float, is_near_full: bool) -> None:
        """Once a tick, with None where there is no reading to learn from."""
        self.short, self.is_obeying, self.has_dropped = None, False, False
        if power_mw is None or not (recent_mw := self._recent_mw(age_s)):
            self._beyond.see(False)
            self.offset_mw = 0.0
            return
        before_mw, self._miss_mw = self._miss_mw, self.miss_mw(power_mw, age_s)
        # One that is slower than the site file says, but on its way, is given its time.
        closing = math.exp(-self._tick_s / (2 * self._response_s))
        is_astray = self._miss_mw * before_mw > 0 and abs(self._miss_mw) > closing * abs(before_mw)
        nearest_mw = clamp(power_mw, min(recent_mw), max(recent_mw))
        way = DISCHARGE if nearest_mw > 0 else CHARGE
        may_taper = is_near_full and way == CHARGE  # which says nothing of the gain
        is_beyond = abs(power_mw) > self.slack_mw and power_mw * self._miss_mw > 0
        self._beyond.see(is_astray and is_beyond)

        given_mw, missing_mw = max(way * power_mw, 0.0), way * (nearest_mw - power_mw)
        is_probed = self.most_mw[way] < abs(nearest_mw) and given_mw <= self.most_mw[way]
        # A taper sets in slowly, and within the slack it would go unseen for minutes.
        is_tapering = may_taper and missing_mw > TAPER_OF_SETPOINT * abs(nearest_mw)
        is_tapering &= given_mw <= way * self._power_mw
        is_short = is_astray or ((is_probed or is_tapering) and missing_mw > self.slack_mw / 4)
        was_giving = way * self._power_mw > 2 * self.slack_mw
        self.has_dropped = bool(self._miss_mw) and was_giving and abs(power_mw) < self.slack_mw
        if not is_beyond and is_short and way == CHARGE and is_near_full:
            self.short, self.most_mw[way] = way, given_mw  # a taper is a ceiling, never a gain
        elif not is_beyond and (is_short or self.has_dropped):
            self.short = way
            self._learn_shortfall(way, 0.0 if self.has_dropped else given_mw, may_taper)
        elif not self._miss_mw:
            self.is_obeying = abs(power_mw) > self.slack_mw / 2 and missing_mw < self.slack_mw / 2
            if not may_taper:
                self._learn_gain(power_mw, recent_mw)
        given = DISCHARGE if power_mw > 0 else CHARGE
        if given != self.short:
            self.most_mw[given] = max(self.most_mw[given], abs(power_mw))
        offset_mw = power_mw - self.expected_mw
        is_settled = abs(power_mw - self._power_mw) < 0.05 * self._tick_s * abs(offset_mw)
        is_offset = is_settled and abs(offset_mw) < 2 * self.slack_mw
        self.offset_mw = approach(self.offset_mw, offset_mw * is_offset, self._tick_s, OFFSET_S)
        self._power_mw = power_mw

    def _recent_mw(self, age_s: float) -> list[float]:
        """What it should give for each, newest first. Empty if the oldest one is not known."""
        count = math.ceil((self._response_s + max(age_s, 0.0)) / self._tick_s - 0.1) or 1
        if count > len(self._setpoints):
            return []
        return [self.gain * each_mw for each_mw in islice(reversed(self._setpoints), count)]

    def _learn_shortfall(self, way: int, given_mw: float, may_taper: bool) -> None:
        """It has a ceiling, unless its power turns out to move in step with its set-point."""
        told_mw = abs(self.setpoint_mw)
        if math.isinf(self.most_mw[way]) and told_mw:
            self._first_short = given_mw, given_mw / told_mw
        first_mw, share = self._first_short
        apart_mw = abs(share * told_mw - first_mw)
        is_in_step = apart_mw > self.slack_mw / 3 and abs(share * told_mw - given_mw) < apart_mw / 4
        if is_in_step and not may_taper and LEAST_GAIN <= share < self.gain:
            self.gain, given_mw = share, math.inf
        self.most_mw[way] = given_mw

    def _learn_gain(self, power_mw: float, recent_mw: list[float]) -> None:
        """As a share of the set-point, so that it vanishes at rest."""
        expected_mw = recent_mw[0]
        way = DISCHARGE if expected_mw > 0 else CHARGE
        if not LOADED * self._ratings_mw[way] < abs(expected_mw) < self.most_mw[way]:
            return
        gain = self.gain * power_mw / expected_mw
        is_settled = abs(power_mw - self._power_mw) < 0.01 * self._tick_s * abs(power_mw)
        is_steady = is_settled and max(recent_mw) - min(recent_mw) < 0.05 * abs(expected_mw)
        if min(SOUND_GAIN, 0.9 * self.gain) <= gain <= MOST_GAIN and gain >= LEAST_GAIN:
            self.gain = approach(self.gain, gain, self._tick_s, STEADY_S if is_steady else MOVING_S)
