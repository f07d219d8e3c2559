"""Readings that stand still where they should move."""

from collections.abc import Mapping

from config.site import Site

# Shares of rated output.
CALM, RATED = 0.02, 0.95
AT_LIMIT = 0.01
AGREEMENT, DISAGREEMENT = 0.01, 0.03
# The share of the farm's output that its cables and transformer may lose before the meter.
LOSSES = 0.03

# A reading is suspect once it has stood still this many times longer than it usually does.
UNUSUAL = 30
FIRST_USUAL_S = 120.0
LEARNING_RATE = 0.15
# A ramp may simply end, but a reading that has turned round this often should go on moving.
RESTLESS_TURNS = 4
# The available-power point is an estimate that may be slow to update, so it gets longer.
SUSPECT_S, AVAILABLE_S = 5.0, 40.0
# A reading that has changed at this many polls in a row is one that always does.
RESTLESS_POLLS = 5


class Motion:
    """When a reading last changed, and how often it usually does."""

    def __init__(self) -> None:
        self.value: float | None = None
        self.still_s = 0.0
        self.is_frozen = False
        self._usual_s = FIRST_USUAL_S
        self._turns, self._was_rising = 0, False
        self._changes = 0  # at polls in a row

    def see(self, value: float | None, seconds: float) -> None:
        if value is None:
            return
        self.still_s += seconds
        if value == self.value:
            return
        self._changes = self._changes + 1 if self.still_s <= max(2 * seconds, 2.0) else 0
        is_rising = self.value is not None and value > self.value
        self._turns += is_rising != self._was_rising
        if self._turns >= RESTLESS_TURNS:
            interval_s = min(self.still_s, max(FIRST_USUAL_S, seconds))
            self._usual_s += (interval_s - self._usual_s) * LEARNING_RATE
        self.value, self.still_s, self.is_frozen, self._was_rising = value, 0.0, False, is_rising

    @property
    def was_restless(self) -> bool:
        return self._changes >= RESTLESS_POLLS and self._turns >= RESTLESS_TURNS

    def is_unusually_still(self) -> bool:
        return self.still_s > UNUSUAL * self._usual_s


class FrozenFarm:
    """Watches the wind's readings and the meter. One that is frozen stays so until it moves."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._wind, self._meter, self._available = Motion(), Motion(), Motion()
        self.may_be_frozen = False  # whether the available power stands still while output moves
        self._after_s = max(site.control.frozen_after_seconds, 3 * site.control.tick_seconds)
        self._disagreed_s = self._gusty_s = 0.0
        self._metered_storage_mw = 0.0  # what storage gave when the meter last changed

    def find(self, values: Mapping[str, float], storage_mw: float, limit_mw: float) -> list[str]:
        """The frozen points among this tick's fresh values. `limit_mw` is the farm's."""
        control = self._site.control
        if not control.frozen_after_seconds:
            return []
        wind_mw, meter_mw = values.get("wind.power"), values.get("meter.power")
        self._wind.see(wind_mw, control.tick_seconds)
        self._meter.see(meter_mw, control.tick_seconds)
        if not self._meter.still_s:
            self._metered_storage_mw = storage_mw
        if wind_mw is None:
            self._disagreed_s = 0.0
        else:
            self._compare(wind_mw, meter_mw, storage_mw, limit_mw)
        if wind_mw is None or self._wind.is_frozen:
            self._watch_stand_in(storage_mw)
        self._watch_available(values.get("wind.available"), limit_mw)
        motions = {
            "wind.power": self._wind,
            "meter.power": self._meter,
            "wind.available": self._available,
        }
        return [point for point, motion in motions.items() if motion.is_frozen and point in values]

    def _compare(
        self, wind_mw: float, meter_mw: float | None, storage_mw: float, limit_mw: float
    ) -> None:
        wind, meter, after_s = self._wind, self._meter, self._after_s
        rated_mw, tick_s = self._site.rated_mw, self._site.control.tick_seconds
        meter_moves = meter_mw is not None and meter.still_s < after_s
        gap_mw = 0.0 if meter_mw is None else wind_mw + storage_mw - meter_mw
        lost_mw = LOSSES * wind_mw if meter_moves and gap_mw > 0 else 0.0
        disagree = abs(gap_mw) > DISAGREEMENT * rated_mw + lost_mw
        self._disagreed_s = self._disagreed_s + tick_s if disagree else 0.0
        self._gusty_s = self._gusty_s + tick_s if wind.still_s < after_s else 0.0

        # Where the two disagree, the one that stands still is wrong.
        if self._disagreed_s >= after_s:
            wind.is_frozen |= wind.still_s >= after_s and meter_moves
            meter.is_frozen |= not meter_moves and not wind.is_frozen

        # Otherwise only a wind that is neither calm, rated nor curtailed is sure to move.
        most_mw = min(RATED * rated_mw, limit_mw - AT_LIMIT * rated_mw)
        is_vouched_for = meter_moves and abs(gap_mw) < AGREEMENT * rated_mw
        if CALM * rated_mw < wind_mw < most_mw and not is_vouched_for:
            wind.is_frozen |= wind.still_s >= after_s and wind.is_unusually_still()
            moves_or_froze = self._gusty_s >= after_s or wind.is_frozen  # the meter may be late
            meter.is_frozen |= moves_or_froze and not meter_moves and meter.is_unusually_still()

    def _watch_available(self, available_mw: float | None, limit_mw: float) -> None:
        available, wind, rated_mw = self._available, self._wind, self._site.rated_mw
        available.see(available_mw, self._site.control.tick_seconds)
        self.may_be_frozen = False
        if available_mw is None or wind.value is None or available.still_s <= SUSPECT_S:
            return
        over_mw = wind.value - available_mw
        is_apart = (
            -over_mw > DISAGREEMENT * rated_mw and wind.value < limit_mw - AT_LIMIT * rated_mw
        )
        should_move = available.was_restless or (is_apart and wind.was_restless)
        has_stopped = should_move and wind.still_s < SUSPECT_S
        is_between = CALM * rated_mw < available_mw < RATED * rated_mw
        self.may_be_frozen = (has_stopped and is_between) or over_mw > DISAGREEMENT * rated_mw
        is_long = available.still_s >= max(AVAILABLE_S, self._after_s)
        available.is_frozen |= self.may_be_frozen and is_long

    def _watch_stand_in(self, storage_mw: float) -> None:
        """A frozen meter that stands in for the wind would drive storage to full power."""
        unseen_mw = abs(storage_mw - self._metered_storage_mw)
        is_long = self._meter.still_s >= self._after_s
        self._meter.is_frozen |= is_long and unseen_mw > DISAGREEMENT * self._site.rated_mw
