"""The few kinds of panel and variable that the dashboards are made of."""

from typing import TypeVar

from grafana_foundation_sdk.builders import (
    common,
    dashboard,
    geomap,
    prometheus,
    stat,
    statushistory,
    table,
    timeseries,
)
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models import geomap as map_style
from grafana_foundation_sdk.models import prometheus as promql
from grafana_foundation_sdk.models import units

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")

Panel = TypeVar(
    "Panel", stat.Panel, timeseries.Panel, table.Panel, geomap.Panel, statushistory.Panel
)


def board(name: str, period: str) -> dashboard.Dashboard:
    """An empty dashboard with links to the others, which keep its variables and time range."""
    others = dashboard.DashboardLink("pvwatch").type(model.DashboardLinkType.DASHBOARDS)
    return (
        dashboard.Dashboard(f"pvwatch / {name}")
        .uid(f"pvwatch-{name.lower()}")
        .tags(["pvwatch"])
        .time(f"now-{period}", "now")
        .refresh("1m")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["pvwatch"]).include_vars(True).keep_time(True))
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
    )


def choice(label: str, selector: str) -> dashboard.QueryVariable:
    """A variable that offers the values of a label."""
    return (
        dashboard.QueryVariable(label)
        .label(label.title())
        .datasource(SOURCE)
        .query(f"label_values({selector}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
    )


def marker(name: str, expr: str, color: str) -> dashboard.AnnotationQuery:
    """Shades every graph for as long as `expr` has a value."""
    return dashboard.AnnotationQuery().name(name).datasource(SOURCE).icon_color(color).expr(expr)


def link(title: str, url: str) -> dashboard.DashboardLink:
    return dashboard.DashboardLink(title).type(model.DashboardLinkType.LINK).url(url)


def number(title: str, unit: str, expr: str, red_from: float | None = None) -> stat.Panel:
    return (
        _base(stat.Panel(), title, unit, width=4, height=4)
        .with_target(_query(expr).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .thresholds(_steps("text", *([(red_from, "red")] if red_from else [])))
        .no_value("–")
    )


def graph(title: str, unit: str, lines: dict[str, str], width: int = 12) -> timeseries.Panel:
    """`lines` maps legends to queries. What a line is compared with is dashed."""
    dashed = [model.DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [8, 6]})]
    panel = (
        _base(timeseries.Panel(), title, unit, width, height=8)
        .axis_soft_min(0)
        .show_points(style.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(True))
        .override_by_regexp("/^(expected|median of peers)$/", dashed)
    )
    for index, (legend, expr) in enumerate(lines.items()):
        panel.with_target(_query(expr, chr(ord("A") + index)).range().legend_format(legend))
    return panel


def heat_map(
    title: str, expr: str, legend: str, to: dashboard.DashboardLink
) -> statushistory.Panel:
    """A row for each series of a ratio that is 1 when all is well."""
    return (
        _base(statushistory.Panel(), title, units.PercentUnit, width=24, height=10)
        .with_target(_query(expr).range().legend_format(legend))
        .interval("2m")
        .max_data_points(96)  # the panel refuses to draw cells under a few pixels
        .show_value(style.VisibilityMode.NEVER)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .thresholds(_steps("dark-red", (0.5, "orange"), (0.85, "yellow"), (0.95, "green")))
        .data_links([to])
    )


def ranking(
    title: str,
    expr: str,
    value: str,
    links: dict[str, dashboard.DashboardLink],
    width: int,
    unit: str = units.WattHour,
) -> table.Panel:
    """A row for each series: the largest energy first, or the least share. `links` is by column."""
    panel = (
        _base(table.Panel(), title, "string", width, height=10)  # the labels' columns
        .with_target(_query(expr).instant().format(promql.PromQueryFormat.TABLE))
        .with_transformation(
            model.DataTransformerConfig(
                "organize",
                options={"excludeByName": {"Time": True}, "renameByName": {"Value": value}},
            )
        )
        .sort_by([common.TableSortByFieldState().display_name(value).desc(unit == units.WattHour)])
        .override_by_name(value, [model.DynamicConfigValue("unit", unit)])
    )
    for column, to in links.items():
        panel.override_by_name(column, [model.DynamicConfigValue("links", [to.build()])])
    return panel


def site_map(title: str, expr: str, to: dashboard.DashboardLink) -> geomap.Panel:
    """A dot for each series with a latitude and a longitude, red unless its value is 0."""
    where = common.FrameGeometrySource().mode(style.FrameGeometrySourceMode.COORDS)
    dots = (
        common.MapLayerOptions()
        .type("markers")
        .name("Sites")
        .location(where.latitude("latitude").longitude("longitude"))
        .config({"style": {"color": {"field": "Value"}, "size": {"fixed": 7}, "opacity": 0.8}})
        .tooltip(True)
    )
    numbers = [{"targetField": f, "destinationType": "number"} for f in ("latitude", "longitude")]
    return (
        _base(geomap.Panel(), title, units.NoUnit, width=16, height=10)
        .with_target(_query(expr).instant().format(promql.PromQueryFormat.TABLE))
        .with_transformation(
            model.DataTransformerConfig("convertFieldType", options={"conversions": numbers})
        )
        .view(geomap.MapViewConfig().id("fit").all_layers(True).zoom(10))
        # Grafana's default tiles are CARTO's, which need a key.
        .basemap(common.MapLayerOptions().type("osm-standard").name("Map"))
        .layers([dots])
        .tooltip(geomap.TooltipOptions().mode(map_style.TooltipMode.DETAILS))
        .thresholds(_steps("green", (1, "red")))
        .data_links([to])
    )


def _base(panel: Panel, title: str, unit: str, width: int, height: int) -> Panel:
    return panel.title(title).datasource(SOURCE).unit(unit).span(width).height(height)


def _query(expr: str, name: str = "A") -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(SOURCE).ref_id(name).expr(expr)


def _steps(lowest: str, *steps: tuple[float, str]) -> dashboard.ThresholdsConfig:
    thresholds = [model.Threshold(value, color) for value, color in [(None, lowest), *steps]]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(thresholds)
