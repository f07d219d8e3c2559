"""The daemon's status and events, as plain text."""

import itertools
import textwrap
from collections.abc import Iterator, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from controller.instants import instant
from controller.interface.status import BatteryStatus, EventStatus, MarketStatus, Status
from controller.interface.summary import Statement, summarised
from controller.interface.words import uncapitalised
from controller.store.spare import Spare

PERIODS_SHOWN = 6
LABEL_WIDTH, TEXT_WIDTH = 10, 68


def status_lines(status: Status) -> Iterator[str]:
    zone, power, summary = ZoneInfo(status.timezone), status.power, summarised(status).summary
    state = summary.state
    yield _plain(f"{status.site} is {state.title.lower()}: {uncapitalised(state.text)}")
    yield _plain(f"{summary.export.title}. {summary.export.text}")
    yield _plain(summary.export.note)
    yield ""
    yield from _rows("Time", [f"{status.time.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"])
    yield from _rows("Wind", [_reading(power.wind_mw, "wind.power" in status.estimated)])
    yield from _rows("Export", [_reading(power.export_mw, "meter.power" in status.estimated)])
    for battery in status.batteries:
        yield from _rows(battery.name, [_battery(battery, status), *_full_charge(battery, zone)])
    periods = [_period(each.power_mw, each.start, each.firm, zone) for each in status.schedule]
    yield from _rows("Schedule", periods[:PERIODS_SHOWN])
    if status.market:
        yield from _rows("Market", list(_market(status.market)))
    if summary.grid:
        yield from _rows("Grid", [_statement(each) for each in summary.grid])
    yield from _rows("Orders", [f"{order.text}, from {order.source}" for order in status.orders])
    yield from _rows("Alarms", list(_alarms(status)))
    links = ", ".join(f"{link.name} {'up' if link.up else 'DOWN'}" for link in status.links)
    yield from _rows("Links", [links])


def stored_lines(name: str, stored: Spare, timezone: str) -> Iterator[str]:
    """What a daemon that does not answer last saved."""
    zone, checkpoint = ZoneInfo(timezone), stored.checkpoint
    saved = instant(checkpoint.saved_s).astimezone(zone)
    yield _plain(f"This is what {name} last saved, at {saved:%Y-%m-%d %H:%M:%S %Z}")
    yield ""
    for battery, soc in checkpoint.socs.items():
        yield from _rows(battery, [f"SOC {soc:.1%}"])
    ahead = sorted({each[:3] for each in stored.firm if each.end_s > checkpoint.saved_s})
    periods = [_period(power_mw, instant(start_s), True, zone) for start_s, _, power_mw in ahead]
    yield from _rows("Schedule", periods[:PERIODS_SHOWN])
    yield from _rows("Orders", [f"{order}, from {order.source}" for order in checkpoint.orders])


def event_line(event: EventStatus, timezone: str) -> str:
    time = event.time.astimezone(ZoneInfo(timezone))
    return f"{time:%Y-%m-%d %H:%M:%S %Z}  {event.kind:<8} {_plain(event.text)}"


def _statement(statement: Statement) -> str:
    return f"{statement.title}: {statement.text}" + (
        f". {statement.note}" if statement.note else ""
    )


def _reading(power_mw: float | None, is_estimate: bool) -> str:
    return _mw(power_mw) + ("  (estimate)" if is_estimate and power_mw is not None else "")


def _period(power_mw: float, start: datetime, is_firm: bool, zone: ZoneInfo) -> str:
    return f"{_mw(power_mw)}  from {start.astimezone(zone):%H:%M}" + (", firm" if is_firm else "")


def _alarms(status: Status) -> Iterator[str]:
    """A lost link raises many alarms with the same advice, which is given once."""
    for advice, alarms in itertools.groupby(status.alarms, lambda alarm: alarm.advice):
        yield from (f"{alarm.severity}: {alarm.text}" for alarm in alarms)
        yield from (f"  {line}" for line in textwrap.wrap(f"What to do: {advice}", TEXT_WIDTH))


def _battery(battery: BatteryStatus, status: Status) -> str:
    soc = "unknown" if battery.soc is None else f"{battery.soc:.1%}"
    if battery.soc is not None and f"{battery.name}.soc" in status.estimated:
        soc += " (estimate)"
    setpoint = f"{'would be set' if status.shadow else 'set'} to {battery.setpoint_mw:z.2f} MW"
    return f"{_mw(battery.power_mw)}  SOC {soc}, {setpoint}: {battery.limit_text}"


def _full_charge(battery: BatteryStatus, zone: ZoneInfo) -> list[str]:
    if not (charge := battery.full_charge):
        return []
    facts = ["under way"] if charge.is_under_way else ["ordered"] if charge.is_ordered else []
    facts += [
        f"{label} {time.astimezone(zone):%Y-%m-%d %H:%M}"
        for label, time in (("last", charge.last_at), ("due by", charge.due_at))
        if time
    ]
    return [f"{'':11}full charge: {', '.join(facts)}"] if facts else []


def _market(market: MarketStatus) -> Iterator[str]:
    unit = f" {market.currency}" if market.currency else ""
    yield "no price" if market.price is None else f"{market.price:z.2f}{unit} a MWh"
    for span, money in market.money.items():
        if money:
            mark = ", an estimate" if money.is_estimate else ""
            yield f"{span.replace('_', ' ')}: profit {money.profit:z,.0f}{unit}{mark}"


def _rows(label: str, texts: Sequence[str]) -> Iterator[str]:
    for number, text in enumerate(texts or ["none"]):
        yield f"{'' if number else label:<{LABEL_WIDTH}}{_plain(text)}"


def _mw(power_mw: float | None) -> str:
    return f"{'unknown':>9}" if power_mw is None else f"{power_mw:z6.2f} MW"


def _plain(text: str) -> str:
    """A device's words must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
