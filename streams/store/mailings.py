"""Which owners have had which month's report. Each function blocks, and raises `StoreError`."""

from datetime import date
from typing import Final

import sqlalchemy as sa

from streams.store import schema
from streams.store.database import Database

CLAIM_S: Final = 3600  # after which a worker that has not finished is taken for dead

_table: Final = schema.mailings


def can_be_kept(store: Database) -> bool:
    """Not in a store of an earlier format."""
    with store.connect() as connection:
        return sa.inspect(connection).has_table(_table.name)


def sent(store: Database, month: date) -> set[str]:
    """The owners who have had the report of the month that begins on this date."""
    query = sa.select(_table.c.owner).where(_table.c.month == month, _table.c.sent_at.is_not(None))
    with store.connect() as connection:
        return set(connection.scalars(query))


def claim(store: Database, month: date, owner: str, now: int) -> int | None:
    """Take a report on, and return when that was first done. None if it is sent or another's."""
    new = store.insert(_table).values(month=month, owner=owner, since=now, claimed_at=0)
    own = _one(month, owner)
    free = own, _table.c.sent_at.is_(None), _table.c.claimed_at <= now - CLAIM_S
    with store.connect() as connection:
        connection.execute(new.on_conflict_do_nothing())
        if not connection.execute(_table.update().where(*free).values(claimed_at=now)).rowcount:
            return None
        return int(connection.execute(sa.select(_table.c.since).where(own)).scalar_one())


def release(store: Database, month: date, owner: str) -> None:
    with store.connect() as connection:
        connection.execute(_table.update().where(_one(month, owner)).values(claimed_at=0))


def note_sent(store: Database, month: date, owner: str, now: int) -> None:
    with store.connect() as connection:
        connection.execute(_table.update().where(_one(month, owner)).values(sent_at=now))


def _one(month: date, owner: str) -> sa.ColumnElement[bool]:
    return sa.and_(_table.c.month == month, _table.c.owner == owner)
