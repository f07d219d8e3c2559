"""What the demo shows while it runs, and when it ends."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from windkeel.demo.chart import AXIS_WIDTH, Line, chart
from windkeel.demo.record import Record, Sample
from windkeel.demo.trading import Trading
from windkeel.money_table import ROWS

Show = Callable[[str], None]  # is told the daemon's state

FRAME_S = 0.25
PLAIN_LINES = 24
WIND, SCHEDULE, EXPORT, PRICE = "cyan", "yellow", "green", "magenta"
ROWS_BESIDE_CHART, PRICE_ROWS = 9, 4


@contextmanager
def showing(record: Record, total_s: float) -> Iterator[Show]:
    """A live view on a terminal. Elsewhere, a plain line now and then."""
    console = Console(stderr=True)
    if not console.is_interactive or not console.encoding.startswith("utf"):
        yield _plain(console, record, total_s)
        return
    due_s, latest = 0.0, ""

    def draw() -> None:
        live.update(_view(console, record, total_s, latest), refresh=True)

    def show(state: str) -> None:
        nonlocal due_s, latest
        latest = state
        if time.monotonic() >= due_s:
            draw()
            due_s = time.monotonic() + FRAME_S

    with Live(console=console, auto_refresh=False, redirect_stdout=False) as live:
        yield show
        if record.samples:
            draw()


def print_summary(record: Record) -> None:
    site, tallies = record.plant.site, (record.with_storage, record.no_storage)
    title = f"{_duration(record.elapsed_s)} of {site.planner.strategy} on {site.rated_mw:g} MW"
    if record.trading:
        _print_trading(title, record, record.trading)
        return
    table = Table(title, box=box.SIMPLE_HEAD)
    table.add_column("With storage", justify="right")
    table.add_column("No storage", justify="right")
    hours = record.with_storage.scheduled_hours
    # Where energy is settled, export strays from the level on purpose.
    if hours and site.market.settle_on != "energy":
        table.add_row("Deviation from schedule", *(f"{t.deviation_mwh:.2f} MWh" for t in tallies))
        table.add_row("Time on schedule", *(f"{t.on_schedule_hours / hours:.0%}" for t in tallies))
    if site.ramps or not hours:
        changes = (f"{t.largest_change_mw:.2f} MW" for t in tallies)
        table.add_row(f"Largest change in {tallies[0].ramp_minutes:g} min", *changes)
    if site.grid_code.export_limit_mw is not None:
        table.add_row("Over the export cap", *(f"{t.over_limit_mwh:.2f} MWh" for t in tallies))
    if site.farm.curtailable:
        table.add_row("Curtailed", f"{record.curtailed_mwh:.2f} MWh", "-")
    table.add_row("Exported", *(f"{t.exported_mwh:.2f} MWh" for t in tallies))
    Console(highlight=False).print(table)


def _print_trading(title: str, record: Record, trading: Trading) -> None:
    """The farm alone would have bid otherwise, so it is not set against this schedule."""
    table = Table(title, box=box.SIMPLE_HEAD)
    table.add_column(justify="right")
    table.add_row("Exported", f"{record.with_storage.exported_mwh:.1f} MWh")
    table.add_row("Curtailed", f"{record.curtailed_mwh:.1f} MWh")
    for way, mwh in trading.mwh.items():
        mean = f", at a mean price of {trading.worth[way] / mwh:z.0f}" if mwh else ""
        table.add_row(way + mean, f"{mwh:.1f} MWh")
    if money := trading.money():
        table.add_section()
        for name, sign in ROWS.items():
            if (amount := getattr(money, name)) or name == "profit":
                table.add_row(name.capitalize(), f"{sign * amount:z,.0f}")
    Console(highlight=False).print(table)


def _plain(console: Console, record: Record, total_s: float) -> Show:
    due_s = 0.0

    def show(state: str) -> None:
        nonlocal due_s
        if record.elapsed_s >= due_s:
            due_s += total_s / PLAIN_LINES
            socs = (f"{name} SOC {each.soc:.0%}" for name, each in record.plant.inverters.items())
            parts = (_duration(record.elapsed_s), _powers(record.samples[-1]).plain, *socs, state)
            print("  ".join(parts), file=console.file, flush=True)

    return show


def _view(console: Console, record: Record, total_s: float, state: str) -> RenderableType:
    inverters = record.plant.inverters
    width = max(console.width - AXIS_WIDTH - 1, 10)
    beside = ROWS_BESIDE_CHART + len(inverters) + (PRICE_ROWS if record.trading else 0)
    height = min(max(console.height - beside, 4), 18)
    samples = _spread(record, 2 * width)
    lines = [
        Line(WIND, [each.wind_mw for each in samples]),
        Line(SCHEDULE, [each.level_mw for each in samples]),
        Line(EXPORT, [each.export_mw for each in samples]),
    ]
    charts = [chart(lines, width, height)]
    if record.trading:
        prices = Line(PRICE, [each.price for each in samples])
        charts.append(chart([prices], width, PRICE_ROWS, unit=""))
    batteries = Table.grid(padding=(0, 2))
    for name, inverter in inverters.items():
        way = "discharging" if inverter.power_mw > 0 else "charging"
        batteries.add_row(
            name,
            ProgressBar(1, inverter.soc, 30, complete_style="blue"),
            f"SOC {inverter.soc:4.0%}",
            f"{abs(inverter.power_mw):5.2f} MW {way}"
            if abs(inverter.power_mw) >= 0.005
            else "idle",
        )
    heading = Text(f"{_duration(record.elapsed_s)} of {_duration(total_s)}  {state}", "bold")
    heading.truncate(console.width, overflow="ellipsis")
    return Group(heading, _powers(record.samples[-1]), *charts, batteries)


def _spread(record: Record, count: int) -> list[Sample]:
    """Evenly spaced samples, of which `count` fill the window."""
    samples = list(record.samples)
    filled = (samples[-1].elapsed_s - samples[0].elapsed_s) / record.window_s
    shown = min(math.ceil(filled * count), count)
    return [samples[index * len(samples) // shown] for index in range(shown)]


def _powers(sample: Sample) -> Text:
    named = (
        ("wind", sample.wind_mw, WIND),
        ("schedule", sample.level_mw, SCHEDULE),
        ("export", sample.export_mw, EXPORT),
    )
    parts = [
        Text(f"{name} {power_mw:z5.2f} MW", style)
        for name, power_mw, style in named
        if power_mw is not None
    ]
    if sample.price is not None:
        parts.append(Text(f"price {sample.price:z4.0f}", PRICE))
    return Text("  ").join(parts)


def _duration(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02} min"
