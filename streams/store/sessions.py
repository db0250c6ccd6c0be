"""Who is logged in, for all workers. Functions block, and raise `StoreError`.

Only the digest of a session's cookie is kept, so a copy of the store lets nobody in.
"""

import sqlalchemy as sa

from streams.store import schema
from streams.store.database import Database


def begin(store: Database, digest: str, name: str, now: int, lifetime_s: int) -> None:
    """Add a session, and forget those that have run out."""
    table = schema.sessions
    with store.connect() as connection:
        connection.execute(table.delete().where(table.c.began_at < now - lifetime_s))
        connection.execute(table.insert().values(digest=digest, name=name, began_at=now))


def name_of(store: Database, digest: str) -> str | None:
    """Whose session this is, unless it has been ended."""
    table = schema.sessions.c
    with store.connect() as connection:
        name: str | None = connection.scalar(sa.select(table.name).where(table.digest == digest))
    return name


def end(store: Database, digest: str) -> None:
    with store.connect() as connection:
        connection.execute(schema.sessions.delete().where(schema.sessions.c.digest == digest))
