"""Writing many rows at once, none of which replaces a later state."""

from collections import Counter, defaultdict
from functools import cache
from operator import itemgetter
from typing import Any, Final

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from streams.store import schema
from streams.store.packing import json_text

Row = tuple[Any, ...]  # in the order of its table's columns

# PostgreSQL's driver sends a statement for each row. These tables get a stream of small rows, so
# they go as one JSON text, which takes a tenth of the time.
_AS_JSON: Final = (schema.days, schema.entries, schema.overview)


def upsert(connection: sa.Connection, table: sa.Table, rows: list[Row]) -> None:
    """Insert or replace the rows, in their order."""
    if not rows:
        return
    database = connection.dialect.name
    if database == "postgresql" and table in _AS_JSON:
        names = table.c.keys()
        for some in _rounds(table, rows):
            text = json_text([dict(zip(names, row, strict=True)) for row in some])
            connection.exec_driver_sql(_from_json(table), (text,))
    else:  # Plain tuples go to the driver five times as fast as SQLAlchemy's parameters.
        connection.exec_driver_sql(_from_tuples(database, table), rows)


def _rounds(table: sa.Table, rows: list[Row]) -> list[list[Row]]:
    """One statement may not write a key twice, so a key's second row is in the second round."""
    key_of = itemgetter(*(at for at, column in enumerate(table.c) if column.primary_key))
    seen, rounds = Counter[Any](), defaultdict[int, list[Row]](list)
    for row in rows:
        seen[key := key_of(row)] += 1
        rounds[seen[key]].append(row)
    return list(rounds.values())


@cache
def _from_json(table: sa.Table) -> str:
    rows = sa.text(f"json_populate_recordset(NULL::{table.name}, CAST(%s AS json))")
    names = table.c.keys()
    given: Any = sa.select(*map(sa.column, names)).select_from(rows)
    module: Any = postgresql
    statement = _on_conflict(module.insert(table).from_select(names, given), table)
    return str(statement.compile(dialect=module.dialect(paramstyle="named")))


@cache
def _from_tuples(database: str, table: sa.Table) -> str:
    module: Any = sqlite if database == "sqlite" else postgresql
    statement = _on_conflict(module.insert(table).inline(), table)
    positional = "qmark" if database == "sqlite" else "format"
    return str(statement.compile(dialect=module.dialect(paramstyle=positional)))


def _on_conflict(insert: Any, table: sa.Table) -> Any:
    if table is schema.layouts:
        return insert.on_conflict_do_nothing()
    return insert.on_conflict_do_update(
        index_elements=list(table.primary_key),
        set_={c.name: insert.excluded[c.name] for c in table.c if not c.primary_key},
        where=_replaces(insert.excluded, table) if "as_of" in table.c else None,
    )


def _replaces(new: Any, table: sa.Table) -> Any:
    """A monitor may write of a hole long afterwards, when a backfill has filled it."""
    later = new.as_of >= table.c.as_of
    monitored = table.c.as_of != sa.literal_column(str(schema.BACKFILLED))
    if table is schema.days:
        return later & (monitored | (new.data_availability > sa.literal_column("0")))
    return later & monitored if table is schema.hours else later
