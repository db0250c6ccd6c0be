"""Writing to the store. Any write may be repeated, and none replaces a later state."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime
from itertools import repeat
from operator import attrgetter
from typing import Any, Final, Self

import msgspec
import sqlalchemy as sa

from detectors.fleet import Inverter, Site
from detectors.results import Amendment, Day, Incident, Output, SiteStatus, UnitStatus
from streams.store import books, schema, versions
from streams.store.clauses import one_of
from streams.store.packing import json_text, layout, pack, pack_hour, pack_record, unpack
from streams.store.reads import Reads
from streams.store.upserts import Row, upsert

_TABLES: Final = schema.metadata.sorted_tables
_day_figures: Final = attrgetter(*schema.DAY_FIGURES)
_day_basis: Final = attrgetter(*schema.DAY_BASIS)


class Update(msgspec.Struct):
    """What one site's monitor has to be saved."""

    site: str
    output: Output
    status: SiteStatus | None = None
    checkpoint: bytes | None = None
    as_of: int = 0  # POSIX end of the monitor's latest frame
    unfinished: bool = False  # it holds current figures, and no news
    overview: SiteStatus | None = None  # for the fleet's overview alone, if there is no `status`
    only_told: frozenset[str] = frozenset()  # ids of incidents that are for the sinks alone
    found: tuple[Inverter, ...] = ()  # in the readings of a site that lists none
    # Changes to the site's past. Whoever saves the update makes them first.
    renamed: dict[str, str] | None = None  # see `renaming.rename`
    set_back_to: int = 0  # see `setting_back.set_back`
    amended: set[date] = (
        set()
    )  # Once it is written: the dates whose rows the store has the last word on.
    packed: dict[str, list[Row]] = {}  # by table, the rows that `pack` has made of its output

    def pack(self) -> Self:
        """Turn its records and hours into rows, which are far quicker to send to a process."""
        self.packed = _bulk_rows(self)
        self.output.records, self.output.hours = [], []
        return self


class Store(Reads):
    """Sites, their results and their checkpoints."""

    def put_sites(self, sites: Iterable[Site]) -> None:
        """Record how the fleet file describes these sites. Their past stays as it was."""
        versions.record(self, sites)

    def write(self, updates: Iterable[Update]) -> None:
        """Save all of the updates, or none."""
        updates = list(updates)
        rows: defaultdict[sa.Table, list[Row]] = defaultdict(list)
        for update in updates:
            if update.found:
                versions.note_found(self, update.site, update.found)
            for table, row in rows_of(update):
                rows[table].append(row)
        rows[schema.layouts] = sorted(set(rows[schema.layouts]))
        with self.connect() as connection:
            for update in updates:
                books.prepare(connection, update.site, update.output)
            for table in _TABLES:
                upsert(connection, table, rows[table])
            for amendment in (each for update in updates for each in update.output.amendments):
                _amend(connection, self.insert(schema.days), amendment)
            amended = books.take_in(connection, [(u.site, u.as_of, u.output) for u in updates])
            versions.rate_again(connection, _past_dates(updates))
        finished = [update for update in updates if not update.unfinished]
        for update in finished:
            update.amended.update(amended[update.site] & {day.date for day in update.output.days})
        for update in reversed(finished):
            update.amended.update(amended.pop(update.site, ()))

    def checkpoints(self, sites: Collection[str]) -> dict[str, bytes]:
        """The checkpoints of those of the sites that have one."""
        table = schema.checkpoints
        found: dict[str, bytes] = {}
        for some in one_of(table.c.site, sites):
            found.update(self._rows(sa.select(table).where(some)))
        return found

    def set_aside(self, site: str, checkpoint: bytes, reason: str) -> int:
        """Keep a damaged checkpoint, and the rows of the day that it cut short.

        Returns the POSIX time up to which the site's ledger is complete.
        """
        table = schema.damaged
        same = sa.select(table.c.as_of).where(
            table.c.site == site, table.c.checkpoint == checkpoint
        )
        if rows := self._rows(same):  # the rows may since have been added to
            return int(rows[0][0])
        dates = self.dates(site)
        days = self.days(site, first=dates[1]) if dates else []
        latest = sa.select(sa.func.max(schema.days.c.as_of)).where(schema.days.c.site == site)
        with self.connect() as connection:
            as_of = connection.scalar(latest) or 0
            upsert(connection, table, [(site, as_of, reason, checkpoint, pack(days))])
            if dates:
                books.seal(connection, site, dates[1])
        return as_of

    def days_cut_short(self, site: str) -> list[Day]:
        """The rows that `set_aside` last kept."""
        table = schema.damaged
        rows = self._rows(sa.select(table.c.days).where(table.c.site == site))
        return unpack(rows[0][0], list[Day]) if rows else []


def _past_dates(updates: list[Update]) -> dict[str, set[date]]:
    """The finished days that these updates write or amend, by site."""
    dates = defaultdict[str, set[date]](set)
    for update in (each for each in updates if not each.unfinished):
        for day in update.output.days:
            dates[update.site].add(day.date)
    for update in updates:
        for amendment in update.output.amendments:
            dates[update.site].add(amendment.date)
    return dates


def rows_of(update: Update) -> Iterator[tuple[sa.Table, Row]]:
    """Each row that an update makes, with its table."""
    site, output, as_of = update.site, update.output, update.as_of
    for incident in output.incidents:
        if incident.id not in update.only_told:
            yield schema.incidents, _incident_row(incident)
    for day in output.days:
        key = (site, day.date.isoformat(), day.unit)
        tallies = json_text(day.lost_wh), json_text(day.filtered)
        yield schema.days, (*key, as_of, *_day_figures(day), *tallies, *_day_basis(day))
    for entry in output.entries:
        marks = entry.unit, entry.episode, entry.cause, entry.reason, entry.at
        yield schema.entries, (site, entry.date.isoformat(), *marks, as_of, entry.wh)
    for filing in output.filings:
        ruling = filing.incident, filing.kind, filing.retracted, filing.at
        yield schema.episodes, (site, filing.episode, as_of, *ruling)
    for new in output.amendments:
        if new.added_wh and not new.unit:
            key = (site, new.date.isoformat(), "late_readings")
            yield schema.added_energy, (*key, as_of, new.added_wh)
    for name, rows in (update.packed or _bulk_rows(update)).items():
        yield from zip(repeat(schema.metadata.tables[name]), rows)
    for shade_map in output.shade_maps:
        yield schema.shade_maps, (site, shade_map.unit, as_of, pack(shade_map))
    if status := update.status or update.overview:
        yield schema.overview, _overview_row(status)
    if update.status is not None:
        yield schema.statuses, (site, _posix(update.status.time) or 0, pack(update.status))
    if update.checkpoint is not None:
        yield schema.checkpoints, (site, update.checkpoint)


def _bulk_rows(update: Update) -> dict[str, list[Row]]:
    site, as_of, records = update.site, update.as_of, update.output.records
    layouts = {units: layout(units) for units in {record.units for record in records}}
    return {
        schema.layouts.name: list(layouts.values()),
        schema.records.name: [
            (site, each.end, as_of, layouts[each.units][0], pack_record(each)) for each in records
        ],
        schema.hours.name: [(site, h.end, as_of, pack_hour(h)) for h in update.output.hours],
    }


def _incident_row(incident: Incident) -> Row:
    times = incident.started_at, incident.ended_at, incident.alerted_at, incident.updated_at
    names = incident.id, incident.site, incident.unit, incident.kind, incident.severity
    return (*names, *map(_posix, times), incident.lost_wh, json_text(incident))


def _overview_row(status: SiteStatus) -> Row:
    whole = status.units[0] if status.units else UnitStatus(unit="", level="site")
    return (
        status.site,
        _posix(status.time) or 0,
        status.daylight,
        " ".join(status.conditions),
        whole.rating_w,
        whole.power_w,
        whole.expected_w,
        whole.energy_wh.get("today"),
        whole.expected_today_wh,
        sum(whole.lost_today_wh.values()),
    )


def _amend(connection: sa.Connection, insert: Any, amendment: Amendment) -> None:
    """The monitor knows nothing of what was backfilled, so there it may only raise the energy."""
    days, values = schema.days, msgspec.structs.asdict(amendment)
    del values["added_wh"]
    connection.execute(
        insert.values(as_of=0, lost_wh="{}", filtered="{}", **values).on_conflict_do_update(
            index_elements=list(days.primary_key),
            set_={name: value for name, value in values.items() if name in schema.DAY_FIGURES},
            where=(days.c.as_of != schema.BACKFILLED)
            | (sa.func.coalesce(days.c.energy_wh, 0) < amendment.energy_wh),
        )
    )


def _posix(time: datetime | None) -> int | None:
    return None if time is None else int(time.timestamp())
