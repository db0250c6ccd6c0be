"""What `replay` tells the person at the terminal."""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Final

from rich.console import Console
from rich.table import Column, Table

from detectors.fleet import Fleet
from detectors.results import Judging
from streams.formats import in_zone, plural, some
from streams.sinks.wording import judged_by, place
from streams.store import Store, work

_MAX_ALERTS: Final = 20
_MAX_DOUBTS: Final = 10
_SET_ASIDE: Final = {
    "range": "values out of range or unreadable",
    "dead": "values stuck",
    "abrupt": "abrupt values",
    "duplicate": "duplicates",
    "unknown_channel": "values of channels that are not in the fleet file",
    "stray": "readings with a stray time",
    "backlog": "late readings, which were only booked",
}


def print_summary(store: Store, fleet: Fleet, readings: Mapping[str, int]) -> None:
    """Print what was read, what was produced and lost, and the costliest alerts."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    energy_wh, dates = 0.0, set()
    lost_wh: dict[str, float] = {}
    for day in store.stream_days(unit=""):
        energy_wh += day.energy_wh or 0.0
        dates.add(day.date)
        for cause, wh in day.lost_wh.items():
            lost_wh[cause] = lost_wh.get(cause, 0.0) + wh
    where = next(iter(readings)) if len(readings) == 1 else f"{len(readings):,} sites"
    period = f", {min(dates)} to {max(dates)}" if dates else ""
    console.print(f"{sum(readings.values()):,} readings of {where}{period}", style="bold")
    console.print(f"Produced   {_kwh(energy_wh)} kWh")
    causes = sorted(((wh, c) for c, wh in lost_wh.items() if wh >= 50), reverse=True)
    parts = ", ".join(f"{cause.replace('_', ' ')} {_kwh(wh)}" for wh, cause in causes)
    console.print(f"Lost       {_kwh(sum(lost_wh.values()))} kWh{parts and f' ({parts})'}")

    sites = {site.id: site for site in fleet.sites}
    counts: Counter[str] = Counter()
    concluded: dict[str, list[str]] = {}
    judged: dict[str, list[str]] = {}
    for site in readings:
        if status := store.status(site):
            counts.update(status.counts)
            if status.judging and all(sensor.estimated for sensor in sites[site].sensors):
                judged.setdefault(_how(status.judging), []).append(site)
            for found in status.conclusions:
                unit = f"{site} {found.unit}".rstrip() if len(readings) > 1 else found.unit or site
                concluded.setdefault(found.text, []).append(unit)
    if aside := [f"{counts[name]:,} {text}" for name, text in _SET_ASIDE.items() if counts[name]]:
        console.print(f"Set aside  {'; '.join(aside)}")
    if silent := [site.id for site in fleet.sites if site.id not in readings]:
        console.print(f"No data    {some(silent)}")
    for text, names in judged.items():
        console.print(f"Judged     {some(names)}: {text}")
    for text, units in concluded.items():
        console.print(f"Concluded  {some(units)}: {text}")

    jobs = work.priced(store, store.incidents(alerted=True))
    total, alerts = len(jobs), sorted(jobs, key=lambda job: -job.lost_wh)[:_MAX_ALERTS]
    shown = f"; the {len(alerts)} costliest:" if total > len(alerts) else ""
    stops = store.stream_incidents(alerted=False)
    if held := sum(incident.suppressed_by == "neighbours" for incident in stops):
        console.print(f"Held back  {plural(held, 'stop')} that may be part of a power cut")
    console.print(f"Alerts     {total:,}{shown}")
    if alerts:
        console.print()
        console.print(_table(alerts, len(readings) > 1))


def print_doubts(doubts: Iterable[tuple[str, str]]) -> None:
    """Warn of what makes the figures implausible, each with its site."""
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    found = list(doubts)
    for site, doubt in found[:_MAX_DOUBTS]:
        console.print(f"Warning: site {site!r}: {doubt}.")
    if len(found) > _MAX_DOUBTS:
        console.print(f"Warning: and {len(found) - _MAX_DOUBTS:,} more like these.")


def _how(judging: Judging) -> str:
    by = judged_by(["neighbours"] * judging.neighbours + ["weather"] * judging.weather)
    text = f"each by {by}"
    return f"{text}, but on too few days to find a lasting loss" if judging.learning else text


def _table(jobs: list[work.Job], several: bool) -> Table:
    table = Table(
        Column("Began (local)", no_wrap=True),
        Column("Lasted", justify="right", no_wrap=True),
        Column("Where", overflow="fold"),
        Column("Kind", no_wrap=True),
        Column("Severity", no_wrap=True),
        Column("kWh", justify="right", no_wrap=True),
        box=None,
        pad_edge=False,
    )
    for job in sorted(jobs, key=lambda job: job.incident.started_at):
        alert, where = job.incident, place(job.incident)
        began = in_zone(alert.started_at, job.owner)
        table.add_row(
            f"{began:%Y-%m-%d %H:%M}",
            "still open" if alert.ended_at is None else _span(alert.ended_at - alert.started_at),
            f"{alert.site} {where}".rstrip() if several else where or "whole site",
            alert.kind,
            alert.severity,
            _kwh(job.lost_wh),
        )
    return table


def _kwh(wh: float) -> str:
    return f"{wh / 1000:,.1f}"


def _span(span: timedelta) -> str:
    hours = span / timedelta(hours=1)
    if hours < 2:
        return f"{hours * 60:.0f} min"
    return f"{hours:.1f} h" if hours < 48 else f"{hours / 24:.1f} days"
