"""The locks that give a data folder one writer, and the marks that keep a replay out of it."""

import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Final

from streams.errors import InputError

# Each of these files says that the folder holds more than a replay can make again.
RUN_MARK: Final = "live"
BACKFILL_MARK: Final = "backfilled"

_FLEET_NAME: Final = "fleet-name"

LOCK: Final = "lock"
BACKFILL_LOCK: Final = "backfill.lock"  # apart from the other, as a backfill works beside `run`
HOLDERS: Final = {
    LOCK: "`pvwatch run` or `replay`",
    BACKFILL_LOCK: "`pvwatch backfill` or `replay`",
}


@contextmanager
def locked(folder: Path, lock: str = LOCK) -> Iterator[None]:
    """Hold the folder until the block or the process ends, however it ends."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / lock
    path.touch()
    # SQLite's own file lock, which works the same on every operating system.
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as connection:
        try:
            connection.execute("PRAGMA journal_mode = OFF")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise InputError(f"{path}: {error}") from None
            raise InputError(
                f"{folder}: this data folder is in use by another {HOLDERS[lock]}"
            ) from None
        yield


def fleet_name(folder: Path, first: str | None) -> str:
    """What tells this folder's fleet from the others in a shared store. A backup takes it along.

    A folder that has no name yet takes `first`, or else a new one.
    """
    path = folder / _FLEET_NAME
    if not (path.is_file() and path.read_text().strip()):
        with path.open("w") as file:
            file.write(f"{first or uuid.uuid4()}\n")
            file.flush()
            os.fsync(file.fileno())
    return path.read_text().strip()
