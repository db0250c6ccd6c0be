"""Who was really told of an incident, or why nobody was. Functions block, and raise `StoreError`.

An incident's `alerted_at` says only when its readings called for an alert.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Final, Literal, get_args

import sqlalchemy as sa
from msgspec import Struct

from streams.store import schema
from streams.store.clauses import safe_text
from streams.store.database import Database

Excuse = Literal[
    "held", "nobody", "arriving", "closed", "ended", "crowd", "blackout", "unrouted", "undelivered"
]
"""Why nobody was told. If an incident has had several, the last in this list holds."""

_EXCUSES: Final = get_args(Excuse)


class Telling(Struct, kw_only=True, frozen=True):
    """A destination has taken a state of an incident. Without `to`, the state says why none has."""

    incident: str
    to: str = ""
    # A severity, "resolved", "assigned", "snooze over" or "passed on"; or else an `Excuse`.
    state: str
    at: datetime  # by the wall clock
    partly: bool = False  # only some of the destination's recipients took it


def add(store: Database, tellings: Iterable[Telling]) -> None:
    """Each delivery is kept. Of excuses that differ only in their time, the first is."""
    rows = [
        {
            "incident": each.incident,
            "destination": each.to,
            "state": each.state,
            "partly": int(each.partly),
            "turn": int(each.at.timestamp()) if each.to else 0,
            "at": int(each.at.timestamp()),
        }
        for each in tellings
    ]
    with store.connect() as connection:
        connection.execute(store.insert(schema.tellings).on_conflict_do_nothing(), rows)


def of(store: Database, incident: str) -> list[Telling]:
    """The deliveries, oldest first. If there were none, the excuse that holds, if any."""
    table = schema.tellings
    query = table.select().where(table.c.incident == safe_text(incident))
    with store.connect() as connection:
        found = [
            Telling(
                incident=incident,
                to=row.destination,
                state=row.state,
                at=datetime.fromtimestamp(row.at, UTC),
                partly=bool(row.partly),
            )
            for row in connection.execute(query.order_by(*table.c["at", "destination", "state"]))
        ]
    delivered = [each for each in found if each.to]
    return delivered or sorted(found, key=lambda each: _EXCUSES.index(each.state))[-1:]


def learned_late(store: Database, start: datetime, end: datetime) -> list[str]:
    """The incidents that were over by `start`, and of which news came between then and `end`."""
    table, incidents = schema.tellings, schema.incidents
    first, last = int(start.timestamp()), int(end.timestamp())
    query = sa.select(table.c.incident).join(incidents, incidents.c.id == table.c.incident)
    query = query.where(table.c.at > first, table.c.at <= last, incidents.c.ended_at <= first)
    with store.connect() as connection:
        return list(connection.scalars(query.distinct()))
