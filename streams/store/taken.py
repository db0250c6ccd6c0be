"""What has been taken from files while running. Each function blocks, and raises `StoreError`."""

from collections.abc import Mapping

import sqlalchemy as sa

from streams.store import schema
from streams.store.clauses import one_of
from streams.store.database import Database


def files(store: Database, inbox: str) -> dict[str, str]:
    """The version in which each of an inbox's files was read whole, by its name."""
    table = schema.taken_files
    with store.connect() as connection:
        rows = connection.execute(table.select().where(table.c.inbox == inbox))
        return {row.name: row.version for row in rows}


def put_files(store: Database, inbox: str, changes: Mapping[str, str | None]) -> None:
    """Replace versions by name. `None` forgets a file."""
    table = schema.taken_files
    rows = [{"inbox": inbox, "name": n, "version": new} for n, new in changes.items() if new]
    with store.connect() as connection:
        for some in one_of(table.c.name, changes):
            connection.execute(table.delete().where(table.c.inbox == inbox, some))
        if rows:
            connection.execute(table.insert(), rows)


def spans(store: Database, site: str) -> bytes | None:
    """The packed times for which a site's channels have been taken."""
    table = schema.taken_spans
    with store.connect() as connection:
        packed = connection.scalar(sa.select(table.c.spans).where(table.c.site == site))
    return None if packed is None else bytes(packed)


def put_spans(store: Database, packed: Mapping[str, bytes]) -> None:
    """Replace them, by site."""
    insert = store.insert(schema.taken_spans)
    upsert = insert.on_conflict_do_update(
        index_elements=["site"], set_={"spans": insert.excluded.spans}
    )
    with store.connect() as connection:
        connection.execute(upsert, [{"site": site, "spans": new} for site, new in packed.items()])
