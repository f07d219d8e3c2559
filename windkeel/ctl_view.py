"""The daemon's status and events, as plain text."""

from collections.abc import Iterator, Sequence
from zoneinfo import ZoneInfo

from controller.interface.status import BatteryStatus, EventStatus, MarketStatus, Status

PERIODS_SHOWN = 6


def status_lines(status: Status) -> Iterator[str]:
    zone, power = ZoneInfo(status.timezone), status.power
    mode = " (shadow)" if status.shadow else ""
    yield f"{status.site}{mode} is {status.state}: {status.reason}"
    yield ""
    yield from _rows("Time", [f"{status.time.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"])
    yield from _rows("Wind", [_mw(power.wind_mw)])
    verdict = {None: "", True: "on schedule, ", False: "off schedule, "}[power.on_schedule]
    yield from _rows("Export", [f"{_mw(power.export_mw)}  {verdict}set by {power.limit}"])
    for battery in status.batteries:
        yield from _rows(battery.name, [_battery(battery), *_full_charge(battery, zone)])
    periods = [
        f"{_mw(period.power_mw)}  from {period.start.astimezone(zone):%H:%M}"
        + (", firm" if period.firm else "")
        for period in status.schedule[:PERIODS_SHOWN]
    ]
    yield from _rows("Schedule", periods)
    if status.market:
        yield from _rows("Market", list(_market(status.market)))
    yield from _rows("Orders", [f"{order.text}, from {order.source}" for order in status.orders])
    yield from _rows("Alarms", [f"{alarm.severity}: {alarm.message}" for alarm in status.alarms])
    links = ", ".join(f"{link.name} {'up' if link.up else 'DOWN'}" for link in status.links)
    yield from _rows("Links", [links])


def event_line(event: EventStatus, timezone: str) -> str:
    time = event.time.astimezone(ZoneInfo(timezone))
    return f"{time:%Y-%m-%d %H:%M:%S %Z}  {event.kind:<8} {_plain(event.text)}"


def _battery(battery: BatteryStatus) -> str:
    soc = "unknown" if battery.soc is None else f"{battery.soc:.1%}"
    setpoint = f"set to {battery.setpoint_mw:z.2f} MW by {battery.limit}"
    return f"{_mw(battery.power_mw)}  SOC {soc}, {setpoint}"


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
        yield f"{'' if number else label:<10}{_plain(text)}"


def _mw(power_mw: float | None) -> str:
    return f"{'unknown':>9}" if power_mw is None else f"{power_mw:z6.2f} MW"


def _plain(text: str) -> str:
    """A device's words must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
