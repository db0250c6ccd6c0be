"""What has been sent to people, kept so that it outlives the worker: alerts and digests.

Each function blocks, and raises `StoreError`.
"""

from collections.abc import Collection, Mapping
from typing import Final

import sqlalchemy as sa

from streams.store import schema
from streams.store.clauses import one_of
from streams.store.database import Database

_CLAIM_S: Final = 300  # after which a worker that has not sent it is taken for dead, or tries again


def alerts(store: Database, sites: Collection[str]) -> dict[str, str]:
    """The JSON of these sites' alerts, by incident. Only open and lately ended ones are kept."""
    table = schema.alerts
    queries = [table.select().where(some) for some in one_of(table.c.site, sites)]
    with store.connect() as connection:
        return {row.incident: row.body for query in queries for row in connection.execute(query)}


def put_alerts(store: Database, changes: Mapping[str, tuple[str, str] | None]) -> None:
    """Replace alerts, each given as its site and its JSON, by incident. `None` forgets one."""
    table = schema.alerts
    rows = [{"incident": id, "site": new[0], "body": new[1]} for id, new in changes.items() if new]
    with store.connect() as connection:
        forget = table.delete().where(table.c.incident == sa.bindparam("id"))
        connection.execute(forget, [{"id": id} for id in changes])
        if rows:
            connection.execute(table.insert(), rows)


def is_digest_sent(store: Database, name: str, due: int, now: int) -> bool:
    """No digest is owed for the time before digests were asked for.

    One that was sent under a clock that was ahead does not stand for those still to come.
    """
    table = schema.digests
    with store.connect() as connection:
        sent = connection.scalar(sa.select(table.c.sent).where(table.c.name == name))
        if sent is None:
            first = store.insert(table).values(name=name, sent=due, claimed_at=0)
            connection.execute(first.on_conflict_do_nothing())
        elif sent > now + _CLAIM_S:
            connection.execute(
                table.update().where(table.c.name == name).values(sent=due, claimed_at=0)
            )
    return sent is None or bool(sent >= due)


def claim_digest(store: Database, name: str, due: int, now: int) -> bool:
    """Whether this worker is the one that is to send it."""
    table = schema.digests
    free = table.c.name == name, table.c.sent < due, table.c.claimed_at <= now - _CLAIM_S
    with store.connect() as connection:
        return bool(connection.execute(table.update().where(*free).values(claimed_at=now)).rowcount)


def unsent_digest(store: Database, name: str) -> str | None:
    """The JSON of what is left of a digest that was begun."""
    table = schema.digests
    with store.connect() as connection:
        unsent = connection.scalar(sa.select(table.c.unsent).where(table.c.name == name))
    return str(unsent) if unsent else None


def put_unsent_digest(store: Database, name: str, unsent: str) -> None:
    table = schema.digests
    with store.connect() as connection:
        connection.execute(table.update().where(table.c.name == name).values(unsent=unsent))


def note_digest_sent(store: Database, name: str, due: int) -> None:
    table = schema.digests
    with store.connect() as connection:
        connection.execute(table.update().where(table.c.name == name).values(sent=due, unsent=None))
