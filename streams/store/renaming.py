"""Moves a renamed device's history to its new name."""

import logging
from collections.abc import Mapping

import msgspec
import sqlalchemy as sa

from detectors.ledger.meters import record_row
from detectors.migrations.renames import making_room
from detectors.results import Incident, ShadeMap
from streams.store import schema
from streams.store.backfilled import Piece
from streams.store.packing import layout, pack, unpack
from streams.store.store import Store

logger = logging.getLogger(__name__)


def rename(store: Store, site: str, names: Mapping[str, str]) -> None:
    """`names` has each new name by the old. It blocks, and raises `StoreError`.

    Call it after the last write under the old names and before the first under the new ones. Two
    names that have rows on the same date are then two devices, and both keep their history. Doing
    it again later does no harm.
    """
    days = schema.days
    with store.connect() as connection:
        known = set(
            connection.scalars(sa.select(days.c.unit).where(days.c.site == site).distinct())
        )
        clashes = {old: new for old, new in names.items() if _coexisted(connection, site, old, new)}
        aside = {old: new for old, new in making_room(clashes, known).items() if old not in names}
        for old, new in [*aside.items(), *names.items()]:
            for table in days, schema.entries:
                own = table.update().where(table.c.site == site, table.c.unit == old)
                connection.execute(own.values(unit=new))
            _rename_shade_map(connection, site, old, new)
        names = {**aside, **names}
        meters = {record_row(old): record_row(new) for old, new in names.items()}
        _rename_records(connection, site, {**names, **meters})
        _rename_incidents(connection, site, names)
        _rename_pieces(connection, site, names)
    for old, new in aside.items():
        logger.warning(
            "site %r: another device now has the name %r, so the history of the removed one is "
            "kept as %r",
            *(site, old, new),
        )


def _coexisted(connection: sa.Connection, site: str, one: str, other: str) -> bool:
    days, others = schema.days, schema.days.alias()
    dates = sa.select(others.c.date).where(others.c.site == site, others.c.unit == other)
    shared = sa.exists().where(days.c.site == site, days.c.unit == one, days.c.date.in_(dates))
    return bool(connection.scalar(sa.select(shared)))


def _rename_shade_map(connection: sa.Connection, site: str, old: str, new: str) -> None:
    maps = schema.shade_maps
    former, current = (sa.and_(maps.c.site == site, maps.c.unit == name) for name in (old, new))
    packed = connection.scalar(sa.select(maps.c.map).where(former))
    if packed and not connection.scalar(sa.select(sa.exists().where(current))):
        shade = msgspec.structs.replace(unpack(packed, ShadeMap), unit=new)
        connection.execute(maps.update().where(former).values(unit=new, map=pack(shade)))
    connection.execute(maps.delete().where(former))


def _rename_records(connection: sa.Connection, site: str, names: Mapping[str, str]) -> None:
    """Sites with the same names share a layout, so the site's records get another."""
    records, layouts = schema.records, schema.layouts
    used = sa.select(records.c.layout).where(records.c.site == site)
    for key, units in connection.execute(layouts.select().where(layouts.c.layout.in_(used))).all():
        new_key, text = layout(tuple(names.get(n, n) for n in msgspec.json.decode(units)))
        if new_key == key:
            continue
        if not connection.scalar(sa.select(sa.exists().where(layouts.c.layout == new_key))):
            connection.execute(layouts.insert().values(layout=new_key, units=text))
        own = records.update().where(records.c.site == site, records.c.layout == key)
        connection.execute(own.values(layout=new_key))


def _rename_incidents(connection: sa.Connection, site: str, names: Mapping[str, str]) -> None:
    table = schema.incidents
    for text in connection.scalars(sa.select(table.c.incident).where(table.c.site == site)).all():
        incident = msgspec.json.decode(text, type=Incident)
        if _relabel(incident, names):
            changed = {"unit": incident.unit, "incident": msgspec.json.encode(incident).decode()}
            connection.execute(table.update().where(table.c.id == incident.id).values(changed))


def _rename_pieces(connection: sa.Connection, site: str, names: Mapping[str, str]) -> None:
    """The next backfill makes its incidents anew from these."""
    table = schema.backfilled_days
    query = sa.select(table.c.date, table.c.pieces).where(table.c.site == site)
    for day, packed in connection.execute(query).all():
        pieces = unpack(packed, list[Piece])
        if sum(_relabel(piece.incident, names) for piece in pieces):
            own = table.update().where(table.c.site == site, table.c.date == day)
            connection.execute(own.values(pieces=pack(pieces)))


def _relabel(incident: Incident, names: Mapping[str, str]) -> bool:
    """Give an incident's units their new names. False if none of them has one."""
    if names.keys().isdisjoint(
        [incident.unit, *incident.units, *(e.inverter for e in incident.errors)]
    ):
        return False
    incident.unit = names.get(incident.unit, incident.unit)
    incident.units = sorted(names.get(name, name) for name in incident.units)
    incident.errors = [
        msgspec.structs.replace(error, inverter=names.get(error.inverter, error.inverter))
        for error in incident.errors
    ]
    return True
