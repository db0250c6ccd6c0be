"""The four dashboards.

Queries take `max by (site, ...)`, since a site's series move between workers in a rebalance.
"""

import json
from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import Dashboard, TextBoxVariable
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import units

from grafana.panels import board, choice, graph, heat_map, link, marker, number, ranking, site_map

FOLDER = Path(__file__).parent / "dashboards"

KEEP = "${__url_time_range}&${datasource:queryparam}&${status_page:queryparam}"
ROW_SITE = "${__data.fields.site:percentencode}"
TO_SITE = link("Site", f"/d/pvwatch-site?var-site={ROW_SITE}&{KEEP}")
TO_INCIDENT = link(
    "Evidence", "${status_page:raw}/incidents/${__data.fields.incident:percentencode}"
)
TO_UNIT = link(
    "Unit",
    f"/d/pvwatch-unit?${{site:queryparam}}&var-unit=${{__field.labels.unit:percentencode}}&{KEEP}",
)

SITES = 'level="site"'
SITE = 'site="$site", level="site"'
UNIT = 'site="$site", unit="$unit"'
JUDGED = "Output against neighbours or weather"


def plant_board(name: str) -> Dashboard:
    address = TextBoxVariable("status_page").label("Status page")
    return board(name, "24h").with_variable(address.default_value("http://127.0.0.1:8080"))


def site_board(name: str) -> Dashboard:
    def holds(condition: str) -> str:
        return f'max(pvwatch_condition{{site="$site", condition="{condition}"}}) == 1'

    return (
        plant_board(name)
        .with_variable(choice("site", "pvwatch_site_info"))
        .link(link("Status page", "${status_page:raw}/sites/${site:percentencode}"))
        .annotation(marker("Snow", holds("snow"), "light-blue"))
        .annotation(marker("Curtailment", holds("curtailment"), "purple"))
    )


def total(metric: str, selector: str = SITES) -> str:
    return f"sum(max by (site) (pvwatch_{metric}{{{selector}}}))"


def lost_joules(selector: str, by: str, period: str) -> str:
    """Not `increase`, which takes a worker's return to its checkpoint for a reset to zero."""
    counter = f"pvwatch_lost_energy_joules_total{{{selector}}}[{period}]"
    last, first = (f"{f} without (instance) ({f}_over_time({counter}))" for f in ("max", "min"))
    rise = f"{last} - {first}"
    if SITES in selector:
        # At the detail `fleet`, a cause has no series before its first loss, so all of that is new.
        then = f"pvwatch_lost_energy_joules_total{{{selector}}} offset {period}"
        watched = f"pvwatch_site_info offset {period}"
        rise = f"(({last} unless on (site, cause) {then}) and on (site) {watched}) or ({rise})"
    return f"sum by ({by}) ({rise})"


def lost(selector: str, by: str) -> str:
    """Wh lost in the dashboard's period. Clipping is left out: the plant is built that way."""
    selector += ', cause!="clipping"'
    return f"{lost_joules(selector, by, '$__range')} / 3600"


def lost_by_cause(selector: str) -> dict[str, str]:
    return {"{{cause}}": f"{lost_joules(selector, 'cause', '1h')} / 3600"}


def incidents(selector: str) -> str:
    metric = f"pvwatch_incident_lost_energy_joules{{{selector}}}"
    costs = f"topk(100, max by (site, unit, kind, severity, incident) ({metric})) / 3600"
    answers = f"topk by (incident) (1, pvwatch_incident_answer_info{{{selector}}})"
    return f"{costs} * on (incident) group_left (answer, assigned) {answers}"


def against_expected(selector: str) -> dict[str, str]:
    return {
        "actual": total("power_watts", selector),
        "expected": total("expected_power_watts", selector),
    }


def fleet() -> Dashboard:
    today = total("energy_joules", f'{SITES}, window="today"') + " / 3600"
    # At the detail `fleet`, a site without incidents has no count of them.
    critical, warnings = (
        total("open_incidents", f'severity="{severity}"') + " or 0 * sum(pvwatch_sites)"
        for severity in ("critical", "warning")
    )
    places = (
        '(sum by (site) (pvwatch_open_incidents{severity!="info"}) '
        "or 0 * max by (site) (pvwatch_site_info)) * on (site) "
        "group_left (latitude, longitude) topk by (site) (1, pvwatch_site_info)"
    )
    ranked = f"topk(50, {lost(SITES, 'site')})"
    links = {"site": TO_SITE, "incident": TO_INCIDENT}
    # The sites are chosen once, at the end of the period, so that each line is whole.
    lowest = "bottomk(10, max by (site) (pvwatch_judged_output_ratio @ end()))"
    behind = {"{{site}}": f"max by (site) (pvwatch_judged_output_ratio) and on (site) {lowest}"}
    to_site = {"site": TO_SITE}
    least = "bottomk(50, max by (site) (pvwatch_time_availability_ratio))"
    return (
        plant_board("Fleet")
        .with_panel(number("Sites", units.NoUnit, "count(max by (site) (pvwatch_site_info))"))
        .with_panel(number("Power", units.Watt, total("power_watts")))
        .with_panel(number("Energy today", units.WattHour, today))
        .with_panel(number("Lost in this period", units.WattHour, lost(SITES, "level")))
        .with_panel(number("Critical incidents", units.NoUnit, critical, red_from=1))
        .with_panel(number("Warnings", units.NoUnit, warnings))
        .with_panel(site_map("Sites with open incidents", places, TO_SITE))
        .with_panel(ranking("Sites by loss", ranked, "lost", to_site, width=8))
        .with_panel(ranking("Open incidents", incidents('site!=""'), "lost", links, width=24))
        .with_panel(graph("Power", units.Watt, against_expected(SITES)))
        .with_panel(graph("Lost in the hour before", units.WattHour, lost_by_cause(SITES)))
        .with_panel(graph(f"{JUDGED}: the lowest ten", units.PercentUnit, behind, width=24))
        .with_panel(
            ranking("Least available, 30 d", least, "by time", to_site, 24, units.PercentUnit)
        )
    )


def site() -> Dashboard:
    def today(metric: str) -> str:
        return f'max(pvwatch_{metric}{{{SITE}, window="today"}})'

    def recent(metric: str) -> str:
        return f'max(pvwatch_{metric}{{site="$site"}})'

    def days(basis: str) -> str:
        return f'max(pvwatch_availability_basis_ratio{{site="$site", basis="{basis}"}})'

    relative = (
        'max by (unit) (avg_over_time(pvwatch_relative_yield_ratio{site="$site", level!="site"}'
        "[$__interval]))"
    )
    conditions = {"{{condition}}": 'max by (condition) (pvwatch_condition{site="$site"})'}
    age = 'min(pvwatch_data_age_seconds{site="$site"})'
    here = incidents('site="$site"')
    judged = {
        "of expected": 'max(pvwatch_judged_output_ratio{site="$site"})',
        "uncertainty of a day": 'max(pvwatch_judged_uncertainty_ratio{site="$site"})',
    }
    neighbours = 'max(pvwatch_neighbours{site="$site"})'
    waiting = 'max(pvwatch_unjudged_daylight_seconds{site="$site"})'
    over, weather = recent("over_budget_energy_joules"), recent("weather_energy_joules")
    share = units.PercentUnit
    return (
        site_board("Site")
        .with_panel(number("Power", units.Watt, total("power_watts", SITE)))
        .with_panel(number("Energy today", units.WattHour, today("energy_joules") + " / 3600"))
        .with_panel(
            number("kWh/kWp today", units.NoUnit, today("specific_yield_seconds") + " / 3600")
        )
        .with_panel(number("PR today", units.PercentUnit, today("performance_ratio")))
        .with_panel(number("Lost in this period", units.WattHour, lost(SITE, "site")))
        .with_panel(number("Data age", units.Seconds, age))
        .with_panel(number("Time available, 30 d", share, recent("time_availability_ratio")))
        .with_panel(number("Energy available, 30 d", share, recent("energy_availability_ratio")))
        .with_panel(number("Days with stops timed", share, days("timed")))
        .with_panel(number("Days with light known", share, days("expected")))
        .with_panel(number("Over budget, 30 d", units.WattHour, f"{over} / 3600"))
        .with_panel(number("Weather's share, 30 d", units.WattHour, f"{weather} / 3600"))
        .with_panel(graph("Actual against expected", units.Watt, against_expected(SITE), width=24))
        .with_panel(heat_map("Relative yield by MPPT", relative, "{{unit}}", TO_UNIT))
        .with_panel(ranking("Open incidents", here, "lost", {"incident": TO_INCIDENT}, width=24))
        .with_panel(graph("Lost in the hour before", units.WattHour, lost_by_cause(SITE)))
        .with_panel(graph("Conditions", units.BoolOnOff, conditions))
        .with_panel(graph(JUDGED, units.PercentUnit, judged, width=16))
        .with_panel(number("Neighbours", units.NoUnit, neighbours))
        .with_panel(number("Daylight not yet judged", units.Seconds, waiting))
    )


def unit() -> Dashboard:
    def beside_peers(value: str) -> dict[str, str]:
        """Peers are the site's other units of the same level. `value` has {} for a selector."""
        others = value.replace("{}", '{site="$site", unit!="$unit"}')
        own = value.replace("{}", f"{{{UNIT}}}")
        peers = f"({others}) and on (level) pvwatch_rated_power_watts{{{UNIT}}}"
        return {"$unit": f"max({own})", "median of peers": f"quantile(0.5, {peers})"}

    per_kwp = beside_peers("1000 * pvwatch_power_watts{} / pvwatch_rated_power_watts{}")
    indices = {
        "PPI": f"max(pvwatch_ppi_ratio{{{UNIT}}})",
        "relative yield": f"max(pvwatch_relative_yield_ratio{{{UNIT}}})",
    }
    return (
        site_board("Unit")
        .with_variable(choice("unit", 'pvwatch_power_watts{site="$site", level!="site"}'))
        .with_panel(graph("Actual against expected", units.Watt, against_expected(UNIT)))
        .with_panel(graph("Power for each kWp", units.Watt, per_kwp))
        .with_panel(graph("Voltage", units.Volt, beside_peers("pvwatch_voltage_volts{}")))
        .with_panel(graph("Current", units.Ampere, beside_peers("pvwatch_current_amperes{}")))
        .with_panel(graph("PPI and relative yield", units.PercentUnit, indices))
        .with_panel(graph("Lost in the hour before", units.WattHour, lost_by_cause(UNIT)))
    )


def pipeline() -> Dashboard:
    def rate(counter: str, by: str = "instance", selector: str = "") -> str:
        return f"sum by ({by}) (rate({counter}_total{selector}[$__rate_interval]))"

    job, worker = '{job="pvwatch"}', "{{instance}}"
    messages = {
        "accepted by {{instance}}": rate("pvwatch_messages"),
        "refused by {{instance}}": rate("pvwatch_rejected_messages"),
    }
    deliveries = {
        "to {{destination}}": rate("pvwatch_deliveries", "destination"),
        "failed to {{destination}}": rate("pvwatch_failed_deliveries", "destination"),
    }
    commit = (
        "histogram_quantile(0.99, sum by (instance, le) "
        "(rate(pvwatch_commit_duration_seconds_bucket[$__rate_interval])))"
    )
    aside = {"{{reason}}": rate("pvwatch_set_aside", "reason")}
    oldest = (
        "topk(10, min by (site) (pvwatch_data_age_seconds) and on (site) pvwatch_daylight == 1)"
    )
    waiting = {"the site that waits longest": "max(pvwatch_unjudged_daylight_seconds)"}
    errors = "sum(increase(pvwatch_store_errors_total[$__range]))"
    damaged = "sum(pvwatch_damaged_checkpoints_total)"
    return (
        board("Pipeline", "6h")
        .with_panel(number("Workers ready", units.NoUnit, "sum(pvwatch_ready)"))
        .with_panel(number("Workers down", units.NoUnit, f"sum(1 - up{job})", red_from=1))
        .with_panel(number("Sites", units.NoUnit, "sum(pvwatch_sites)"))
        .with_panel(number("Undelivered", units.NoUnit, "sum(pvwatch_pending_deliveries)", 1))
        .with_panel(number("Store errors", units.NoUnit, errors, red_from=1))
        .with_panel(number("Damaged checkpoints", units.NoUnit, damaged, red_from=1))
        .with_panel(graph("Messages", units.MessagesPerSecond, messages))
        .with_panel(graph("Change of the fleet", units.NoUnit, {worker: "pvwatch_fleet_change"}))
        .with_panel(graph("Consumer lag", units.Short, {worker: "pvwatch_consumer_lag_messages"}))
        .with_panel(
            graph("Regional delay", units.Seconds, {worker: "pvwatch_region_delay_seconds"})
        )
        .with_panel(graph("Deliveries", units.OpsPerSecond, deliveries))
        .with_panel(graph("Commit time, 99th percentile", units.Seconds, {worker: commit}))
        .with_panel(graph("Values set aside", units.OpsPerSecond, aside))
        .with_panel(graph("Oldest data in daylight", units.Seconds, {"{{site}}": oldest}))
        .with_panel(
            graph("CPU", units.PercentUnit, {worker: rate("process_cpu_seconds", selector=job)})
        )
        .with_panel(
            graph("Memory", units.BytesIEC, {worker: f"process_resident_memory_bytes{job}"})
        )
        .with_panel(graph("Daylight not yet judged", units.Seconds, waiting))
    )


def render() -> dict[str, str]:
    """The text of each dashboard's file, by its name."""
    files = {}
    for build in (fleet, site, unit, pipeline):
        content = json.loads(JSONEncoder().encode(build().build()))
        for id, panel in enumerate(content["panels"], 1):
            panel["id"] = id
        files[f"{build.__name__}.json"] = json.dumps(content, indent=2, sort_keys=True) + "\n"
    return files


if __name__ == "__main__":
    for name, text in render().items():
        (FOLDER / name).write_text(text)
