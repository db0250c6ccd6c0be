"""Each site's versions, and the corrections of its past. Each function blocks.

`sites` has the latest version with all the prices that the site has had, which is all that most
readers need. `site_versions` has rows only for a site that has been edited or corrected.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Final
from zoneinfo import ZoneInfo

import msgspec
import sqlalchemy as sa
from msgspec.structs import replace

from detectors.fleet import Inverter, Site
from detectors.fleet.ratings import by_name, implied
from detectors.fleet.timeline import Correction, Timeline, Version
from detectors.framing.finding import with_inverters
from detectors.migrations.renames import carried_over
from streams.errors import InputError
from streams.store import schema
from streams.store.clauses import one_of, safe_text
from streams.store.database import Database, take_turn
from streams.store.packing import json_text

_LOCK: Final = int.from_bytes(b"sites")  # workers that read the same edit record it once
_ROUNDING: Final = 1e-4  # of a specific yield, as the ledger gives it
_decode_site: Final = msgspec.json.Decoder(Site).decode


def timeline(store: Database, site: Site) -> Timeline:
    """The history of a site that was read from the store."""
    return timelines(store, [site.id]).get(site.id) or Timeline.of(site)


def timelines(store: Database, sites: Collection[str]) -> dict[str, Timeline]:
    """The histories of those of these sites that have been edited or corrected."""
    with store.connect() as connection:
        return _read(connection, sites)


def replanned(store: Database, sites: Collection[str]) -> dict[str, Timeline]:
    """The same for the few whose latest version is not enough to give a period's totals."""
    table = schema.site_versions.c
    with store.connect() as connection:
        marked = connection.scalars(sa.select(table.site).where(table.replanned))
        return _read(connection, {site for site in marked if site in sites})


def record(store: Database, sites: Iterable[Site]) -> None:
    """Take note of how the fleet file describes these sites now."""
    described, table = {site.id: site for site in sites}, schema.sites
    with store.connect() as connection:
        take_turn(connection, _LOCK)
        stored: dict[str, str] = {}
        for some in one_of(table.c.site, described):
            stored.update(connection.execute(sa.select(table).where(some)).all())
        edited = _read(connection, stored)
        new = [
            {"site": id, "definition": json_text(described[id])}
            for id in described
            if id not in stored
        ]
        if new:
            connection.execute(store.insert(table).on_conflict_do_nothing(), new)
        for id, text in stored.items():
            site = described[id]
            if not site.inverters:  # It keeps those that were found in its readings.
                site = replace(site, inverters=_last_found(edited.get(id), text))
            if json_text(site) != (json_text(edited[id].latest) if id in edited else text):
                before = edited.get(id) or Timeline.of(_decode_site(text))
                before = carried_over(before, site)
                _write(connection, before, before.edited(site, _first_open_day(connection, site)))


def forget_unused(store: Database, ids: Collection[str]) -> None:
    """Drop those of these sites, which have left the fleet, that have no day and no incident."""
    with store.connect() as connection:
        take_turn(connection, _LOCK)
        for table in schema.sites, schema.site_versions, schema.overview, schema.statuses:
            uses = (schema.days.c.site == table.c.site, schema.incidents.c.site == table.c.site)
            is_used = sa.or_(*(sa.exists().where(use) for use in uses))
            for some in one_of(table.c.site, ids):
                connection.execute(table.delete().where(some, ~is_used))


def forget_unbuilt(store: Database, units: Mapping[str, Collection[str]]) -> None:
    """Drop the empty days of those of these units, by site, that no version has any more."""
    day = schema.days.c
    with store.connect() as connection:
        for id, names in units.items():
            known = _stored(connection, id)
            had = {n for _, site in known.versions for n in site.unit_names()} if known else set()
            empty = day.site == id, day.energy_wh.is_(None), day.lost_wh == "{}"
            for some in one_of(day.unit, {*names} - had):
                connection.execute(schema.days.delete().where(some, *empty))


def note_found(store: Database, id: str, inverters: tuple[Inverter, ...]) -> None:
    """Add inverters that a site's readings have shown, unless the fleet file has listed its own."""
    with store.connect() as connection:
        take_turn(connection, _LOCK)
        if (before := _stored(connection, id)) is None:
            return
        start, site = before.versions[-1]
        more = replace(site, inverters=inverters)
        if site.inverters == _found(site) and {*site.unit_names()} < {*more.unit_names()}:
            versions = [*before.versions[:-1], Version(start, more)]
            _write(connection, before, Timeline(versions, before.corrections))


def correct(store: Database, corrections: Collection[Correction]) -> None:
    """Change the past of one site. Raises `InputError` for what it did not have on those days."""
    (id,) = {each.site for each in corrections}
    with store.connect() as connection:
        take_turn(connection, _LOCK)
        if (before := _stored(connection, id)) is None:
            raise InputError(f"{store.name} has no site {id!r}")
        for correction in corrections:
            if problem := before.objection_to(correction):
                raise InputError(f"{id}: {problem}")
        _write(connection, before, Timeline(before.versions, [*before.corrections, *corrections]))


def rate_again(connection: sa.Connection, written: Mapping[str, Collection[date]]) -> None:
    """Let days that were written by today's fleet file go by the ratings that stood on them."""
    for site, known in _read(connection, written).items():
        last = max([known.versions[-1].start, *(each.last for each in known.corrections)])
        _rate(connection, known, [day for day in written[site] if day <= last])


def set_back(connection: sa.Connection, site: str, today: date) -> None:
    """An edit that a wrong clock has dated ahead holds from `today`."""
    if (known := _read(connection, [site]).get(site)) and known.versions[-1].start > today:
        earlier = Timeline([v for v in known.versions if v.start <= today], known.corrections)
        _write(connection, known, earlier.edited(known.latest, today))


def _found(site: Site) -> tuple[Inverter, ...]:
    """Its inverters if nothing is said of them but their names, as of those that were found."""
    bare = with_inverters(site, {i.id: [m.id for m in i.mppts] for i in site.inverters})
    return site.inverters if bare == site else ()


def _last_found(known: Timeline | None, stored: str) -> tuple[Inverter, ...]:
    """Those that were found, also if an edit that is now taken back has listed them since."""
    sites = [each.site for each in known.versions] if known else [_decode_site(stored)]
    found = next(filter(None, map(_found, reversed(sites))), ())
    return found if {each.id for each in found} <= {*sites[-1].unit_names()} else ()


def _stored(connection: sa.Connection, id: str) -> Timeline | None:
    own = sa.select(schema.sites.c.definition).where(schema.sites.c.site == safe_text(id))
    text = connection.scalar(own)
    return (
        None if text is None else _read(connection, [id]).get(id) or Timeline.of(_decode_site(text))
    )


def _read(connection: sa.Connection, sites: Collection[str]) -> dict[str, Timeline]:
    versions = defaultdict[str, list[Version]](list)
    corrections = defaultdict[str, list[Correction]](list)
    table = schema.site_versions
    for some in one_of(table.c.site, sites):
        for site, start, text, _ in connection.execute(
            sa.select(table).where(some).order_by(table.c.start)
        ):
            versions[site].append(Version(start, _decode_site(text)))
    table = schema.corrections
    for some in one_of(table.c.site, versions):
        for site, _, text in connection.execute(
            sa.select(table).where(some).order_by(table.c.number)
        ):
            corrections[site].append(msgspec.json.decode(text, type=Correction))
    return {site: Timeline(own, corrections[site]) for site, own in versions.items()}


def _write(connection: sa.Connection, before: Timeline, after: Timeline) -> None:
    id, sites = after.latest.id, schema.sites
    shown = json_text(replace(after.latest, price_per_kwh=after.tariff()))
    has_history = len(after.versions) > 1 or after.corrections
    several = len({(site.budget_kwh, site.currency) for _, site in after.stretches()}) > 1
    versions = [
        (id, start, json_text(site), several) for start, site in after.versions if has_history
    ]
    corrections = [(id, number, json_text(each)) for number, each in enumerate(after.corrections)]
    definition = shown if has_history else json_text(after.latest)
    connection.execute(sites.update().where(sites.c.site == id).values(definition=definition))
    for table, rows in (schema.site_versions, versions), (schema.corrections, corrections):
        connection.execute(table.delete().where(table.c.site == id))
        if rows:
            connection.execute(table.insert().values(rows))
    day = schema.days.c
    stored = connection.scalars(sa.select(day.date).where(day.site == id, schema.WHOLE_SITE))
    _rate(connection, after, before.rated_otherwise(after, list(stored)))


def _first_open_day(connection: sa.Connection, site: Site) -> date:
    """The day from which an edit holds: today, or the one after the last that has been judged."""
    day = schema.days.c
    last: date | None = connection.scalar(
        sa.select(sa.func.max(day.date)).where(day.site == site.id)
    )
    if last is None:
        return date.min
    today = datetime.now(ZoneInfo(site.timezone)).date()
    return today if last == today else last + timedelta(days=1)


def _rate(connection: sa.Connection, known: Timeline, dates: Collection[date]) -> None:
    """Work out again what the ledger divides by a rating. Doing it twice changes nothing."""
    if not dates:
        return
    days, wanted = schema.days, set(dates)
    own = days.c.site == known.latest.id
    figures = days.c["date", "unit", "energy_wh", "specific_yield", "pr", "pr_stc"]
    query = sa.select(*figures).where(own, days.c.date.between(min(wanted), max(wanted)))
    changes = []
    for day, group in groupby(connection.execute(query.order_by(days.c.date)), lambda r: r.date):
        rows = [row for row in group if day in wanted and row.energy_wh is not None]
        ratings = by_name(known.on(day), implied(rows)) if rows else {}
        changes += [
            {"on": day, "of": row.unit} | _rated(row._asdict(), ratings[row.unit])
            for row in rows
            if row.unit in ratings
        ]
    if changes:
        row_of = own, days.c.date == sa.bindparam("on"), days.c.unit == sa.bindparam("of")
        connection.execute(days.update().where(*row_of), changes)


def _rated(row: Mapping[str, float | None], watts: float) -> dict[str, float | None]:
    new, old = round((row["energy_wh"] or 0.0) / watts, 4), row["specific_yield"]
    factor = new / old if old and abs(new - old) > _ROUNDING * 1.5 else 1.0
    ratios = {name: (pr := row[name]) and round(pr * factor, 4) for name in ("pr", "pr_stc")}
    return {"specific_yield": new, **ratios}
