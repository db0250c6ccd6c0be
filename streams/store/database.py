"""Connections to SQLite and PostgreSQL, and the check of the store's format."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final, Self

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from streams.errors import InputError
from streams.store import schema

FILE_NAME: Final = "pvwatch.sqlite"
_SETUP_LOCK: Final = int.from_bytes(b"pvwatch")  # workers that start together take turns


class StoreError(InputError):
    """The database is down, full or damaged."""


class Database:
    """A store's connections. One instance may be used from any number of threads."""

    def __init__(self, engine: sa.Engine, name: str) -> None:
        self.engine = engine
        self.name = name  # for messages: it holds no password
        self.has_actions = True  # a store of format 1 has no such table until it is written to

    @classmethod
    def open(cls, location: str | Path, *, create: bool = False) -> Self:
        """Open the store in a data folder, or at a ``postgresql://`` URL."""
        if isinstance(location, str) and "://" in location:
            database = cls(*_postgresql(location))
        else:
            database = cls(*_sqlite(Path(location), create))
        try:
            database._check_format(create)
        except InputError:
            database.close()
            raise
        return database

    def close(self) -> None:
        """Close the idle connections."""
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def connect(self) -> Iterator[sa.Connection]:
        """One transaction. Whatever the database refuses is raised as a `StoreError`."""
        try:
            with self.engine.begin() as connection:
                yield connection
        except SQLAlchemyError as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            raise StoreError(f"{self.name}: {' '.join(str(cause).split())}") from error

    def insert(self, table: sa.Table) -> Any:
        """An insert that can be told what to do on a conflict."""
        return (sqlite if self.engine.name == "sqlite" else postgresql).insert(table)

    def _check_format(self, create: bool) -> None:
        with self.connect() as connection:
            if create and self.engine.name == "postgresql":
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SETUP_LOCK)))
            found = None
            if sa.inspect(connection).has_table(schema.about.name):
                found = connection.scalar(sa.select(schema.about.c.format))
            if create and (found or 0) <= schema.FORMAT:
                schema.metadata.create_all(connection)
                for table in schema.metadata.sorted_tables:  # an older one may lack an index
                    for index in table.indexes:
                        index.create(connection, checkfirst=True)
            self.has_actions = sa.inspect(connection).has_table(schema.actions.name)
            if found is None and create:
                connection.execute(schema.about.insert().values(format=schema.FORMAT))
            elif found is None:
                raise InputError(f"{self.name}: this database holds no pvwatch store")
            elif found < schema.FORMAT and create:  # an older release must now refuse it
                connection.execute(schema.about.update().values(format=schema.FORMAT))
            elif found > schema.FORMAT:
                raise InputError(
                    f"{self.name}: the store has format {found}, and this release reads format "
                    f"{schema.FORMAT}; upgrade pvwatch"
                )


def _sqlite(folder: Path, create: bool) -> tuple[sa.Engine, str]:
    path = folder / FILE_NAME
    if create:
        folder.mkdir(parents=True, exist_ok=True)
    elif not path.is_file():
        raise InputError(
            f"{folder}: not a data folder, as it has no {FILE_NAME}; "
            "`pvwatch replay --out` and `pvwatch run --data` make one"
        )
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(path)), connect_args={"timeout": 30}
    )

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        if create:
            connection.execute("PRAGMA journal_mode = WAL")  # readers never wait for the writer
        connection.execute("PRAGMA synchronous = FULL")

    return engine, str(path)


def _postgresql(location: str) -> tuple[sa.Engine, str]:
    try:
        url = sa.make_url(location)
    except (ArgumentError, ValueError):
        url = None
    # An unescaped @ in a password would leave the rest of it in the host, and so in messages.
    if url is None or url.drivername not in ("postgresql", "postgres") or "@" in (url.host or ""):
        raise InputError(
            "the store's URL must look like postgresql://USER@HOST:PORT/DATABASE, "
            "with the password in PGPASSWORD"
        )
    name = url.set(query={}).render_as_string(hide_password=True)
    # Without these, a server that vanishes holds a write up for a quarter of an hour.
    patience = {"connect_timeout": "5", "keepalives_idle": "30", "tcp_user_timeout": "30000"}
    url = url.set(drivername="postgresql+psycopg", query={**patience, **url.query})
    try:
        engine = sa.create_engine(url, pool_pre_ping=True)
    except ImportError:
        raise InputError(
            "PostgreSQL needs an extra: pip install '.[postgres]' in pvwatch's folder"
        ) from None
    logging.getLogger("sqlalchemy.pool.impl.QueuePool").addFilter(_is_unexpected)
    return engine, name


def _is_unexpected(record: logging.LogRecord) -> bool:
    """The pool logs a traceback if it tidies up after a lost server, which `connect` reports."""
    from psycopg import OperationalError

    return not (record.exc_info and isinstance(record.exc_info[1], OperationalError))
