"""The fleet that runs, and the log of the changes that led to it. Each method blocks."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Final, Literal, NamedTuple

import msgspec
import sqlalchemy as sa

from streams.editing.merging import SiteChange
from streams.store import schema
from streams.store.clauses import one_of, safe_text
from streams.store.database import Database, take_turn
from streams.store.packing import json_text

RUNNING: Final = "running"  # names the text that every worker runs
LAST_READ: Final = "last read"  # and the edited fleet file that any of them read last
DRAFT_LIFE_S: Final = 86_400

_LOCK: Final = int.from_bytes(b"fleet")
_MOST_COPIES: Final = 100  # A container has a new name each time that it is made.


class Change(msgspec.Struct, frozen=True, kw_only=True):
    """One entry of the log."""

    number: int
    at: datetime
    source: Literal["pages", "file"]
    by: str = ""  # nobody knows who edited a file
    summary: str
    undoes: int | None = None
    overrules: tuple[int, ...] = ()  # the changes from the pages that an edited file has undone


class Entry(NamedTuple):
    """A change with its sites, and with what has become of it."""

    change: Change
    sites: list[SiteChange]
    undone_by: int | None
    unsettled: bool


class Draft(msgspec.Struct, frozen=True, kw_only=True):
    """A change that has been checked, and waits to be confirmed."""

    token: str
    user: str  # Nobody else may confirm it.
    summary: str
    sites: list[SiteChange]
    notes: tuple[str, ...] = ()  # what to know before confirming
    back: str = ""  # the page from which it came, as a link from the root
    then: str = ""  # and the one that follows it
    undoes: int | None = None


class Copy(NamedTuple):
    """A fleet file's text, and the change at which the file came to have it."""

    number: int
    text: str


class FleetLog:
    """That of one fleet, as a store may hold several."""

    def __init__(self, store: Database, fleet: str) -> None:
        self._store, self._fleet = store, fleet

    def latest(self) -> int:
        """The number of the latest change, or 0."""
        with self._store.connect() as connection:
            return self._latest(connection)

    def copy(self, name: str) -> Copy | None:
        table = schema.fleet_copies
        query = sa.select(table.c.number, table.c.text).where(
            self._own(table), table.c.name == name
        )
        with self._store.connect() as connection:
            row = connection.execute(query).first()
        return Copy(row.number, msgspec.json.decode(row.text)) if row else None

    def note_copy(self, name: str, copy: Copy) -> None:
        """Remember what a worker's own file holds."""
        table = schema.fleet_copies
        newest = sa.select(table.c.name).where(self._own(table)).order_by(table.c.number.desc())
        kept = table.c.name.in_(newest.limit(_MOST_COPIES)) | table.c.name.in_([name, LAST_READ])
        with self._store.connect() as connection:
            self._put_copy(connection, name, copy)
            connection.execute(table.delete().where(self._own(table), ~kept))

    def append(
        self,
        change: Change,
        sites: Sequence[SiteChange],
        text: str,
        *,
        token: str | None = None,
        read: tuple[str, str] | None = None,
    ) -> bool:
        """Make `text` the one that runs. False if another change has taken this one's number.

        `token` is that of the draft, and `read` the name and the text of the file, that led to it.
        """
        copies = {RUNNING: text} | ({LAST_READ: read[1], read[0]: read[1]} if read else {})
        key = {"fleet": self._fleet, "number": change.number}
        row = key | {
            "source": change.source,
            "undoes": change.undoes,
            "token": token,
            "digest": _digest(text),
            "read_digest": read and _digest(read[1]),
            "unsettled": bool(change.overrules),
            "change": json_text(change),
        }
        with self._store.connect() as connection:
            take_turn(connection, _LOCK)
            if self._latest(connection) != change.number - 1:
                return False
            connection.execute(schema.fleet_changes.insert(), row)
            if rows := [key | {"site": each.id, "change": json_text(each)} for each in sites]:
                connection.execute(schema.site_changes.insert(), rows)
            for name, own in copies.items():
                self._put_copy(connection, name, Copy(change.number, own))
            if change.undoes:
                self._settle(connection, change.undoes)
        return True

    def number_of_text(self, text: str, since: int) -> int | None:
        """The latest change from `since` on that led to this text, or came from it."""
        column, digest = schema.fleet_changes.c, _digest(text)
        same = (column.digest == digest) | (column.read_digest == digest)
        return self._last(same, column.number >= since)

    def has_run(self, text: str, since: int) -> bool:
        """Whether a change from `since` on has left the fleet with this very text."""
        column = schema.fleet_changes.c
        return self._last(column.digest == _digest(text), column.number >= since) is not None

    def number_of_draft(self, token: str) -> int | None:
        """The change that it has become, if it has been confirmed."""
        return self._last(schema.fleet_changes.c.token == safe_text(token))

    def latest_from_pages(self) -> int:
        return self._last(schema.fleet_changes.c.source == "pages") or 0

    def unsettled(self) -> list[Change]:
        """The edits of the file that overruled the pages, and that nobody has looked at."""
        table = schema.fleet_changes
        query = sa.select(table.c.change).where(self._own(table), table.c.unsettled)
        with self._store.connect() as connection:
            return [msgspec.json.decode(text, type=Change) for text in connection.scalars(query)]

    def settle(self, number: int) -> None:
        with self._store.connect() as connection:
            self._settle(connection, number)

    def entries(
        self,
        sites: Collection[str] | None = None,
        *,
        number: int | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> list[Entry]:
        """The latest first. With `sites`, only what concerns those."""
        changes, parts = schema.fleet_changes, schema.site_changes
        later = changes.alias()
        undoing = sa.select(sa.func.max(later.c.number)).where(
            later.c.fleet == self._fleet, later.c.undoes == changes.c.number
        )
        query = sa.select(
            changes.c.number, changes.c.change, undoing.scalar_subquery(), changes.c.unsettled
        ).where(self._own(changes))
        shown = [self._own(parts)]
        if sites is not None:
            shown.append(sa.or_(sa.false(), *one_of(parts.c.site, map(safe_text, sites))))
            query = query.where(changes.c.number.in_(sa.select(parts.c.number).where(*shown)))
        if number is not None:
            query = query.where(changes.c.number == number)
        query = query.order_by(changes.c.number.desc()).offset(offset).limit(limit)
        found = defaultdict[int, list[SiteChange]](list)
        with self._store.connect() as connection:
            if rows := connection.execute(query).all():
                shown.append(parts.c.number.between(rows[-1].number, rows[0].number))
                own = sa.select(parts.c.number, parts.c.change).where(*shown).order_by(parts.c.site)
                for of, text in connection.execute(own):
                    found[of].append(msgspec.json.decode(text, type=SiteChange))
        return [
            Entry(msgspec.json.decode(text, type=Change), found[of], undone_by, unsettled)
            for of, text, undone_by, unsettled in rows
        ]

    def keep_draft(self, draft: Draft) -> None:
        table, now = schema.fleet_drafts, int(datetime.now(UTC).timestamp())
        row = {"fleet": self._fleet, "token": draft.token, "at": now, "draft": json_text(draft)}
        with self._store.connect() as connection:
            connection.execute(table.delete().where(table.c.at < now - DRAFT_LIFE_S))
            connection.execute(table.insert(), row)

    def draft(self, token: str) -> Draft | None:
        table = schema.fleet_drafts
        fresh = table.c.at >= int(datetime.now(UTC).timestamp()) - DRAFT_LIFE_S
        query = sa.select(table.c.draft).where(self._own(table), table.c.token == safe_text(token))
        with self._store.connect() as connection:
            text = connection.scalar(query.where(fresh))
        return msgspec.json.decode(text, type=Draft) if text else None

    def _own(self, table: sa.Table) -> sa.ColumnElement[bool]:
        return table.c.fleet == self._fleet

    def _last(self, *conditions: sa.ColumnElement[bool]) -> int | None:
        table = schema.fleet_changes
        query = sa.select(sa.func.max(table.c.number)).where(self._own(table), *conditions)
        with self._store.connect() as connection:
            number: int | None = connection.scalar(query)
        return number

    def _latest(self, connection: sa.Connection) -> int:
        table = schema.fleet_changes
        return (
            connection.scalar(sa.select(sa.func.max(table.c.number)).where(self._own(table))) or 0
        )

    def _settle(self, connection: sa.Connection, number: int) -> None:
        table = schema.fleet_changes
        own = table.update().where(self._own(table), table.c.number == number)
        connection.execute(own.values(unsettled=False))

    def _put_copy(self, connection: sa.Connection, name: str, copy: Copy) -> None:
        values = {"number": copy.number, "text": json_text(copy.text)}
        insert = self._store.insert(schema.fleet_copies).values(
            fleet=self._fleet, name=name, **values
        )
        connection.execute(
            insert.on_conflict_do_update(index_elements=["fleet", "name"], set_=values)
        )


def fleet_with(store: Database, text: str) -> str | None:
    """The name of the fleet that has had this very file, if the store knows one."""
    column, digest = schema.fleet_changes.c, _digest(text)
    same = (column.digest == digest) | (column.read_digest == digest)
    with store.connect() as connection:
        name: str | None = connection.scalar(sa.select(column.fleet).where(same).limit(1))
    return name


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
