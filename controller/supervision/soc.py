"""The estimate of a battery's SOC: its reading, unless that freezes, jumps or rebounds."""

import math

from config.service import Control
from controller.supervision.frozen import Motion
from planner.battery import Battery

# The change of SOC that a battery's power must account for, before a still SOC is frozen.
UNSEEN = 0.05
# A reading this far from the last is believed once it is read twice, unless it is zero.
JUMP, ZERO = 0.03, 1e-3
# How long a battery runs on its power alone while its SOC reads zero, and how long an SOC that has
# read nothing else is doubted.
LONGEST_ZERO_S = 300.0
GLITCH_S = 1.5  # and how long while it has no reading
# An SOC that sags under load comes back by up to this much at rest.
MOST_REBOUND = 0.1
AT_LIMIT = 0.002
# Under this share of its rating, the power of a battery at rest is its sensor's offset.
AT_REST = 0.02


class SocEstimate:
    def __init__(self, battery: Battery, control: Control, stored: float | None) -> None:
        self._battery, self._control = battery, control
        self.soc: float | None = None
        self.zero_s = 0.0  # how long it has read a zero that is not believed
        self._believed, self._unread_s = stored, math.inf
        self._doubted: float | None = None
        self._at_limit: float | None = None  # the SOC counted on from the limit that it last met
        self._motion = Motion()
        # What the reading does not show yet. By both, as the power reading may be frozen too, or
        # the battery may ignore its set-point.
        self._by_power = self._by_setpoint = 0.0

    @property
    def is_frozen(self) -> bool:
        return self._motion.is_frozen

    def trust(self) -> None:
        """An operator vouches for the reading."""
        self._motion, self._at_limit = Motion(), None
        self._believed = self._doubted if self._doubted is not None else self._believed
        self._by_power = self._by_setpoint = 0.0

    def update(self, reading: float | None, power_mw: float, setpoint_mw: float) -> None:
        battery, control, motion = self._battery, self._control, self._motion
        hours = control.tick_seconds / 3600
        is_loaded = abs(power_mw) > AT_REST * battery.max_discharge_mw
        change = self._change(power_mw, hours) if is_loaded or setpoint_mw else 0.0
        self._by_power += change
        self._by_setpoint += self._change(setpoint_mw, hours)
        is_believed = reading is not None and self._believes(reading)
        if is_believed:
            self._believed = reading
            motion.see(reading, control.tick_seconds)
            if not motion.still_s or not control.frozen_after_seconds:
                self._by_power = self._by_setpoint = 0.0
            # A reading stops at full, however long a full charge goes on there.
            room = max(1 - (reading or 0.0), 0.0)
            self._by_power = min(self._by_power, room)
            self._by_setpoint = min(self._by_setpoint, room)
            is_long = motion.still_s >= control.frozen_after_seconds
            motion.is_frozen |= is_long and abs(self._by_power) > UNSEEN
        self._unread_s = 0.0 if reading is not None else self._unread_s + control.tick_seconds
        is_lost = self._unread_s > GLITCH_S or motion.is_frozen or self.zero_s > LONGEST_ZERO_S
        if is_lost or self._believed is None:
            self.soc = None
            return
        soc = self._believed + max(self._by_power, self._by_setpoint, key=abs)
        self.soc = self._without_rebound(soc, change, power_mw * is_loaded)

    def _change(self, power_mw: float, hours: float) -> float:
        """From SOC 0, under the floor, so that no standing loss makes a resting SOC seem frozen."""
        return self._battery.soc_after(0.0, power_mw, hours)

    def _believes(self, reading: float) -> bool:
        """No battery empties between two polls, but a BMS may recalibrate."""
        before, self._doubted = self._doubted, reading
        if self._believed is None:
            is_believed = reading > ZERO or self.zero_s >= LONGEST_ZERO_S
        else:
            is_near = abs(reading - self._believed - self._by_power) <= JUMP
            is_repeated = before is not None and abs(reading - before) <= JUMP
            is_first = self._motion.value is None
            is_believed = is_near or (reading > ZERO and (is_repeated or is_first))
        is_zero = reading <= ZERO and not is_believed
        self.zero_s = self.zero_s + self._control.tick_seconds if is_zero else 0.0
        return is_believed

    def _without_rebound(self, soc: float, change: float, power_mw: float) -> float:
        """A battery that has met a limit under load leaves it only by energy that really flows."""
        battery, held = self._battery, self._at_limit
        if held is None:
            hours = self._control.tick_seconds / 3600
            is_empty = soc <= battery.min_soc + AT_LIMIT and power_mw > battery.discharge_limit_mw(
                soc, hours
            )
            is_full = soc >= battery.max_soc - AT_LIMIT and -power_mw > battery.charge_limit_mw(
                soc, hours
            )
            self._at_limit = soc if is_empty or is_full else None
            return soc
        inwards = 1 if held < battery.mid_soc else -1
        is_leaving = change * inwards > 0
        # Twice the energy on the way back, so that the estimate meets the reading again.
        held += change * (2 if is_leaving else 1)
        rebound = (soc - held) * inwards
        has_ended = rebound > MOST_REBOUND or (is_leaving and rebound < -AT_LIMIT)
        self._at_limit = None if has_ended else held
        return soc if has_ended or rebound < 0 else held
