"""The one estimate of the farm's output, from its own reading and from the meter.

The reading leads, as it shows a gust first. The meter checks it, and takes the lead while the
reading is lost, has jumped, or says what no late meter could explain.
"""

from collections import deque

from config.site import Site
from controller.supervision.frozen import Motion
from controller.supervision.meter_lag import MeterLag
from controller.supervision.window import Persistence, approach, clamp

# Shares of rated output.
ZERO, BLOWING = 1e-4, 0.02
AGREEMENT, DISAGREEMENT, GROSS = 0.01, 0.1, 0.2
LOSS_STEP = 0.004  # a larger error is a gust in passing, and counts only this much as a loss
LEAST_LOAD = 0.25  # under this, losses are taken to be fixed and not a share of output
# Shares of output.
USUAL_LOSS, MOST_LOSS = 0.05, 0.15

# A reading is taken to be averaged over no more than this.
LONGEST_AVERAGE_S = 60.0
# With no meter to ask, a jump is believed once it has lasted this long.
UNCHECKED_JUMP_S = 2.0
# A rise says nothing of a tick that is longer than the first.
LONGEST_TREND_S, STORAGE_LAG_S = 10.0, 1.0
QUICK_S, SLOW_S = 3.0, 20.0


class WindEstimate:
    def __init__(self, site: Site) -> None:
        self._rated_mw, self._tick_s = site.rated_mw, site.control.tick_seconds
        self._stated_lag_s = site.farm.meter_lag_seconds
        self.net_mw: float | None = None  # as the meter would show it
        self.loss = 0.0  # the share of the farm's output that does not reach the meter
        self.unseen_mw = 0.0  # what the meter shows of batteries that have no power reading
        self.doubts_meter = self._blames_meter = self.is_unchecked_zero = False
        self._are_zeros_false = False  # both the reading's and the meter's
        self._unmetered_s = 0.0  # how long a zero from the meter has hidden storage's power
        self._reading_mw: float | None = None
        self._meter, self._lag = Motion(), MeterLag(self._stated_lag_s, self._tick_s)
        # Storage's power, and the least and the most that export can have been between two ticks.
        self._storage, self._lows, self._highs = (
            deque[float](maxlen=self._lag.most_ticks + 1) for _ in range(3)
        )
        self._jump_mw = self._jumped_s = 0.0  # a jump that is not yet believed, and its age
        self._doubt_s = 0.0
        self._changes_mw = (0.0, 0.0)  # of the reading, in the last two ticks
        self._metered_mw = 0.0  # export by the readings, when the meter last changed
        self._disagreement = Persistence(site.control.frozen_after_seconds or 20, self._tick_s)

    @property
    def output_mw(self) -> float | None:
        """At the farm, before the losses."""
        if self.net_mw is None:
            return None
        output_mw = self.net_mw / (1 - self.loss)
        return self.net_mw + self._loss_mw(output_mw)

    @property
    def rising_mw(self) -> float:
        """What it adds in the next tick and storage's lag, if it has risen twice running."""
        if self._tick_s > LONGEST_TREND_S:
            return 0.0
        rise_mw = min(self._changes_mw) * (1 + STORAGE_LAG_S / self._tick_s)
        return clamp(rise_mw, 0.0, AGREEMENT * self._rated_mw)

    def net_of(self, output_mw: float) -> float:
        return output_mw - self._loss_mw(output_mw)

    def problems(self) -> dict[str, str]:
        if self._are_zeros_false:
            problem = "reads zero, and the meter did not show what storage gave"
            return dict.fromkeys(("wind.power", "meter.power"), problem)
        if not self._disagreement.is_lasting:
            return {}
        if self._blames_meter:
            return {"meter.power": "is far under what the wind and the batteries give"}
        return {"wind.power": "disagrees with the meter, which stands in for it"}

    def unexplained_mw(
        self, reading_mw: float | None, meter_mw: float | None, storage_mw: float
    ) -> float | None:
        """What the meter shows beyond these readings, if it can tell."""
        if reading_mw is None or meter_mw is None or self.doubts_meter:
            return None
        return meter_mw - self.net_of(reading_mw) - storage_mw - self.unseen_mw

    def update(
        self, reading_mw: float | None, meter_mw: float | None, storage_mw: float, unread_mw: float
    ) -> None:
        """`unread_mw` is the rating of the batteries whose part of `storage_mw` is a guess."""
        change_mw = self._remember(reading_mw, meter_mw, storage_mw)
        self._changes_mw = self._changes_mw[1], change_mw
        self.unseen_mw = clamp(self.unseen_mw, -2 * unread_mw, 2 * unread_mw)
        # One gateway may serve both, so a zero does not vouch for a zero.
        are_zeros = meter_mw == 0 and self._is_zero(reading_mw)
        self._check_zeros(reading_mw, meter_mw, storage_mw)
        is_false = meter_mw is not None and self._is_false(meter_mw, change_mw)
        self.doubts_meter = is_false or self._are_zeros_false
        checked_mw = None if self.doubts_meter or are_zeros else meter_mw
        self.is_unchecked_zero = checked_mw is None and self._is_zero(reading_mw)

        if checked_mw is None:
            self._follow_reading(None if self._are_zeros_false else reading_mw)
        elif reading_mw is None or self._is_in_doubt(reading_mw, checked_mw, unread_mw):
            self._follow_meter(checked_mw - self.unseen_mw, change_mw)
        else:
            self.net_mw = self.net_of(reading_mw)

        apart_mw = 0.0
        if reading_mw is not None and self.net_mw is not None:
            apart_mw = abs(self.net_of(reading_mw) - self.net_mw)
            # A meter that soon follows most of a jump bears it out.
            is_new = self._jumped_s <= self._stated_lag_s + self._tick_s
            borne_out_mw = max(AGREEMENT * self._rated_mw, 0.6 * self._jump_mw * is_new)
            if self._jump_mw and apart_mw < borne_out_mw:
                self._jump_mw, self.net_mw = 0.0, self.net_of(reading_mw)
        disagree = self.doubts_meter or apart_mw > DISAGREEMENT * self._rated_mw
        self._disagreement.see(disagree)
        if disagree:
            self._blames_meter = self.doubts_meter

    def _loss_mw(self, output_mw: float) -> float:
        return self.loss * max(output_mw, LEAST_LOAD * self._rated_mw)

    def _is_zero(self, power_mw: float | None) -> bool:
        return power_mw is not None and abs(power_mw) < ZERO * self._rated_mw

    def _is_meter_live(self) -> bool:
        """One that has frozen would show storage's own moves as wind."""
        return self._meter.still_s <= self._stated_lag_s

    def _is_meter_abreast(self) -> bool:
        """One that stands still while the readings move on would pass that off as losses."""
        moved_mw = abs(self._highs[-1] - self._metered_mw)
        return self._is_meter_live() or moved_mw < LOSS_STEP * self._rated_mw / 2

    def _remember(
        self, reading_mw: float | None, meter_mw: float | None, storage_mw: float
    ) -> float:
        """Gives the change of the reading, unless that is a jump."""
        before_mw, self._reading_mw = self._reading_mw, reading_mw
        if before_mw is None and meter_mw is not None and self._is_zero(reading_mw):
            before_mw = max(meter_mw - storage_mw, 0.0)  # a first reading can be a false zero too
        change_mw = 0.0 if reading_mw is None or before_mw is None else reading_mw - before_mw
        moved_mw = storage_mw - self._storage[-1] if self._storage else 0.0
        self._storage.append(storage_mw)
        if reading_mw is not None:
            export_mw = reading_mw + storage_mw
            self._lows.append(export_mw - max(change_mw, 0.0) - max(moved_mw, 0.0))
            self._highs.append(export_mw - min(change_mw, 0.0) - min(moved_mw, 0.0))
        self._jumped_s += self._tick_s
        to_zero = self._is_zero(reading_mw) and change_mw < -BLOWING * self._rated_mw
        if to_zero or abs(change_mw) > GROSS * self._rated_mw * max(self._tick_s, 1.0):
            self._jump_mw, self._jumped_s, change_mw = abs(change_mw), 0.0, 0.0
        if meter_mw is not None and self._meter.value is not None:
            self._lag.see(change_mw + moved_mw, meter_mw - self._meter.value)
        self._meter.see(meter_mw, self._tick_s)
        if self._highs and not self._meter.still_s:
            self._metered_mw = self._highs[-1]
        return change_mw

    def _check_zeros(
        self, reading_mw: float | None, meter_mw: float | None, storage_mw: float
    ) -> None:
        """After a real trip, the meter shows what storage gives. If not, neither zero is true."""
        are_zeros = self._is_zero(reading_mw) and not meter_mw  # it may be lost as frozen by now
        is_hidden = are_zeros and meter_mw == 0 and abs(storage_mw) > BLOWING * self._rated_mw
        self._unmetered_s = self._unmetered_s + self._tick_s if is_hidden else 0.0
        lag_s = max(self._stated_lag_s, self._lag.ticks * self._tick_s)
        is_shown_false = self._are_zeros_false or self._unmetered_s > lag_s + self._tick_s
        self._are_zeros_false = are_zeros and is_shown_false

    def _is_false(self, meter_mw: float, change_mw: float) -> bool:
        """A meter that reads far too low would have storage discharge in full."""
        if self._reading_mw is None:
            return False
        rated_mw, least_mw = (
            self._rated_mw,
            self._lows[-1] if self.doubts_meter else min(self._lows),
        )
        short_mw = least_mw - self._loss_mw(self._reading_mw) + self.unseen_mw - meter_mw
        if meter_mw == 0 or meter_mw - min(self._storage) < -GROSS * rated_mw:
            return short_mw > BLOWING * rated_mw
        if self.doubts_meter:
            return short_mw > DISAGREEMENT * rated_mw
        # After a real fall, even an averaged reading would be on its way down.
        is_steady = change_mw != 0 and change_mw > -short_mw * self._tick_s / LONGEST_AVERAGE_S
        return short_mw > GROSS * rated_mw and is_steady

    def _is_in_doubt(self, reading_mw: float, meter_mw: float, unread_mw: float) -> bool:
        """What the readings miss is an unread battery, or losses, or else a wrong wind."""
        rated_mw, tick_s, lag = self._rated_mw, self._tick_s, self._lag
        base_mw, export_mw = max(reading_mw, LEAST_LOAD * rated_mw), reading_mw + self._storage[-1]
        if self.net_mw is None and abs(export_mw - meter_mw) < USUAL_LOSS * base_mw:
            self.loss = (export_mw - meter_mw) / base_mw
        self._doubt_s -= tick_s
        if self._jump_mw:
            return True

        shown_mw = meter_mw - self.unseen_mw + self._loss_mw(reading_mw)
        # What the meter's likely lag cannot explain is learned quickly, and the rest slowly.
        likely_mw = clamp(shown_mw, min(lag.around(self._lows)), max(lag.around(self._highs)))
        step_mw = LOSS_STEP * rated_mw
        slow_mw = approach(0, clamp(shown_mw - export_mw, -step_mw, step_mw), tick_s, SLOW_S)
        if unread_mw and self._is_meter_live():
            quick_mw = approach(0, shown_mw - likely_mw, tick_s, lag.ticks * tick_s / 2)
            self.unseen_mw = clamp(
                self.unseen_mw + slow_mw + quick_mw, -2 * unread_mw, 2 * unread_mw
            )
            if abs(self.unseen_mw) < 2 * unread_mw:
                return False
        elif abs(shown_mw - export_mw) < DISAGREEMENT * rated_mw and self._is_meter_abreast():
            quick_mw = approach(0, clamp(shown_mw - likely_mw, -step_mw, step_mw), tick_s, QUICK_S)
            error_mw = slow_mw + quick_mw * (self._doubt_s <= 0)
            self.loss = clamp(self.loss - error_mw / base_mw, -MOST_LOSS, MOST_LOSS)
        beyond_mw = shown_mw - clamp(shown_mw, min(self._lows), max(self._highs))
        if self._is_meter_live() and abs(beyond_mw) > AGREEMENT * rated_mw:
            self._doubt_s = LONGEST_AVERAGE_S
        return self._doubt_s > 0

    def _follow_reading(self, reading_mw: float | None) -> None:
        is_new_jump = self._jump_mw and self._jumped_s + self._tick_s < UNCHECKED_JUMP_S
        if reading_mw is None or self.net_mw is None or not is_new_jump:
            self.net_mw = None if reading_mw is None else self.net_of(reading_mw)

    def _follow_meter(self, meter_mw: float, change_mw: float) -> None:
        """The meter shows storage as it was a little while ago, and the rest is wind."""
        lag, tick_s = self._lag, self._tick_s
        likely_mw, storage_mw = meter_mw - lag.at(self._storage), lag.around(self._storage)
        net_mw = likely_mw if self.net_mw is None else self.net_mw + change_mw
        if self._is_meter_live():
            net_mw = approach(net_mw, likely_mw, tick_s, (1 + lag.ticks * tick_s) / 2)
            net_mw = clamp(net_mw, meter_mw - max(storage_mw), meter_mw - min(storage_mw))
        self.net_mw = net_mw
