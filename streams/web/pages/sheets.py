"""The pages' tables as CSV. Text stays text: nothing in them can begin a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from detectors.fleet import Site
from detectors.results import CAUSES, Day, Incident, SiteStatus
from streams.store import SiteOverview, export
from streams.store.work import Job
from streams.web.pages.series import Series
from streams.web.pages.visit import Download
from streams.web.pages.words import standing
from streams.web.totals import Line


def incidents(name: str, jobs: Iterable[Job]) -> Download:
    header = (
        "id", "site", "units", "kind", "severity", "state", "started_at", "ended_at", "episodes",
        "lost_wh", "lost_wh_per_day", "price_per_kwh", "currency", "summary", "likely_cause",
        "last_action", "by", "text", "assigned_to",
    )  # fmt: skip

    def row(incident: Incident, job: Job) -> Sequence[object]:
        zone, last = ZoneInfo(job.owner.timezone), incident.actions[-1:]
        return (
            *(incident.id, incident.site, " ".join(incident.units) or incident.unit),
            *(incident.kind, incident.severity, standing(incident)),
            *(time and time.astimezone(zone) for time in (incident.started_at, incident.ended_at)),
            *(incident.episodes, job.lost_wh, None if incident.ended_at else job.wh_per_day),
            *(job.price, job.owner.currency, incident.summary, incident.likely_cause),
            *((last[0].action, last[0].by, last[0].text) if last else ("", "", "")),
            incident.assignment and incident.assignment.to,
        )

    return _sheet(name, header, (row(job.incident, job) for job in jobs))


def log(incident: Incident) -> Download:
    header = ("id", "at", "action", "by", "cause", "text", "undoes", "undone", "to", "until")
    return _fields("log", header, incident.actions)


def sites(rows: Iterable[SiteOverview]) -> Download:
    return _fields("sites", SiteOverview.__struct_fields__, rows)


def units(status: SiteStatus) -> Download:
    now = ("unit", "level", "rating_w", "power_w", "expected_w", "voltage_v", "current_a")
    rows = (
        (*(getattr(u, n) for n in now), u.energy_wh.get("today"), sum(u.lost_today_wh.values()))
        for u in status.units
    )
    return _sheet("units", (*now, "energy_today_wh", "lost_today_wh"), rows)


def days(found: Iterable[Day]) -> Download:
    return _written("days", export.DAY_COLUMNS, map(export.day_row, found))


def totals(name: str, heading: str, lines: Sequence[Line]) -> Download:
    """With a column for each cause, and two for each currency."""
    figures = (
        "rating_w", "energy_wh", "expected_wh", "budget_wh", "over_budget_wh", "weather_wh",
        "specific_yield", "time_availability", "energy_availability", "data_availability",
    )  # fmt: skip
    currencies = sorted({currency for line in lines for currency in line.totals.value})
    money = [(kind, currency) for currency in currencies for kind in ("value", "cost")]

    def row(line: Line) -> list[str]:
        own = line.totals
        losses = [own.lost_total_wh, *(own.lost_wh.get(cause, 0.0) for cause in CAUSES)]
        return [
            export.text(line.key),
            *(export.number(getattr(own, f), 1 if "_w" in f else 5) for f in figures),
            *(export.number(getattr(own, kind).get(currency), 2) for kind, currency in money),
            *(export.number(wh if own.days else None, 1) for wh in losses),
        ]

    header = [heading, *figures, *(f"{kind} {currency}".strip() for kind, currency in money)]
    header += ["lost_wh", *(f"lost_{cause}_wh" for cause in CAUSES)]
    return _written(name, list(map(export.text, header)), map(row, lines))


def series(site: Site, unit: str, day: Series) -> Download:
    zone = ZoneInfo(site.timezone)
    columns = day.time + day.seconds / 2, day.power, day.expected, day.peers, day.voltage
    rows = (
        (site.id, unit, datetime.fromtimestamp(end, zone), *figures)
        for end, *figures in np.array(columns).T.tolist()
        if np.isfinite(end)
    )
    header = ("site", "unit", "end", "power_w", "expected_w", "peers_w", "voltage_v")
    return _sheet(f"power-{day.start:%Y-%m-%d}", header, rows)


def _fields(name: str, header: Sequence[str], rows: Iterable[object]) -> Download:
    return _sheet(name, header, ([getattr(row, field) for field in header] for row in rows))


def _sheet(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Download:
    return _written(name, header, ([_cell(value) for value in row] for row in rows))


def _cell(value: object) -> str:
    if value is None or isinstance(value, float):
        return export.number(value, 3)
    if isinstance(value, datetime):
        return value.isoformat()
    return export.text(" ".join(value) if isinstance(value, tuple) else str(value))


def _written(name: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Download:
    file = io.StringIO()
    csv.writer(file).writerows([header, *rows])
    return Download(f"{name}.csv", file.getvalue())
