"""Entries for the days that earlier releases stored, which have only their sums by cause."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime
from typing import Any, Final
from zoneinfo import ZoneInfo

import msgspec
import sqlalchemy as sa
from msgspec.structs import replace

from detectors.results import Day, Entry, Filing, Incident
from streams.store import schema
from streams.store.clauses import Dates, one_of, part_of

Filed = tuple[Entry, Filing | None]

LOOSE: Final = (schema.entries.c.episode == "") & (schema.entries.c.cause != "clipping")
"""The entries that were made from such sums."""


def unentered(connection: sa.Connection, site: str, dates: Dates, unit: str = "") -> list[Entry]:
    """The losses of the days that have no entries, or only those of one unit."""
    return list(of_rows([row for row, _ in _bare_rows(connection, site, dates, unit)]))


def with_incidents(connection: sa.Connection, site: str, filed: list[Filed]) -> list[Filed]:
    """Find incidents for the entries that have no episode."""
    if not (loose := [entry for entry, _ in filed if _is_loose(entry)]):
        return filed
    stored, kinds = schema.incidents.c, {entry.cause for entry in loose}
    query = sa.select(stored.incident).where(stored.site == site, stored.kind.in_(kinds))
    incidents = [msgspec.json.decode(each, type=Incident) for each in connection.scalars(query)]
    found = shared(loose, incidents, _timezone(connection, site))
    return found + [each for each in filed if not _is_loose(each[0])]


def enter(connection: sa.Connection, site: str, dates: Collection[date]) -> None:
    """Give these days entries for their sums if they have none, before they are first amended."""
    bare = _bare_rows(connection, site, Dates.of(dates)) if dates else []
    as_of = {row.date: written for row, written in bare if row.date in dates}
    values = [
        {name: getattr(entry, name) for name in ("date", "unit", "episode", "cause", "wh")}
        | {"site": site, "reason": "", "at": 0, "as_of": as_of[entry.date]}
        for entry in of_rows([row for row, _ in bare if row.date in as_of])
    ]
    if values:
        connection.execute(schema.entries.insert(), values)


def dates_of(connection: sa.Connection, site: str, incidents: Collection[str]) -> set[date]:
    """The dates on which these incidents have losses that no episode stands for."""
    stored, entry = schema.incidents.c, schema.entries.c
    times = sa.select(stored.started_at, sa.func.coalesce(stored.ended_at, stored.as_of))
    parts = one_of(stored.id, incidents)
    if not (spans := [span for some in parts for span in connection.execute(times.where(some))]):
        return set()
    zone, during = ZoneInfo(_timezone(connection, site)), set[date]()
    for span in spans:
        first, last = (datetime.fromtimestamp(max(t, span[0]), zone).toordinal() for t in span)
        during.update(map(date.fromordinal, range(first, last + 1)))
    dates = Dates.of(during)
    loose = sa.select(entry.date).where(entry.site == site, dates.hold(entry.date), LOOSE)
    return during & {*connection.scalars(loose), *connection.scalars(_bare_dates(site, dates))}


def of_rows(rows: list[Day]) -> Iterator[Entry]:
    """An entry for each loss of an MPPT, or of an inverter without any."""
    sums = {(row.date, row.unit.partition(".")[0]) for row in rows if "." in row.unit}
    for row in rows:
        if row.unit and (row.date, row.unit) not in sums:
            for cause, wh in row.lost_wh.items():
                yield Entry(date=row.date, unit=row.unit, episode="", cause=cause, wh=wh)


def shared(entries: list[Entry], incidents: Iterable[Incident], timezone: str) -> list[Filed]:
    """Share each entry among that day's incidents of its kind on its unit.

    Each takes a part in proportion to what it cost on an average day.
    """
    on_date: dict[date, list[tuple[Incident, float]]] = {entry.date: [] for entry in entries}
    for incident in (each for each in incidents if each.lost_wh):
        times = incident.started_at, incident.ended_at or incident.updated_at
        start, end = (time.astimezone(ZoneInfo(timezone)).toordinal() for time in times)
        for day in on_date.keys() & map(date.fromordinal, range(start, end + 1)):
            on_date[day].append((incident, incident.lost_wh / (end + 1 - start)))
    found: list[Filed] = []
    for entry in entries:
        alike = [(i, wh) for i, wh in on_date[entry.date] if i.kind == entry.cause]
        own = {i.id: wh for i, wh in alike if i.covers(entry.unit)}
        whole = sum(own.values())
        for id, wh in own.items():
            filing = Filing(episode="", incident=id, at=0)
            found.append((replace(entry, wh=entry.wh * wh / whole), filing))
        found += [] if own else [(entry, None)]
    return found


def _is_loose(entry: Entry) -> bool:
    return not entry.episode and entry.cause != "clipping"


def _timezone(connection: sa.Connection, site: str) -> str:
    stated = connection.scalar(sa.select(schema.sites.c.definition).filter_by(site=site))
    return str(msgspec.json.decode(stated)["timezone"]) if stated else "UTC"


def _bare_dates(site: str, dates: Dates) -> sa.Select[Any]:
    """The days that have losses and no entries."""
    whole, entry = schema.days.alias().c, schema.entries.c
    has_entries = sa.exists().where(entry.site == site, entry.date == whole.date)
    bare = sa.select(whole.date).where(whole.site == site, dates.hold(whole.date))
    return bare.where(whole.unit == "", whole.lost_wh != "{}", ~has_entries)


def _bare_rows(
    connection: sa.Connection, site: str, dates: Dates, unit: str = ""
) -> list[tuple[Day, int]]:
    """The rows with losses on the days without entries, each with its `as_of`."""
    day, bare = schema.days.c, _bare_dates(site, dates)
    query = sa.select(day.date, day.unit, day.lost_wh, day.as_of)
    query = query.where(day.site == site, day.date.in_(bare), day.lost_wh != "{}")
    return [
        (Day(site=site, date=on, unit=name, lost_wh=msgspec.json.decode(lost)), as_of)
        for on, name, lost, as_of in connection.execute(query.where(part_of(day.unit, unit)))
    ]
