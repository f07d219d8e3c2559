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
    SWAPPED_WORDS = "swapped-words"
    FROZEN = "frozen"
    OLD_MESSAGE = "old-message"
    DOWN = "down"
    SILENT = "silent"
    LATE_REPLY = "late-reply"
    SHORT_REPLY = "short-reply"
    ONE_CONNECTION = "one-connection"
    SCALE_FACTOR = "scale-factor"
    REFUSED_WRITES = "refused-writes"
    IGNORED_WRITES = "ignored-writes"
    NO_WATCHDOG = "no-watchdog"
    TRIP = "trip"
    DERATE = "derate"
    SLOW_INVERTER = "slow-inverter"
    GAIN_ERROR = "gain-error"
    SOC_JUMP = "soc-jump"
    METER_LAG = "meter-lag"
    GUST = "gust"
    NO_FORECAST = "no-forecast"
    SHORT_FORECAST = "short-forecast"
    MALFORMED_FORECAST = "malformed-forecast"
    FORECAST_IN_KW = "forecast-in-kw"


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
)
TARGETS = ("point", "link", "battery")
FORMS = {
    Kind.UNAVAILABLE: Form("point"),
    Kind.FIXED_VALUE: Form("point", Value("the reading, in MW or as 0..1")),
    Kind.WRONG_SCALE: Form("point", Value("the factor on the reading; -1 turns its sign")),
    Kind.SWAPPED_WORDS: Form("point"),
    Kind.FROZEN: Form("point"),
    Kind.OLD_MESSAGE: Form("point", Value("the message's age in seconds", 0, 1e9)),
    Kind.DOWN: Form("link"),
    Kind.SILENT: Form("link"),
    Kind.LATE_REPLY: Form("link", Value("the delay in seconds", 0, LONGEST_LAG_S)),
    Kind.SHORT_REPLY: Form("link"),
    Kind.ONE_CONNECTION: Form("link"),
    Kind.SCALE_FACTOR: Form("link", Value("the decades to add to each scale factor", 1, 3)),
    Kind.REFUSED_WRITES: Form("battery"),
    Kind.IGNORED_WRITES: Form("battery"),
    Kind.NO_WATCHDOG: Form("battery"),
    Kind.TRIP: Form("battery"),
    Kind.DERATE: Form("battery", Value("the share of its power that is left", 0, 1)),
    Kind.SLOW_INVERTER: Form("battery", Value("the lag in seconds", 0, LONGEST_LAG_S)),
    Kind.GAIN_ERROR: Form("battery", Value("the share of the set-point delivered", 0, 2)),
    Kind.SOC_JUMP: Form("battery", Value("the SOC that it jumps to", 0, 1)),
    Kind.METER_LAG: Form(None, Value("the delay in seconds", 0, LONGEST_LAG_S)),
    Kind.GUST: Form(None, Value("the MW added to the wind; negative for a lull")),
    **dict.fromkeys(FORECAST_FAULTS, Form()),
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
        mend = f'did you mean "{close[0]}"?' if close else f"use one of {', '.join(Kind)}"
        raise ValueError(f"no such kind; {mend}")

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        target, value = FORMS[self.kind]
        for key in TARGETS:
            if key == target and not getattr(self, key):
                raise ValueError(f'"{self.kind}" needs the name of a {key}; add {key} = "..."')
            if key != target and getattr(self, key) is not None:
                raise ValueError(f'"{self.kind}" takes no {key}; remove it')
        if self.kind is Kind.SOC_JUMP and self.for_seconds:
            raise ValueError(f'"{self.kind}" happens once; remove for_seconds')
        if value is None:
            if self.value is not None:
                raise ValueError(f'"{self.kind}" takes no value; remove it')
        elif self.value is None:
            raise ValueError(f'"{self.kind}" needs a value: {value.meaning}')
        elif not value.low <= self.value <= value.high:
            raise ValueError(f"value is {value.meaning}; make it {value.low:g} to {value.high:g}")
        return self


class Timeline:
    """Knows which faults are in force, as the plant's time passes."""

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._waiting = sorted(faults, key=_start)
        self.active: list[Fault] = []
        self.next_change_s = 0.0

    def add(self, fault: Fault) -> None:
        insort(self._waiting, fault, key=_start)
        self.next_change_s = min(self.next_change_s, fault.at_seconds)

    def remove(self, fault: Fault) -> None:
        self.active = [each for each in self.active if each is not fault]

    def advance(self, elapsed_s: float) -> list[Fault]:
        """Give the faults that begin now."""
        begun = []
        while self._waiting and self._waiting[0].at_seconds <= elapsed_s:
            begun.append(self._waiting.pop(0))
        self.active = [
            fault
            for fault in self.active + begun
            if fault.end_s > elapsed_s and fault.kind is not Kind.SOC_JUMP
        ]
        changes_s = [*map(_start, self._waiting[:1]), *(fault.end_s for fault in self.active)]
        self.next_change_s = min(changes_s, default=math.inf)
        return begun

    def find(self, kind: Kind, target: str | None = None) -> Fault | None:
        """The latest fault of this kind that is in force on this target."""
        for fault in reversed(self.active):
            if fault.kind is kind and fault.target == target:
                return fault
        return None

    def value(self, kind: Kind, target: str | None, otherwise: float) -> float:
        fault = self.find(kind, target)
        return otherwise if fault is None or fault.value is None else fault.value


def _start(fault: Fault) -> float:
    return fault.at_seconds
