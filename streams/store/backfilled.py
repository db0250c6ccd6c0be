"""What a backfill reads and writes. Each function blocks, and raises `StoreError`."""

import hashlib
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date, datetime
from typing import Any, Final, NamedTuple, Self

import msgspec
import sqlalchemy as sa

from detectors.base.durations import moment
from detectors.evaluation.period.history import bounds
from detectors.fleet import Site
from detectors.results import Filing, Incident, Output
from streams.store import books, schema, versions
from streams.store.packing import pack, unpack
from streams.store.store import Store, Update, rows_of

_DAYS: Final = schema.backfilled_days

Row = dict[str, Any]


class Entry(NamedTuple):
    """A site's rows in a ledger on one date."""

    energy_wh: float  # of the largest row, as a site that has only DC has none of its own
    heard: bool  # there were readings by daylight
    backfilled: bool


class Cover(NamedTuple):
    """How much of a day some readings cover."""

    seconds: int = 0  # measured, summed over the units
    first: int = 0  # the POSIX end of the first record that has a measurement
    last: int = 0
    learned: int = 0  # days of readings before it in its files

    def is_apart_from(self, other: Self) -> bool:
        measured = self.first > 0 and other.first > 0
        return measured and (self.last < other.first or other.last < self.first)

    def joined(self, other: Self) -> "Cover":
        first, last = min(self.first, other.first), max(self.last, other.last)
        return Cover(self.seconds + other.seconds, first, last, min(self.learned, other.learned))


class Piece(msgspec.Struct, kw_only=True):
    """One local day of an incident."""

    incident: Incident  # all of it, as its files showed it
    day: date
    start: datetime
    end: datetime
    lost_wh: float

    @property
    def begins(self) -> bool:
        return self.start == self.incident.started_at

    @property
    def ends(self) -> bool:
        return self.end == self.incident.ended_at

    @property
    def label(self) -> str:
        """The episode of its entries in the ledger."""
        return label_of(self.incident.id, self.day)

    @property
    def id(self) -> str:
        """For an incident of which this is the first piece that was kept."""
        name = f"{self.incident.id}\n{self.day}"
        return self.incident.id if self.begins else hashlib.sha256(name.encode()).hexdigest()[:16]


def label_of(incident: str, day: date) -> str:
    """Days from different files may join into one incident, so each day is an episode."""
    return f"{incident} {day}" if incident else ""


class Part(NamedTuple):
    """One day of a site, as far as some files have it."""

    cover: Cover
    pieces: list[Piece]
    output: Output  # its rows and entries of the ledger, its records and its judged hours


def prepare(store: Store, site: Site) -> None:
    """Describe the site unless a monitor has."""
    with store.connect() as connection:
        definition = msgspec.json.encode(site).decode()
        _insert(store, connection, schema.sites, [{"site": site.id, "definition": definition}])


def ledger(store: Store, site: Site) -> dict[date, Entry]:
    """What the store has of each of a site's dates."""
    with store.connect() as connection:
        return _entries(store, connection, site, schema.days.c.site == site.id)


def read_day(store: Store, site: Site, day: date) -> Output:
    """A day's rows and entries of the ledger, its records and its judged hours."""
    start, end = map(moment, bounds(site, day, day))
    return Output(
        days=store.days(site.id, first=day, last=day),
        entries=books.as_stored(store, site.id, day),
        records=store.records(site.id, start, end),
        hours=store.hours(site.id, start, end),
    )


def put_day(
    store: Store,
    site: Site,
    day: date,
    seen: Entry | None,
    choose: Callable[[Part | None], Part | None],
) -> bool:
    """Rewrite a day in one transaction. False if a monitor has written to it since it was `seen`.

    `choose` is given what earlier backfills have left of the day, and returns what is to take its
    place, if anything.
    """
    days = schema.days
    start, end = bounds(site, day, day)
    in_ledger = sa.and_(days.c.site == site.id, days.c.date == day)
    in_table = sa.and_(_DAYS.c.site == site.id, _DAYS.c.date == day)
    with store.connect() as connection:
        _take_turn(connection, site.id)
        connection.execute(sa.select(days.c.unit).where(in_ledger).with_for_update()).all()
        entry = _entries(store, connection, site, in_ledger).get(day)
        monitored = entry is not None and not entry.backfilled
        if monitored and entry != seen:
            return False
        held = None
        if not monitored and (row := connection.execute(_DAYS.select().where(in_table)).first()):
            cover = Cover(row.seconds, row.first, row.last, row.learned)
            held = Part(cover, unpack(row.pieces, list[Piece]), read_day(store, site, day))
        if (part := choose(held)) is None:
            return True
        for table in schema.records, schema.hours:
            within = table.c.site == site.id, table.c.end_at > start, table.c.end_at <= end
            connection.execute(table.delete().where(*within))
        connection.execute(days.delete().where(in_ledger))
        connection.execute(_DAYS.delete().where(in_table))
        for table in schema.entries, schema.added_energy:
            connection.execute(table.delete().where(table.c.site == site.id, table.c.date == day))
        before = entry.energy_wh if entry is not None and monitored else 0.0
        added = max([row.energy_wh or 0.0 for row in part.output.days if not row.unit] + [0.0])
        amendment = {"reason": "backfill", "at": int(time.time()), "energy_wh": added - before}
        _insert(
            store, connection, schema.added_energy, [{"site": site.id, "date": day} | amendment]
        )
        note = {"site": site.id, "date": day, "pieces": pack(part.pieces)} | part.cover._asdict()
        for table, rows in (_as_rows(site.id, part.output) | {_DAYS: [note]}).items():
            _insert(store, connection, table, rows)
    return True


def rate_again(store: Store, site: str, days: Collection[date]) -> None:
    """Let days that have been added go by the ratings that stood on them."""
    with store.connect() as connection:
        versions.rate_again(connection, {site: days})


def add_missing(store: Store, site: str, output: Output) -> None:
    """Add those results that the store has no version of."""
    with store.connect() as connection:
        for table, rows in _as_rows(site, output).items():
            _insert(store, connection, table, rows)


def pieces(store: Store, site: str) -> list[Piece]:
    """Those of every backfill, on the days that no monitor has written to since."""
    days = schema.days
    monitored = sa.exists().where(
        days.c.site == site, days.c.date == _DAYS.c.date, days.c.as_of > schema.BACKFILLED
    )
    query = sa.select(_DAYS.c.pieces).where(_DAYS.c.site == site, ~monitored)
    with store.connect() as connection:
        return [piece for row in connection.scalars(query) for piece in unpack(row, list[Piece])]


def incidents(store: Store, site: str, *, backfilled: bool) -> list[Incident]:
    """A site's incidents from backfills, or its others."""
    table = schema.incidents
    source = table.c.as_of == schema.BACKFILLED if backfilled else table.c.as_of > schema.BACKFILLED
    with store.connect() as connection:
        texts = connection.scalars(sa.select(table.c.incident).where(table.c.site == site, source))
        return [msgspec.json.decode(text, type=Incident) for text in texts]


def swap_incidents(
    store: Store, site: str, old: Collection[str], new: list[Incident], heirs: Mapping[str, str]
) -> None:
    """Take the incidents with these ids out, and put backfilled ones in, all at once.

    `heirs` names, for an incident that has become a part of another, which one gets its actions.
    """
    table, actions = schema.incidents, schema.actions
    rows = _as_rows(site, Output(incidents=new)).get(table, [])
    with store.connect() as connection:
        for id in old:
            connection.execute(table.delete().where(table.c.id == id))
        for id, heir in heirs.items():
            moved = actions.update().where(actions.c.incident == id)
            connection.execute(moved.values(incident=heir))
        _insert(store, connection, table, rows)


def file_pieces(store: Store, site: str, filings: list[Filing]) -> None:
    """Say anew which incidents all backfilled entries belong to."""
    table, actions = schema.episodes, schema.actions.c
    rows = _as_rows(site, Output(filings=filings)).get(table, [])
    named = sa.select(actions.incident).where(actions.site == site, actions.verb == "attribute")
    with store.connect() as connection:
        own = table.c.site == site, table.c.as_of == schema.BACKFILLED
        connection.execute(table.delete().where(*own))
        _insert(store, connection, table, rows)
        books.settle_incidents(connection, site, set(connection.scalars(named)))


def _take_turn(connection: sa.Connection, site: str) -> None:
    """A write that changes nothing. Until it is committed, no other backfill gets past its own."""
    sites = schema.sites
    same = sites.update().values(definition=sites.c.definition)
    connection.execute(same.where(sites.c.site == site))


def _entries(
    store: Store, connection: sa.Connection, site: Site, which: sa.ColumnElement[bool]
) -> dict[date, Entry]:
    def was_sensed(on: date) -> bool:
        """Neighbours give an expected energy also to a day on which the site sent nothing."""
        records = store.records(site.id, *map(moment, bounds(site, on, on)))
        return any(record.light_coverage for record in records)

    day, most = schema.days.c, sa.func.max
    heard = sa.case(((day.data_availability > 0) | (day.lost_wh != "{}"), 1), else_=0)
    figures = most(day.energy_wh), most(heard), most(day.expected_wh), most(day.as_of)
    found = connection.execute(sa.select(day.date, *figures).where(which).group_by(day.date))
    return {
        on: Entry(wh or 0.0, bool(any_ or (due and was_sensed(on))), as_of == schema.BACKFILLED)
        for on, wh, any_, due, as_of in found.all()
    }


def _as_rows(site: str, output: Output) -> dict[sa.Table, list[Row]]:
    """The rows that a monitor would write, by table, with a backfill's mark."""
    found: dict[sa.Table, list[Row]] = {}
    for table, values in dict.fromkeys(rows_of(Update(site, output))):
        found.setdefault(table, []).append(dict(_marked(table, values)))
    return found


def _marked(table: sa.Table, values: tuple[Any, ...]) -> Iterator[tuple[str, Any]]:
    for name, value in zip(table.c.keys(), values, strict=True):
        value = date.fromisoformat(value) if name == "date" else value
        yield name, schema.BACKFILLED if name == "as_of" else value


def _insert(store: Store, connection: sa.Connection, table: sa.Table, rows: list[Row]) -> None:
    """A row that is there stays as it is."""
    if rows:
        connection.execute(store.insert(table).on_conflict_do_nothing(), rows)
