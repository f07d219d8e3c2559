"""Faults on the plant's side, and when each is in force."""

import difflib
import math
from bisect import insort
from collections.abc import Iterable
from enum import StrEnum
from typing import Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from config.section import NonNegative, Number, Positive, Section


class Kind(StrEnum):
    UNAVAILABLE = "unavailable"
    FIXED_VALUE = "fixed-value"
    WRONG_SCALE = "wrong-scale"
    OFFSET = "offset"
    SWAPPED_WORDS = "swapped-words"
    FROZEN = "frozen"
    OLD_MESSAGE = "old-message"
    DOWN = "down"
    SILENT = "silent"
    LATE_REPLY = "late-reply"
    SHORT_REPLY = "short-reply"
    LOST_REPLY = "lost-reply"
    LOST_WRITE = "lost-write"
    NEEDS_PAUSE = "needs-pause"
    SLOW_TO_CONNECT = "slow-to-connect"
    ONE_CONNECTION = "one-connection"
    SCALE_FACTOR = "scale-factor"
    REFUSED_WRITES = "refused-writes"
    IGNORED_WRITES = "ignored-writes"
    NO_WATCHDOG = "no-watchdog"
    CUT_OFF = "cut-off"
    STUCK = "stuck"
    TRIP = "trip"
    SWITCHED_OFF = "switched-off"
    TRIP_UNDER_LOAD = "trip-under-load"
    DERATE = "derate"
    SILENT_DERATE = "silent-derate"
    WEAK_CHARGE = "weak-charge"
    WEAK_DISCHARGE = "weak-discharge"
    SLOW_INVERTER = "slow-inverter"
    GAIN_ERROR = "gain-error"
    SOC_JUMP = "soc-jump"
    METER_LAG = "meter-lag"
    GUST = "gust"
    IGNORED_LIMIT = "ignored-limit"
    REFUSED_LIMIT = "refused-limit"
    LIMIT_ERROR = "limit-error"
    OUTSIDE_CURTAILMENT = "outside-curtailment"
    FREQUENCY = "frequency"
    BREAKER_OPEN = "breaker-open"
    NO_FORECAST = "no-forecast"
    SHORT_FORECAST = "short-forecast"
    MALFORMED_FORECAST = "malformed-forecast"
    FORECAST_IN_KW = "forecast-in-kw"
    ZERO_FORECAST = "zero-forecast"
    NO_PRICES = "no-prices"
    MALFORMED_PRICES = "malformed-prices"
    IMPLAUSIBLE_PRICES = "implausible-prices"
    NO_SCHEDULE = "no-schedule"
    MALFORMED_SCHEDULE = "malformed-schedule"
    SCHEDULE_IN_KW = "schedule-in-kw"


class Value(NamedTuple):
    meaning: str
    low: float = -math.inf
    high: float = math.inf


class Form(NamedTuple):
    """The keys that a kind of fault takes."""

    target: Literal["point", "link", "battery"] | None = None
    value: Value | None = None


LONGEST_LAG_S = 60.0
FORECAST_FAULTS = (
    Kind.NO_FORECAST,
    Kind.SHORT_FORECAST,
    Kind.MALFORMED_FORECAST,
    Kind.FORECAST_IN_KW,
    Kind.ZERO_FORECAST,
)
# The faults of a publisher, and the point that it serves.
MESSAGE_FAULTS = {
    **dict.fromkeys(FORECAST_FAULTS, "wind.forecast"),
    **dict.fromkeys(
        (Kind.NO_PRICES, Kind.MALFORMED_PRICES, Kind.IMPLAUSIBLE_PRICES), "market.prices"
    ),
    **dict.fromkeys(
        (Kind.NO_SCHEDULE, Kind.MALFORMED_SCHEDULE, Kind.SCHEDULE_IN_KW), "market.schedule"
    ),
}
ONCE = (Kind.SOC_JUMP, Kind.LOST_REPLY, Kind.LOST_WRITE)
SHARE_LEFT = Value("the share of its power that is left", 0, 1)
TARGETS = ("point", "link", "battery")
FORMS = {
    Kind.UNAVAILABLE: Form("point"),
    Kind.FIXED_VALUE: Form("point", Value("the reading, in MW or as 0..1")),
    Kind.WRONG_SCALE: Form("point", Value("the factor on the reading; -1 turns its sign")),
    Kind.OFFSET: Form("point", Value("what is added to the reading, in MW or as 0..1")),
    Kind.SWAPPED_WORDS: Form("point"),
    Kind.FROZEN: Form("point"),
    Kind.OLD_MESSAGE: Form("point", Value("the message's age in seconds", 0, 1e9)),
    Kind.DOWN: Form("link"),
    Kind.SILENT: Form("link"),
    Kind.LATE_REPLY: Form("link", Value("the delay in seconds", 0, LONGEST_LAG_S)),
    Kind.SHORT_REPLY: Form("link"),
    Kind.LOST_REPLY: Form("link"),
    Kind.LOST_WRITE: Form("link"),
    Kind.NEEDS_PAUSE: Form("link", Value("the seconds that it needs after a reply", 0, 5)),
    Kind.SLOW_TO_CONNECT: Form("link", Value("the seconds that it needs after a connect", 0, 60)),
    Kind.ONE_CONNECTION: Form("link"),
    Kind.SCALE_FACTOR: Form("link", Value("the decades to add to each scale factor", 1, 3)),
    Kind.REFUSED_WRITES: Form("battery"),
    Kind.IGNORED_WRITES: Form("battery"),
    Kind.NO_WATCHDOG: Form("battery"),
    Kind.CUT_OFF: Form("battery"),
    Kind.STUCK: Form("battery", Value("the MW that it delivers; negative to charge")),
    Kind.TRIP: Form("battery"),
    Kind.SWITCHED_OFF: Form("battery"),
    Kind.TRIP_UNDER_LOAD: Form("battery", Value("the MW, either way, above which it trips", 0)),
    Kind.DERATE: Form("battery", SHARE_LEFT),
    Kind.SILENT_DERATE: Form("battery", SHARE_LEFT),
    Kind.WEAK_CHARGE: Form("battery", SHARE_LEFT),
    Kind.WEAK_DISCHARGE: Form("battery", SHARE_LEFT),
    Kind.SLOW_INVERTER: Form("battery", Value("the lag in seconds", 0, LONGEST_LAG_S)),
    Kind.GAIN_ERROR: Form("battery", Value("the share of the set-point delivered", 0, 2)),
    Kind.SOC_JUMP: Form("battery", Value("the SOC that it jumps to", 0, 1)),
    Kind.METER_LAG: Form(None, Value("the delay in seconds", 0, LONGEST_LAG_S)),
    Kind.GUST: Form(None, Value("the MW added to the wind; negative for a lull")),
    Kind.IGNORED_LIMIT: Form(),
    Kind.REFUSED_LIMIT: Form(),
    Kind.LIMIT_ERROR: Form(None, Value("the farm's output as a multiple of its limit", 0.5, 2)),
    Kind.OUTSIDE_CURTAILMENT: Form(None, Value("the MW that the farm is held to", 0)),
    Kind.FREQUENCY: Form(None, Value("the grid's frequency in Hz", 40, 70)),
    Kind.BREAKER_OPEN: Form(),
    **dict.fromkeys(MESSAGE_FAULTS, Form()),
}


class Fault(Section):
    kind: Kind
    at_seconds: NonNegative = Field(0.0, description="When it begins, from the plant's start.")
    for_seconds: Positive | None = Field(None, description="How long it lasts; unset for ever.")
    point: str | None = None
    link: str | None = None
    battery: str | None = None
    value: Number | None = None

    @property
    def target(self) -> str | None:
        return self.point or self.link or self.battery

    @property
    def end_s(self) -> float:
        return self.at_seconds + (self.for_seconds or math.inf)

    @field_validator("kind", mode="before")
    @classmethod
    def _is_known(cls, kind: object) -> object:
        if kind in list(Kind):
            return kind
        close = difflib.get_close_matches(str(kind).lower(), list(Kind), n=1)
        fix = f'did you mean "{close[0]}"?' if close else f"use one of {', '.join(Kind)}"
        raise ValueError(f"no such kind; {fix}")

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        target, value = FORMS[self.kind]
        for key in TARGETS:
            if key == target and not getattr(self, key):
                raise ValueError(f'"{self.kind}" needs the name of a {key}; add {key} = "..."')
            if key != target and getattr(self, key) is not None:
                raise ValueError(f'"{self.kind}" takes no {key}; remove it')
        if self.kind in ONCE and self.for_seconds:
            raise ValueError(f'"{self.kind}" happens once; remove for_seconds')
        if value is None:
            if self.value is not None:
                raise ValueError(f'"{self.kind}" takes no value; remove it')
        elif self.value is None:
            raise ValueError(f'"{self.kind}" needs a value: {value.meaning}')
        elif not value.low <= self.value <= value.high:
            span = f"to {value.high:g}" if value.high < math.inf else "or more"
            raise ValueError(f"value is {value.meaning}; make it {value.low:g} {span}")
        return self


class Timeline:
    """Knows which faults are in force, as the plant's time passes."""

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._waiting = sorted(faults, key=_start)
        self.active: list[Fault] = []
        self._latest: dict[tuple[Kind, str | None], Fault] = {}
        self.next_change_s = 0.0

    def add(self, fault: Fault) -> None:
        insort(self._waiting, fault, key=_start)
        self.next_change_s = min(self.next_change_s, fault.at_seconds)

    def remove(self, fault: Fault) -> None:
        self._keep([each for each in self.active if each is not fault])

    def clear(self) -> None:
        self._waiting = []
        self._keep([])

    def take(self, kind: Kind, target: str) -> bool:
        """Use up a fault that happens once, if it is due."""
        if fault := self.find(kind, target):
            self.remove(fault)
        return fault is not None

    def advance(self, elapsed_s: float) -> list[Fault]:
        """Give the faults that begin now."""
        begun = []
        while self._waiting and self._waiting[0].at_seconds <= elapsed_s:
            begun.append(self._waiting.pop(0))
        lasting = (fault for fault in self.active + begun if fault.kind is not Kind.SOC_JUMP)
        self._keep([fault for fault in lasting if fault.end_s > elapsed_s])
        changes_s = [*map(_start, self._waiting[:1]), *(fault.end_s for fault in self.active)]
        self.next_change_s = min(changes_s, default=math.inf)
        return begun

    def find(self, kind: Kind, target: str | None = None) -> Fault | None:
        """The latest fault of this kind that is in force on this target."""
        return self._latest.get((kind, target))

    def value(self, kind: Kind, target: str | None, otherwise: float) -> float:
        fault = self.find(kind, target)
        return otherwise if fault is None or fault.value is None else fault.value

    def _keep(self, active: list[Fault]) -> None:
        self.active = active
        self._latest = {(fault.kind, fault.target): fault for fault in active}


def _start(fault: Fault) -> float:
    return fault.at_seconds
