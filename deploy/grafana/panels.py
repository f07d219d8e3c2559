"""The kinds of panel that the dashboard is made of."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from grafana_foundation_sdk.builders import common, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.builders.dashboard import FieldColor, ThresholdsConfig
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as model

DATASOURCE = model.DataSourceRef(type_val="prometheus", uid="windkeel-prometheus")
STAT_HEIGHT, CHART_HEIGHT = 4, 8

Panel = stat.Panel | statetimeline.Panel | timeseries.Panel
AnyPanel = TypeVar("AnyPanel", stat.Panel, statetimeline.Panel, timeseries.Panel)


class Look(NamedTuple):
    """How a series or a value is shown."""

    text: str
    color: str


class Head(NamedTuple):
    title: str
    width: int  # of the grid's 24 columns
    description: str


def chart(
    head: Head,
    unit: str,
    queries: Mapping[str, str],
    looks: Mapping[str, Look] | None = None,
    from_zero: bool = True,
) -> timeseries.Panel:
    """`queries` are by legend, and `looks` by the name that a legend gives."""
    panel = (
        _begin(timeseries.Panel(), head, CHART_HEIGHT, queries)
        .unit(unit)
        .color_scheme(FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .line_width(2)
        .show_points(styles.VisibilityMode.NEVER)
    )
    if from_zero:
        panel.axis_soft_min(0)
    for name, look in (looks or {}).items():
        panel.override_by_name(name, _properties(look))
    return panel.legend(common.VizLegendOptions().show_legend(True)).tooltip(
        common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI)
    )


def shares(head: Head, legend: str, query: str, looks: Mapping[str, Look]) -> timeseries.Panel:
    """Stacked bars that add up to 100 %."""
    return (
        chart(head, "percentunit", {legend: query}, looks)
        .draw_style(styles.GraphDrawStyle.BARS)
        .bar_width_factor(1)
        .stacking(common.StackingConfig().mode(styles.StackingMode.NORMAL))
        .line_width(0)
        .fill_opacity(80)
        .max(1)
    )


def number(head: Head, unit: str, queries: Mapping[str, str]) -> stat.Panel:
    return _stat(head, queries).unit(unit).color_mode(styles.BigValueColorMode.NONE)


def verdict(head: Head, query: str, values: Mapping[int, Look], absent: Look) -> stat.Panel:
    """Shows a word for the value."""
    return _tile(head, {head.title: query}, absent).mappings([_mapping(values)])


def label(head: Head, name: str, query: str, looks: Mapping[str, Look], absent: Look) -> stat.Panel:
    """Shows words for the label `name` of a series whose value is 1."""
    tile = _tile(head, {"{{" + name + "}}": query}, absent)
    for value, look in looks.items():
        tile.override_by_name(value, [model.DynamicConfigValue("mappings", [_mapping({1: look})])])
    return tile


def timeline(
    head: Head, legend: str, query: str, values: Mapping[int, Look]
) -> statetimeline.Panel:
    return (
        _begin(statetimeline.Panel(), head, CHART_HEIGHT, {legend: query})
        # Coloured by thresholds, as by default, a timeline would ignore its mappings.
        .color_scheme(FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("gray"))
        .mappings([_mapping(values)])
        .merge_values(True)
        .show_value(styles.VisibilityMode.AUTO)
        .fill_opacity(80)
        .legend(common.VizLegendOptions().show_legend(False))
    )


def steps(base: str, *above: tuple[float, str]) -> ThresholdsConfig:
    return (
        ThresholdsConfig()
        .mode(model.ThresholdsMode.ABSOLUTE)
        .steps([model.Threshold(value, color) for value, color in ((None, base), *above)])
    )


def _tile(head: Head, queries: Mapping[str, str], absent: Look) -> stat.Panel:
    return (
        _stat(head, queries)
        .text_mode(styles.BigValueTextMode.VALUE)
        .color_mode(styles.BigValueColorMode.BACKGROUND_SOLID)
        .thresholds(steps(absent.color))
        .no_value(absent.text)
    )


def _stat(head: Head, queries: Mapping[str, str]) -> stat.Panel:
    # An instant query, as the last value of a range would outlive the daemon.
    return (
        _begin(stat.Panel(), head, STAT_HEIGHT, queries, instant=True)
        .graph_mode(styles.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    )


def _begin(
    panel: AnyPanel, head: Head, height: int, queries: Mapping[str, str], instant: bool = False
) -> AnyPanel:
    panel.title(head.title).description(head.description).datasource(DATASOURCE)
    panel.span(head.width).height(height)
    for index, (legend, expression) in enumerate(queries.items()):
        query = prometheus.Dataquery().datasource(DATASOURCE).ref_id(chr(ord("A") + index))
        query.expr(expression).legend_format(legend)
        panel.with_target(query.instant() if instant else query.range())
    return panel


def _properties(look: Look) -> list[model.DynamicConfigValue]:
    return [
        model.DynamicConfigValue("color", {"mode": "fixed", "fixedColor": look.color}),
        model.DynamicConfigValue("displayName", look.text),
    ]


def _mapping(values: Mapping[int, Look]) -> model.ValueMap:
    return model.ValueMap(
        {
            str(value): model.ValueMappingResult(text=look.text, color=look.color, index=index)
            for index, (value, look) in enumerate(values.items())
        }
    )
