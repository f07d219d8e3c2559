"""The things that the state file holds."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from controller.orders.book import Order
from controller.store.accounts import Account
from planner.full_charge import FullChargeState
from planner.life import Wear
from planner.schedule import Period, Tolerance


class FirmPeriod(NamedTuple):
    """It has its own end, as the site file's period length may change while it is firm.

    The fields after `power_mw` are the plan's, as in `Period`.
    """

    start_s: float
    end_s: float
    power_mw: float
    bess_mw: tuple[float, ...] = ()
    wind_mw: float | None = None
    tolerance: Tolerance | None = None

    def as_period(self) -> Period:
        return Period(self.start_s, self.power_mw, True, *self[3:])


@dataclass
class Delivery:
    """What was measured in a period, or in a part of it. The parts add up."""

    start_s: float
    end_s: float
    seconds: float = 0.0
    wind_mwh: float = 0.0
    export_mwh: float = 0.0
    deviation_mwh: float = 0.0


class EventKind(StrEnum):
    COMMAND = "command"
    REFUSED = "refused"
    ORDER = "order"
    SCHEDULE = "schedule"
    STATE = "state"
    ALARM = "alarm"
    CLEARED = "cleared"
    DAEMON = "daemon"


class Event(NamedTuple):
    time_s: float
    kind: EventKind
    text: str


class MarketNotes(NamedTuple):
    prices_issued_s: float | None
    levels_mw: dict[float, float]  # the trader's, by the start of their period
    checksum: int  # of the last MQTT message with such levels


class Checkpoint(BaseModel):
    """The small things that change all the time."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    saved_s: float = 0.0
    orders: tuple[Order, ...] = ()
    wear: dict[str, Wear] = {}
    batteries: tuple[str, ...] = ()  # `site.battery_names`; format 1 does not have them
    socs: dict[str, float] = {}
    market: MarketNotes = MarketNotes(None, {}, 0)
    full_charges: FullChargeState = FullChargeState()


@dataclass
class Contents:
    """What a start reads from the file, or what one transaction adds to it."""

    checkpoint: Checkpoint | None = None
    learned: dict[str, Any] | None = None
    firm: list[FirmPeriod] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)
    accounts: dict[float, Account] = field(default_factory=dict)  # by their start
    events: list[Event] = field(default_factory=list)
