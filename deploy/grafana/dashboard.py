"""The Grafana dashboard. `python -m deploy.grafana.dashboard` rewrites its JSON."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import Dashboard, QueryVariable, Row
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as model

from controller.interface.words import ON_SCHEDULE
from deploy.grafana.panels import (
    DATASOURCE,
    Head,
    Look,
    Panel,
    chart,
    label,
    number,
    shares,
    steps,
    timeline,
    verdict,
)
from deploy.grafana.words import FLOWS, LEAD_TIMES, LIMITS, OFF_SCHEDULE, STATES

OUTPUT = Path(__file__).parent / "dashboards" / "windkeel.json"
SECONDS_PER_HOUR = 3600  # joules over this are Wh, which Grafana shows as kWh or MWh


def now(name: str, *matchers: str) -> str:
    """The selected site's series. Its name is compared as text, never as a pattern."""
    labels = ", ".join(['site="$site"', *matchers])
    return f"windkeel_{name}{{{labels}}}"


def rate(name: str) -> str:
    return f"rate({now(name)}[$__rate_interval])"


def in_range(name: str) -> str:
    return f"increase({now(name)}[$__range])"


def those_present(**queries: str) -> dict[str, str]:
    """One query for series that a site may lack, so that having none of one is no error."""
    named = (f'label_replace({query}, "name", "{name}", "", "")' for name, query in queries.items())
    return {"{{name}}": " or ".join(named)}


def relabelled(query: str, name: str, value: str) -> str:
    """As 1, which is what a tile has words for."""
    return f'label_replace(clamp_max({query}, 1), "{name}", "{value}", "", "")'


def first_of(*queries: str) -> str:
    return " or on (site) ".join(queries)


def on_schedule() -> Iterator[Panel]:
    yield verdict(
        Head("On schedule", 4, f"Whether {ON_SCHEDULE}."),
        now("on_schedule"),
        {1: Look("Yes", "green"), 0: Look("No", "orange")},
        absent=Look("No schedule or no reading", "gray"),
    )
    following = now("limit", 'limit="schedule"')
    missing = f"{following} == 1 and on (site) {now('on_schedule')} == 0"
    breaches = now("alarms", 'code="breach"')
    yield label(
        Head("Why", 8, "What decides export at this moment."),
        "limit",
        first_of(
            relabelled(f"sum by (site) ({breaches}) > 0", "limit", "breach"),
            relabelled(missing, "limit", "off_schedule"),
            f"{now('limit')} == 1",
        ),
        LIMITS | {"off_schedule": OFF_SCHEDULE, "breach": Look("A limit is not kept", "red")},
        absent=Look("Unknown", "gray"),
    )
    yield number(
        Head("Off by", 3, "Export less the level. Negative is a shortfall."),
        "watt",
        {"Deviation": now("deviation_power_watts")},
    ).no_value("-")
    yield number(
        Head("Time on schedule", 3, "Share of the time range that is shown."),
        "percentunit",
        {"On schedule": f"avg_over_time({now('on_schedule')}[$__range])"},
    ).no_value("-")
    shadow = now("info", 'mode="shadow"')
    yield label(
        Head("State", 4, "The status page gives the reason."),
        "state",
        first_of(relabelled(shadow, "state", "shadow"), f"{now('state')} == 1"),
        STATES | {"shadow": Look("Shadow mode", "blue")},
        absent=Look("No answer", "red"),
    )
    yield (
        number(
            Head("Alarms", 2, "The status page lists them."),
            "none",
            {"Alarms": f"sum({now('alarms')})"},
        )
        .color_mode(styles.BigValueColorMode.VALUE)
        .thresholds(steps("green", (1, "red")))
    )


def power() -> Iterator[Panel]:
    yield chart(
        Head("Wind, schedule and export", 12, "The strategies mpc and fuzzy have no schedule."),
        "watt",
        {
            "wind": now("wind_power_watts"),
            "export": now("export_power_watts"),
            "schedule": now("schedule_power_watts"),
        },
        FLOWS,
    )
    yield chart(
        Head("Deviation and curtailment", 7, "Export less the level, and wind left unused."),
        "watt",
        {
            "Deviation": now("deviation_power_watts"),
            "Curtailed": f"clamp_min({now('wind_available_watts')} - {now('wind_power_watts')}, 0)",
        },
    )
    yield timeline(
        Head("Estimates", 5, "When an estimate stood in for a reading."),
        "{{point}}",
        now("estimated"),
        {1: Look("Estimated", "orange"), 0: Look("Measured", "green")},
    )


def batteries() -> Iterator[Panel]:
    yield (
        chart(
            Head("State of charge", 9, "Dashed lines are the floor and the ceiling."),
            "percentunit",
            {
                "{{battery}}": now("battery_soc_ratio"),
                "{{battery}} floor": now("battery_soc_min_ratio"),
                "{{battery}} ceiling": now("battery_soc_max_ratio"),
            },
        )
        .max(1)
        .override_by_regexp("/ (floor|ceiling)$/", _dashed())
    )
    yield chart(
        Head("Battery power", 9, "Positive discharges. Dashed lines are set-points."),
        "watt",
        {
            "{{battery}}": now("battery_power_watts"),
            "{{battery}} set-point": now("battery_setpoint_watts"),
        },
    ).override_by_regexp("/ set-point$/", _dashed())
    yield timeline(
        Head("Available", 6, "Whether each battery takes part in control."),
        "{{battery}}",
        now("battery_available"),
        {1: Look("Yes", "green"), 0: Look("No", "red")},
    )


def limits() -> Iterator[Panel]:
    bound = rate("limit_seconds_total")
    yield shares(
        Head("What decided export", 12, "Share of the time, counted at every tick."),
        "{{limit}}",
        f"{bound} / ignoring (limit) group_left sum without (limit) ({bound}) > 0",
        LIMITS,
    )
    yield timeline(
        Head("What decided each set-point", 7, "A row for each battery and limit."),
        "{{battery}}: {{limit}}",
        now("battery_limit"),
        {1: Look("Binds", "blue")},
    ).show_value(styles.VisibilityMode.NEVER)
    yield timeline(
        Head("Orders", 5, "From operators and from the grid."),
        "{{order}}",
        now("order_active"),
        {1: Look("In force", "orange"), 0: Look(" ", "transparent")},
    )


def forecast() -> Iterator[Panel]:
    yield chart(
        Head("Forecast error", 14, "Recent root mean square error, by lead time."),
        "watt",
        {"{{lead_seconds}}": now("forecast_rmse_watts")},
        LEAD_TIMES,
    )
    issued = now("forecast_issued_timestamp_seconds")
    yield chart(
        Head("Age of the outside forecast", 5, "Empty at a site that has none."),
        "s",
        {"Age": f"{now('time_seconds')} - {issued}"},
    )
    yield (
        chart(
            Head("Setbacks in the last hour", 5, "Forecasts refused, and plans that failed."),
            "none",
            {
                "Refused forecasts": f"round(increase({now('forecast_refusals_total')}[1h]))",
                "Failed plans": f"round(increase({now('plan_fallbacks_total')}[1h]))",
            },
        )
        .decimals(0)
        .axis_soft_max(4)
    )


def wear() -> Iterator[Panel]:
    yield (
        number(
            Head("Life used", 4, "Share of the BESS's rated cycle life."),
            "percentunit",
            {"{{battery}}": now("battery_life_used_ratio")},
        )
        .decimals(2)
        .text_mode(styles.BigValueTextMode.VALUE_AND_NAME)
    )
    yield number(
        Head("Energy drawn", 5, "From the cells, in the time range that is shown."),
        "watth",
        {"{{battery}}": f"{in_range('battery_throughput_joules_total')} / {SECONDS_PER_HOUR}"},
    ).text_mode(styles.BigValueTextMode.VALUE_AND_NAME)
    yield (
        number(
            Head("Switches", 5, "Between charge and discharge, in the time range that is shown."),
            "none",
            {"{{battery}}": in_range("battery_switches_total")},
        )
        .decimals(0)
        .text_mode(styles.BigValueTextMode.VALUE_AND_NAME)
    )
    yield verdict(
        Head("Full charge", 4, "Whether lead-acid is being charged to SOC 1."),
        f"max({now('battery_full_charge_active')})",
        {0: Look("Not now", "green"), 1: Look("Under way", "blue")},
        Look("Does not apply", "gray"),
    )
    yield number(
        Head("Full charge due by", 6, "The last full charge plus the interval, if one is set."),
        "dateTimeAsIso",
        {"Due": f"1000 * min({now('battery_full_charge_due_timestamp_seconds')})"},
    )


def grid_code() -> Iterator[Panel]:
    yield chart(
        Head("Export against its limits", 12, "Each limit shows while there is one."),
        "watt",
        those_present(
            export=now("export_power_watts"),
            cap=now("export_limit_watts"),
            connection=now("connection_limit_watts"),
            imports=f"-{now('import_limit_watts')}",
        ),
        FLOWS
        | {
            "connection": Look("Connection limit", "dark-red"),
            "imports": Look("Import limit", "purple"),
        },
    )
    yield chart(
        Head("Frequency", 12, "Empty at a site that does not map grid.frequency."),
        "hertz",
        {"Frequency": now("grid_frequency_hertz")},
        from_zero=False,
    ).decimals(2)
    yield timeline(
        Head("Breaker", 8, "Empty at a site that does not map grid.breaker."),
        "Breaker",
        now("breaker_closed"),
        {1: Look("Closed", "green"), 0: Look("Open", "red")},
    )
    yield chart(
        Head("Reserve", 8, "Both are zero at a site that holds none."),
        "watt",
        {"Required": now("reserve_required_watts"), "Held": now("reserve_held_watts")},
    )
    yield chart(
        Head("Time in breach", 8, "Share of the time beyond a rule by over 0.5 % of rated output."),
        "percentunit",
        {"{{rule}}": rate("grid_breach_seconds_total")},
    ).axis_soft_max(0.1)
    yield number(
        Head("Total time in breach", 12, "In the time range that is shown."),
        "s",
        {"{{rule}}": in_range("grid_breach_seconds_total")},
    )
    yield number(
        Head("Total energy in breach", 12, "In the time range that is shown."),
        "watth",
        {"{{rule}}": f"{in_range('grid_breach_joules_total')} / {SECONDS_PER_HOUR}"},
    )


def money() -> Iterator[Panel]:
    yield chart(
        Head("Price", 8, "Of a MWh. This row is empty at a site that knows no price."),
        "locale",
        {"Price": now("price")},
    )
    yield chart(
        Head("Profit of each period", 8, "The last whole period, and the current one so far."),
        "locale",
        {"{{span}}": now("money", 'part="profit"', 'span=~"period|last_period"')},
        {"period": Look("So far", "light-blue"), "last_period": Look("Last period", "green")},
    )
    yield chart(
        Head("Profit of the day", 8, "Yesterday's changes as its misses get their prices."),
        "locale",
        {"{{span}}": now("money", 'part="profit"', 'span=~"today|yesterday"')},
        {"today": Look("Today", "green"), "yesterday": Look("Yesterday", "gray")},
    )
    yield number(
        Head("Today's money", 20, "Profit is sales, imbalance and premium, less the other two."),
        "locale",
        {"{{part}}": now("money", 'span="today"')},
    ).decimals(0)
    yield verdict(
        Head("Today's money is", 4, "A miss gets its long or short price about a day later."),
        now("money_estimated", 'span="today"'),
        {1: Look("An estimate", "blue"), 0: Look("Settled", "green")},
        absent=Look("Unknown", "gray"),
    )


def links() -> Iterator[Panel]:
    yield timeline(
        Head("Links", 12, "The connections of the site file."),
        "{{link}}",
        now("link_up"),
        {1: Look("Up", "green"), 0: Look("Down", "red")},
    )
    yield chart(
        Head("Age of readings", 12, "One older than control.stale_after_seconds is not used."),
        "s",
        {"{{point}}": now("reading_age_seconds")},
    )
    yield chart(
        Head("Loop timing", 12, "The 99th percentile of the ticks."),
        "s",
        {
            "Duration": f"histogram_quantile(0.99, {rate('tick_duration_seconds_bucket')})",
            "Lateness": f"histogram_quantile(0.99, {rate('tick_lateness_seconds_bucket')})",
        },
    )
    yield (
        chart(
            Head("Missed ticks in the last hour", 6, "Skipped as the tick before ran over."),
            "none",
            {"Missed": f"round(increase({now('ticks_missed_total')}[1h]))"},
        )
        .decimals(0)
        .axis_soft_max(4)
    )
    yield chart(
        Head("Time to plan", 6, "A plan that takes over 5 s is replaced by a simple rule."),
        "s",
        {"Last plan": now("plan_duration_seconds")},
    )


def _dashed() -> list[model.DynamicConfigValue]:
    return [
        model.DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [6, 6]}),
        model.DynamicConfigValue("custom.lineWidth", 1),
    ]


ROWS = {
    "Are we on schedule, and if not, why?": on_schedule,
    "Wind, schedule and export": power,
    "Price and profit": money,
    "Batteries": batteries,
    "The limit that binds": limits,
    "Forecast error": forecast,
    "Wear": wear,
    "Grid-code compliance": grid_code,
    "Links and loop timing": links,
}


def dashboard_json() -> str:
    dashboard = (
        Dashboard("Windkeel")
        .uid("windkeel")
        .tags(["windkeel"])
        .time("now-6h", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            QueryVariable("site")
            .label("Site")
            .datasource(DATASOURCE)
            .query("label_values(windkeel_info, site)")
            .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
            .sort(model.VariableSort.ALPHABETICAL_ASC)
        )
    )
    ids = itertools.count(1)
    for title, panels in ROWS.items():
        dashboard.with_row(Row(title).id(next(ids)))
        for panel in panels():
            dashboard.with_panel(panel.id(next(ids)))
    return JSONEncoder(sort_keys=True, indent=1).encode(dashboard.build()) + "\n"


if __name__ == "__main__":
    OUTPUT.write_text(dashboard_json())
