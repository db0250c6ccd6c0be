"""A backfill's reads and writes. Each blocks, and raises `StoreError`."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date
from typing import Any, Final, NamedTuple

import msgspec
import sqlalchemy as sa

from detectors.evaluation.history import bounds
from detectors.fleet import Site
from detectors.results import Day, Incident, Output
from streams.runtime.backfill import parts
from streams.runtime.backfill.choice import Cover, Entry, Fate, between_backfills
from streams.runtime.backfill.pieces import Piece
from streams.store import Store, Update, schema
from streams.store.packing import pack, unpack
from streams.store.store import rows_of

_DAYS: Final = sa.Table(
    "backfilled_days",
    sa.MetaData(),
    sa.Column("site", sa.Text, primary_key=True),
    sa.Column("date", sa.Date, primary_key=True),
    *(sa.Column(name, sa.BigInteger, nullable=False) for name in Cover._fields),
    sa.Column("pieces", sa.LargeBinary, nullable=False),  # packed
)

Row = dict[str, Any]


class Offer(NamedTuple):
    """One day of a site, as the files have it."""

    day: date
    cover: Cover
    pieces: list[Piece]
    output: Output  # its rows of the ledger and its records


def prepare(store: Store, site: Site) -> None:
    """Make the table, and describe the site unless a monitor has."""
    with store.connect() as connection:
        connection.execute(sa.schema.CreateTable(_DAYS, if_not_exists=True))
        definition = msgspec.json.encode(site).decode()
        _insert(store, connection, schema.sites, [{"site": site.id, "definition": definition}])


def ledger(store: Store, site: str) -> dict[date, Entry]:
    """What the store has of each of a site's dates."""
    with store.connect() as connection:
        return _entries(connection, schema.days.c.site == site)


def put_day(store: Store, site: Site, offer: Offer, seen: Entry | None) -> Fate:
    """Add a day in one transaction, unless a monitor has written to it since it was `seen`."""
    days, records = schema.days, schema.records
    start, end = bounds(site, offer.day, offer.day)
    in_ledger = sa.and_(days.c.site == site.id, days.c.date == offer.day)
    in_table = sa.and_(_DAYS.c.site == site.id, _DAYS.c.date == offer.day)
    cover, pieces, new = offer.cover, offer.pieces, _as_rows(site.id, offer.output)
    with store.connect() as connection:
        _take_turn(connection, site.id)
        connection.execute(sa.select(days.c.unit).where(in_ledger).with_for_update()).all()
        entry = _entries(connection, in_ledger).get(offer.day)
        monitored = entry is not None and not entry.backfilled
        if monitored and entry != seen:
            return Fate.RECORDED
        row = None if monitored else connection.execute(_DAYS.select().where(in_table)).first()
        held = None if row is None else Cover(row.seconds, row.first, row.last, row.learned)
        if not (fate := between_backfills(cover, held)).taken:
            return fate
        if fate is Fate.JOINED and row is not None and held is not None:
            cover, pieces = cover.joined(held), pieces + unpack(row.pieces, list[Piece])
            earlier = store.days(site.id, first=offer.day, last=offer.day)
            new[days] = _as_rows(site.id, Output(days=_added(earlier, offer.output.days)))[days]
        else:
            within = records.c.site == site.id, records.c.end_at > start, records.c.end_at <= end
            connection.execute(records.delete().where(*within))
        connection.execute(days.delete().where(in_ledger))
        connection.execute(_DAYS.delete().where(in_table))
        new[_DAYS] = [
            {"site": site.id, "date": offer.day, "pieces": pack(pieces)} | cover._asdict()
        ]
        for table, rows in new.items():
            _insert(store, connection, table, rows)
    return fate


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


def swap_incidents(store: Store, site: str, old: Collection[str], new: list[Incident]) -> None:
    """Take the backfilled incidents with these ids out, and put others in, all at once."""
    table = schema.incidents
    rows = _as_rows(site, Output(incidents=new)).get(table, [])
    with store.connect() as connection:
        for id in old:
            connection.execute(
                table.delete().where(table.c.id == id, table.c.as_of == schema.BACKFILLED)
            )
        _insert(store, connection, table, rows)


def _take_turn(connection: sa.Connection, site: str) -> None:
    """A write that changes nothing. Until it is committed, no other backfill gets past its own."""
    sites = schema.sites
    same = sites.update().values(definition=sites.c.definition)
    connection.execute(same.where(sites.c.site == site))


def _entries(connection: sa.Connection, which: sa.ColumnElement[bool]) -> dict[date, Entry]:
    day, most = schema.days.c, sa.func.max
    heard = (day.data_availability > 0) | (day.expected_wh > 0) | (day.lost_wh != "{}")
    figures = most(day.energy_wh), most(sa.case((heard, 1), else_=0)), most(day.as_of)
    found = connection.execute(sa.select(day.date, *figures).where(which).group_by(day.date))
    return {
        on: Entry(wh or 0.0, bool(any_), as_of == schema.BACKFILLED)
        for on, wh, any_, as_of in found
    }


def _added(earlier: Iterable[Day], later: Iterable[Day]) -> list[Day]:
    by_unit = {day.unit: day for day in earlier}
    for day in later:
        by_unit[day.unit] = parts.add(by_unit[day.unit], day) if day.unit in by_unit else day
    return list(by_unit.values())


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
