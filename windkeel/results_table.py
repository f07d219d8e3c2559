"""A backtest's results, for a terminal."""

from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.table import Table

from config.site import Site
from planner.follow import CLIPPED, GAP
from planner.life import rated_throughput_mwh
from planner.strategies import has_schedule
from studies.results import Results

Row = tuple[str, str, str]

RULES = {
    "export_limit": "Over the cap",
    "ramp_up": "Rises over the ramp",
    "ramp_down": "Falls that storage could not cover",
    "reserve": "Reserve short",
    "connection_limit": "Over the connection limit",
    "import_limit": "Over the import limit",
}
DEPARTURES = {
    CLIPPED: ("Levels clipped at a limit", "periods"),
    GAP: ("Gaps in the schedule", "periods, at the fallback's level"),
}


def print_results(site: Site, results: Results) -> None:
    table = Table(box=box.HORIZONTALS, show_header=False)
    table.add_column()
    table.add_column(justify="right")
    table.add_column()
    for section in (_export, _batteries, _grid_code, _planning):
        for row in section(site, results):
            table.add_row(*row)
        table.add_section()
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(
        f"{site.name}: {results.strategy}, {results.forecast} forecast, "
        f"{results.hours / 24:,.1f} days"
    )
    console.print(table)


def _export(site: Site, results: Results) -> Iterator[Row]:
    yield "Wind", f"{results.wind_mwh:,.1f}", "MWh"
    yield "Exported", f"{results.exported_mwh:,.1f}", "MWh"
    if site.farm.curtailable:
        yield "Lost to curtailment", f"{results.curtailed_mwh:,.1f}", "MWh"
    if has_schedule(site):
        share = (
            f", {results.deviation_mwh / results.wind_mwh:.1%} of wind"
            if results.wind_mwh > 0
            else ""
        )
        yield "Deviation from the schedule", f"{results.deviation_mwh:,.1f}", f"MWh{share}"
        yield "Mean block", f"{results.mean_block_minutes:,.1f}", "minutes"
        yield "Mean squared step", f"{results.step_variance_mw2:,.2f}", "MW²"
    if results.skipped_rows:
        yield "Skipped in gaps", f"{results.skipped_rows:,}", "rows"


def _batteries(site: Site, results: Results) -> Iterator[Row]:
    yield "BESS switches", f"{results.switches:,}", ""
    if site.bess.strings > 1:
        yield "Switches of the busiest string", f"{max(results.string_switches):,}", ""
        yield "Early switches, all strings", f"{results.early_reversals:,}", ""
    yield "BESS throughput", f"{results.bess_throughput_mwh:,.1f}", "MWh"
    if site.bess.chemistry == "lead-acid":
        yield "BESS above rated power", f"{results.hours_above_rated_power:,.1f}", "hours"
    if results.life_years is not None:
        end = "its calendar life" if results.life_ended_by == "calendar" else "cycling"
        yield "BESS life at this rate", f"{results.life_years:,.1f}", f"years, ended by {end}"
    if rated_throughput_mwh(site.bess) is None:
        yield "BESS cycle life", "unknown", "set bess.cycle_life"
    if (days := results.longest_days_without_full_charge) is not None:
        yield "Full charges", f"{results.full_charges:,}", f"at most {days:,.1f} days apart"
    deep = f"cycles, {results.rainflow_deep_cycles:,.1f} of them deep"
    yield "BESS rainflow count", f"{results.rainflow_cycles:,.1f}", deep
    if site.vrb:
        yield "VRB throughput", f"{results.vrb_throughput_mwh:,.1f}", "MWh"


def _grid_code(site: Site, results: Results) -> Iterator[Row]:
    for rule, breaches in results.compliance.items():
        worst = f", by {breaches.worst_mw:,.2f} MW at worst" if breaches.ticks else ""
        yield RULES[rule], f"{breaches.ticks:,}", f"rows{worst}"


def _planning(site: Site, results: Results) -> Iterator[Row]:
    for name, count in results.relaxations.items():
        label, unit = DEPARTURES.get(name, (f"Relaxed: {name.replace('_', ' ')}", "times"))
        yield label, f"{count:,}", unit
    if results.fallbacks:
        yield "Fallback rule used", f"{results.fallbacks:,}", f"of {results.plans:,} plans"
