"""The questions that pages, exports and reports ask of the store."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import nullcontext
from datetime import UTC, date, datetime
from itertools import groupby
from operator import itemgetter
from typing import Any, Final, Literal

import msgspec
import sqlalchemy as sa
from msgspec.structs import replace

from detectors.fleet import Site
from detectors.results import (
    CLOSING,
    Action,
    Day,
    Incident,
    JudgedHour,
    Record,
    ShadeMap,
    SiteStatus,
)
from streams.store import schema
from streams.store.clauses import as_json, closed, each_date, matches, one_of, safe_text
from streams.store.database import Database
from streams.store.packing import Block, unpack, unpack_blocks, unpack_hour, unpack_records

Order = Literal["oldest", "newest", "costliest"]

_SEVERITIES: Final = ("info", "warning", "critical")
_decode_incident: Final = msgspec.json.Decoder(Incident).decode
_decode_action: Final = msgspec.json.Decoder(Action).decode
_decode_site: Final = msgspec.json.Decoder(Site).decode


class SiteOverview(msgspec.Struct, kw_only=True):
    """A site's line in the fleet's overview. "Today" is the local date of `time`."""

    site: str
    time: datetime | None  # the end of its latest frame; None before its first
    daylight: bool
    conditions: tuple[str, ...]
    rating_w: float | None
    power_w: float | None
    expected_w: float | None
    energy_today_wh: float | None
    expected_today_wh: float | None
    lost_today_wh: float
    open_incidents: int  # those that are firing
    severity: str | None  # the highest among them


class Totals(msgspec.Struct, kw_only=True):
    """Sums over the fleet's overview."""

    sites: int
    rating_w: float
    power_w: float
    expected_w: float
    energy_today_wh: float
    lost_today_wh: float
    open_incidents: int  # those that are firing


class Reads(Database):
    """The store's read methods. Each blocks: call it in a thread from a coroutine."""

    def site(self, site: str) -> Site | None:
        """A site as the fleet file last described it, but with all the prices that it has had."""
        rows = self._rows(sa.select(schema.sites.c.definition).where(_of(schema.sites, site)))
        return next((_decode_site(row[0]) for row in rows), None)

    def sites(self, *, limit: int | None = None, offset: int = 0) -> list[Site]:
        """Every site, or a page of them, by id."""
        query = sa.select(schema.sites.c.definition).order_by(schema.sites.c.site)
        return [_decode_site(row[0]) for row in self._rows(query.limit(limit).offset(offset))]

    def sites_with(self, ids: Sequence[str]) -> list[Site]:
        """Those that have one of these ids, in their order."""
        parts = (sa.select(schema.sites).where(some) for some in one_of(schema.sites.c.site, ids))
        stored = {id: definition for query in parts for id, definition in self._rows(query)}
        return [_decode_site(stored[id]) for id in ids if id in stored]

    def any_simulated(self) -> bool:
        """Whether the fleet's totals include a simulated site."""
        labelled = schema.sites.c.definition.contains('"simulated":"true"')
        return bool(self._rows(sa.select(sa.exists().where(labelled)))[0][0])

    def any_known_as(self, name: str) -> bool:
        """Whether some site or device has this as the first of its other names."""
        # A search that began with the quotation mark would stop at each of them.
        named = schema.sites.c.definition.contains(f'known_as":["{name}"', autoescape=True)
        return bool(self._rows(sa.select(sa.exists().where(named)))[0][0])

    def status(self, site: str) -> SiteStatus | None:
        """A site and its units when they were last saved."""
        rows = self._rows(sa.select(schema.statuses.c.status).where(_of(schema.statuses, site)))
        return next((unpack(row[0], SiteStatus) for row in rows), None)

    def overview(
        self, *, limit: int = 50, offset: int = 0, search: str = "", by_id: bool = False
    ) -> list[SiteOverview]:
        """A page of the sites whose id or name contains `search`: by id, or by loss today."""
        sites, overview, incidents = schema.sites, schema.overview, schema.incidents
        rank = sa.case({name: i for i, name in enumerate(_SEVERITIES)}, value=incidents.c.severity)
        alerts = (
            sa.select(
                incidents.c.site, sa.func.count().label("open"), sa.func.max(rank).label("top")
            )
            .where(*self.firing())
            .group_by(incidents.c.site)
            .subquery()
        )
        worst = (
            sa.func.coalesce(overview.c.lost_today_wh, 0).desc(),
            sa.func.coalesce(alerts.c.top, -1).desc(),
        )
        query = (
            sa.select(sites.c.site, *list(overview.c)[1:], alerts.c.open, alerts.c.top)
            .outerjoin(overview, overview.c.site == sites.c.site)
            .outerjoin(alerts, alerts.c.site == sites.c.site)
            .where(matches(search))
            .order_by(*(() if by_id else worst), sites.c.site)
            .limit(limit)
            .offset(offset)
        )
        return [
            SiteOverview(
                site=row.site,
                time=datetime.fromtimestamp(row.as_of, UTC) if row.as_of else None,
                daylight=bool(row.daylight),
                conditions=tuple((row.conditions or "").split()),
                rating_w=row.rating_w,
                power_w=row.power_w,
                expected_w=row.expected_w,
                energy_today_wh=row.energy_today_wh,
                expected_today_wh=row.expected_today_wh,
                lost_today_wh=row.lost_today_wh or 0.0,
                open_incidents=row.open or 0,
                severity=None if row.top is None else _SEVERITIES[row.top],
            )
            for row in self._rows(query)
        ]

    def totals(self, *, search: str = "") -> Totals:
        """The sums over the sites whose id or name contains `search`."""
        sites, overview, incidents = schema.sites, schema.overview, schema.incidents
        names = ("rating_w", "power_w", "expected_w", "energy_today_wh", "lost_today_wh")
        # A site with nothing to show its light counts as giving what it should.
        otherwise: dict[str, sa.ColumnElement[Any]] = {"expected_w": overview.c.power_w}
        otherwise["rating_w"] = as_json(sites.c.definition)["pdc0"].as_float()  # before any reading
        columns = (sa.func.coalesce(overview.c[name], otherwise.get(name, 0.0)) for name in names)
        ((count, *sums),) = self._rows(
            sa.select(sa.func.count(), *map(sa.func.sum, columns))
            .select_from(sites.outerjoin(overview, overview.c.site == sites.c.site))
            .where(matches(search))
        )
        ((firing,),) = self._rows(
            sa.select(sa.func.count())
            .select_from(incidents.join(sites, sites.c.site == incidents.c.site))
            .where(matches(search), *self.firing())
        )
        figures = {name: total or 0.0 for name, total in zip(names, sums, strict=True)}
        return Totals(sites=count, open_incidents=firing, **figures)

    def incident(self, incident: str) -> Incident | None:
        """The incident with this id."""
        table = schema.incidents
        query = sa.select(table.c.incident).where(table.c.id == safe_text(incident))
        return next(iter(list(self.read_incidents(query))), None)

    def read_incidents(
        self, query: sa.Select[Any], connection: sa.Connection | None = None
    ) -> Iterator[Incident]:
        """The incidents whose JSON a query selects, with their actions."""
        answered = sa.exists().where(schema.actions.c.incident == schema.incidents.c.id)
        flagged = query.add_columns(answered)
        with nullcontext(connection) if connection else self.connect() as connection:
            result = connection.execute(flagged.execution_options(yield_per=500))
            for rows in result.partitions():
                batch = [self._incident(row[0]) for row in rows]
                ids = [incident.id for incident, row in zip(batch, rows, strict=True) if row[1]]
                said = _actions_on(ids, connection) if ids else {}
                yield from (i.answered_by(said[i.id]) if i.id in said else i for i in batch)

    def firing(self) -> tuple[sa.ColumnElement[bool], ...]:
        """`Incident.is_firing`, for a query."""
        table = schema.incidents
        return table.c.ended_at.is_(None), table.c.alerted_at.is_not(None), ~closed(*CLOSING)

    def incidents(self, site: str | None = None, **filters: Any) -> list[Incident]:
        """`stream_incidents` as a list."""
        return list(self.stream_incidents(site, **filters))

    def incidents_on(self, site: str, units: Collection[str], kind: str = "") -> list[Incident]:
        """Those on one of these units, on what contains it or on its inputs; the newest first."""
        table, inverters = schema.incidents, {name.partition(".")[0] for name in units}
        near: list[sa.ColumnElement[bool]] = [table.c.unit.in_({"", *units, *inverters})]
        near += [
            table.c.unit.startswith(f"{name}.", autoescape=True) for name in inverters & {*units}
        ]
        query = sa.select(table.c.incident).where(table.c.site == site, sa.or_(*near))
        query = query.where(table.c.kind == kind) if kind else query
        return [
            incident
            for incident in self.read_incidents(
                query.order_by(table.c.started_at.desc(), table.c.id)
            )
            if any(not name or incident.covers(name) for name in units)
            or any(name.partition(".")[0] in units for name in incident.units or [incident.unit])
        ]

    def stream_incidents(
        self,
        site: str | None = None,
        *,
        unit: str | None = None,
        kinds: Collection[str] | None = None,
        open: bool | None = None,
        alerted: bool | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        order: Order = "oldest",
        limit: int | None = None,
        offset: int = 0,
    ) -> Iterator[Incident]:
        """The incidents that pass every filter given, and overlap `start` to `end`."""
        table = schema.incidents
        query = sa.select(table.c.incident)
        if site is not None:
            query = query.where(_of(table, site))
        if unit is not None:
            query = query.where(table.c.unit == safe_text(unit))
        if kinds is not None:
            query = query.where(table.c.kind.in_([safe_text(kind) for kind in kinds]))
        if open is not None:
            ended = table.c.ended_at
            query = query.where(ended.is_(None) if open else ended.is_not(None))
        if alerted is not None:
            announced = table.c.alerted_at
            query = query.where(announced.is_not(None) if alerted else announced.is_(None))
        if start is not None:
            lasting = table.c.ended_at.is_(None), table.c.ended_at > _posix(start)
            # For a whole fleet each half has an index, which a planner passes over in an OR.
            ids = sa.union_all(*(sa.select(table.c.id).where(half) for half in lasting))
            query = query.where(table.c.id.in_(ids) if site is None else sa.or_(*lasting))
        if end is not None:
            query = query.where(table.c.started_at < _posix(end))
        first = {
            "oldest": table.c.started_at.asc(),
            "newest": table.c.started_at.desc(),
            "costliest": table.c.lost_wh.desc(),
        }[order]
        query = query.order_by(first, table.c.id).limit(limit).offset(offset)
        return self.read_incidents(query)

    def days(self, site: str | None = None, **filters: Any) -> list[Day]:
        """`stream_days` as a list."""
        return list(self.stream_days(site, **filters))

    def stream_days(
        self,
        site: str | None = None,
        *,
        unit: str | None = None,
        first: date | None = None,
        last: date | None = None,
        limit: int | None = None,
        offset: int = 0,
    ) -> Iterator[Day]:
        """The ledger from the date `first` to `last`, both included, by site, date and unit."""
        table = schema.days
        plain = (*schema.DAY_FIGURES, *schema.DAY_BASIS)
        query = sa.select(*table.c["site", "date", "unit", *plain, "lost_wh", "filtered"])
        query = query.order_by(table.c.site, table.c.date, table.c.unit)
        if site is not None:
            query = query.where(_of(table, site))
        if unit is not None:
            query = query.where(table.c.unit == safe_text(unit))
        if first and last and site is not None and unit is not None:
            query = query.where(each_date(table.c.date, first, last))
        elif first or last:
            query = query.where(table.c.date.between(first or date.min, last or date.max))
        query = query.limit(limit).offset(offset)
        for site_id, day, name, *figures, lost_wh, filtered in self._stream(query):
            yield Day(
                site=site_id,
                unit=name,
                date=day,
                lost_wh=msgspec.json.decode(lost_wh),
                filtered=msgspec.json.decode(filtered),
                **dict(zip(plain, figures, strict=True)),
            )

    def dates(self, site: str) -> tuple[date, date] | None:
        """The first and the last date in a site's ledger."""
        day, own = schema.days.c.date, _of(schema.days, site)
        # Asked for both in one select, SQLite reads every row.
        ends = (sa.select(end(day)).where(own) for end in (sa.func.min, sa.func.max))
        ((first, last),) = self._rows(sa.select(*(end.scalar_subquery() for end in ends)))
        return None if first is None else (first, last)

    def records(
        self, site: str, start: datetime | None = None, end: datetime | None = None
    ) -> list[Record]:
        """A site's records that end after `start` and no later than `end`, oldest first."""
        runs = self._packed_records(site, start, end)
        return [record for units, run in runs for record in unpack_records(site, units, run)]

    def blocks(
        self,
        site: str,
        start: datetime,
        end: datetime,
        is_wanted: Callable[[str], bool],
        fields: Sequence[str],
        *,
        every_s: int = 0,
    ) -> Iterator[Block]:
        """Some fields of the wanted units in those records. The rest is not unpacked.

        With `every_s`, only the last record of each stretch of so many seconds.
        """
        for units, run in self._packed_records(site, start, end, every_s):
            yield from unpack_blocks(units, run, is_wanted, fields)

    def _packed_records(
        self, site: str, start: datetime | None, end: datetime | None, every_s: int = 0
    ) -> Iterator[tuple[tuple[str, ...], Iterator[tuple[int, bytes]]]]:
        """Each run of records that have the same units, with those."""
        table, layouts = schema.records, schema.layouts
        query = sa.select(table.c.end_at, table.c.layout, table.c.record).where(_of(table, site))
        if start is not None:
            query = query.where(table.c.end_at > _posix(start))
        if end is not None:
            query = query.where(table.c.end_at <= _posix(end))
        if every_s:
            ends = query.with_only_columns(sa.func.max(table.c.end_at)).correlate(None)
            stretch = (table.c.end_at - 1) // every_s
            query = query.where(table.c.end_at.in_(ends.group_by(stretch)))
        rows = self._rows(query.order_by(table.c.end_at))
        used = sa.select(layouts).where(layouts.c.layout.in_({row[1] for row in rows}))
        units = {key: tuple(msgspec.json.decode(names)) for key, names in self._rows(used)}
        for key, run in groupby(rows, key=itemgetter(1)):
            yield units[key], map(itemgetter(0, 2), run)

    def hours(
        self,
        site: str,
        start: datetime | None = None,
        end: datetime | None = None,
        *,
        limit: int | None = None,
        offset: int = 0,
    ) -> list[JudgedHour]:
        """A site's judged hours that end after `start` and no later than `end`, oldest first."""
        table = schema.hours
        query = sa.select(table.c.end_at, table.c.hour).where(_of(table, site))
        if start is not None:
            query = query.where(table.c.end_at > _posix(start))
        if end is not None:
            query = query.where(table.c.end_at <= _posix(end))
        rows = self._rows(query.order_by(table.c.end_at).limit(limit).offset(offset))
        return [unpack_hour(site, end_at, packed) for end_at, packed in rows]

    def shade_maps(self, site: str, unit: str | None = None) -> list[ShadeMap]:
        """The latest map of each of a site's units that has one, or of one of them."""
        table = schema.shade_maps
        query = sa.select(table.c.map).where(_of(table, site)).order_by(table.c.unit)
        if unit is not None:
            query = query.where(table.c.unit == safe_text(unit))
        return [unpack(row[0], ShadeMap) for row in self._rows(query)]

    def _incident(self, text: str) -> Incident:
        return _decode_incident(text)

    def _rows(self, query: sa.Executable) -> list[Any]:
        with self.connect() as connection:
            return list(connection.execute(query).all())

    def _stream(self, query: sa.Executable) -> Iterator[Any]:
        with self.connect() as connection:
            yield from connection.execute(query.execution_options(yield_per=2000))


def _of(table: sa.Table, site: str) -> sa.ColumnElement[bool]:
    return table.c.site == safe_text(site)


def _actions_on(incidents: list[str], connection: sa.Connection) -> dict[str, list[Action]]:
    table = schema.actions
    query = sa.select(table.c.incident, table.c.undone, table.c.action).order_by(table.c.id)
    found: dict[str, list[Action]] = {}
    own = table.c.incident.in_(incidents)
    for incident, undone, text in connection.execute(query.where(own)):
        found.setdefault(incident, []).append(replace(_decode_action(text), undone=undone))
    return found


def _posix(time: datetime) -> int:
    return int(time.timestamp())
