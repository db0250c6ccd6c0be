"""Brings the new rows of files into a runner's log.

Each file is read to its end before any of it is taken, so a bad one gives nothing. Then the rows of
all go in by time. They are noted as taken only once the log has them: a kill in between repeats a
few, which the monitor ignores.
"""

import asyncio
import heapq
import logging
import struct
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import IO, Final

import msgspec
from msgspec.structs import replace

from detectors.fleet import Site
from detectors.framing.totals import is_total, is_unfinished
from streams.errors import InputError
from streams.formats import plural
from streams.reading import Reading
from streams.runtime.inbox.coverage import Coverage
from streams.runtime.runner import Runner
from streams.runtime.stragglers import PARTIAL, installed
from streams.sources.file_stream import NoReadings, read_files
from streams.sources.files import dates
from streams.sources.mapping.passes import AmbiguousDates
from streams.sources.mapping.table import Table
from streams.sources.messages import Refused, check_behind, check_time
from streams.store import StoreError, taken

logger = logging.getLogger(__name__)

_CHUNK: Final = 500  # readings for each site that go into the log together,
_LARGEST_CHUNK: Final = 10_000  # and for all sites
_RECENT: Final = timedelta(days=7)  # With day and month swapped, a date moves by 27 days or more.
_LENGTH: Final = struct.Struct("I")


@dataclass
class Upload:
    """A file, and what has become of it."""

    path: Path
    site: Site | None = None  # that it belongs to, if the file need not say
    since: float | None = None  # POSIX; earlier rows are passed over
    accepted: int = 0  # readings that were new,
    known: int = 0  # that had been taken before,
    rejected: int = 0  # and that cannot be taken
    newest: float = 0.0  # the stamp of the last that was accepted
    problem: str = ""  # why the file, or the first of those, is refused
    warnings: list[str] = field(default_factory=list)


_Run = Iterator[tuple[Reading, Upload]]


async def take(runner: Runner, uploads: Sequence[Upload]) -> None:
    """Return once the log has all that is new in these files. Raises `StoreError`."""
    with tempfile.TemporaryFile() as spool:
        batch = _Batch(runner, spool)
        runs = [await asyncio.to_thread(batch.read, upload) for upload in uploads]
        readings = batch.merged(runs)
        while chunk := await asyncio.to_thread(batch.next_chunk, readings):
            await runner.submit(chunk)
            await asyncio.to_thread(batch.record, chunk)


class _Batch:
    """The blocking part. New readings wait in the `spool`, as years of them would fill memory."""

    def __init__(self, runner: Runner, spool: IO[bytes]) -> None:
        self._runner = runner
        self._fleet = runner.fleet
        self._sites = {site.id: site for site in runner.fleet.sites}
        self._spool = spool
        self._coverage: dict[str, Coverage] = {}
        self._channels: set[tuple[str, str]] = set()  # that the files have, each with its site

    def read(self, upload: Upload) -> _Run:
        """Read a file now. The result gives its new readings from the spool."""
        start, count = self._spool.seek(0, 2), 0
        try:
            for blob in map(msgspec.msgpack.encode, self._new_in(upload)):
                self._spool.write(_LENGTH.pack(len(blob)) + blob)
                count += 1
        except NoReadings as error:  # A logger begins each day's file with only its header.
            upload.warnings.append(str(error))
        except StoreError:
            raise
        except Exception as error:  # Whatever one file brings out must not stop the others.
            if not isinstance(error, InputError | OSError):
                logger.exception("reading %s failed; this is a defect in pvwatch", upload.path)
            cause = str(error) if isinstance(error, InputError) else f"{upload.path}: {error}"
            upload.problem, upload.known, upload.rejected = cause, 0, 0
            return iter(())
        if upload.rejected:
            left_out = plural(upload.rejected, "reading")
            upload.problem = f"{upload.path}: {left_out} cannot be taken, as {upload.problem}"
        return self._spooled(upload, start, count)

    def _new_in(self, upload: Upload) -> Iterator[Reading]:
        fleet = replace(self._fleet, sites=(upload.site,)) if upload.site else self._fleet
        warn, came_at = upload.warnings.append, min(upload.path.stat().st_ctime, time.time())
        for row in read_files(fleet, [upload.path], None, warn, _recent_order, self._channels):
            if upload.since is not None and row.time < upload.since:
                continue
            site = self._sites[row.site]
            if self._coverage_of(row.site).is_empty:
                self._channels.update((site.id, channel) for channel in row.values)
            if is_total(site, row.values) and is_unfinished(site, row.time, came_at):
                upload.warnings.append(
                    f"{upload.path}: today's total is not final, and is left out"
                )
                continue
            reading = self._coverage[row.site].lacking(row)
            if not reading.values:
                upload.known += 1
            elif cause := self._refusal(reading):
                upload.rejected, upload.problem = upload.rejected + 1, upload.problem or cause
            else:
                yield reading

    def _refusal(self, reading: Reading) -> str:
        try:
            check_time(reading, time.time())
        except Refused as refused:
            return f"{refused}; check the logger's clock and time zone"
        watch = self._runner.engine.watches.get(reading.site)  # or another worker has the site
        judged = watch and watch.closed_until
        try:
            check_behind(reading, int(max(judged or 0, self._coverage[reading.site].newest)))
        except Refused as refused:
            return f"{refused}; add older files with `pvwatch backfill`"
        return ""

    def _coverage_of(self, site: str) -> Coverage:
        if site not in self._coverage:
            packed = taken.spans(self._runner.store, site)
            self._coverage[site] = Coverage(self._sites[site].interval, packed)
        return self._coverage[site]

    def _spooled(self, upload: Upload, position: int, count: int) -> _Run:
        for _ in range(count):
            self._spool.seek(position)
            (length,) = _LENGTH.unpack(self._spool.read(_LENGTH.size))
            position += _LENGTH.size + length
            yield msgspec.msgpack.decode(self._spool.read(length), type=Reading), upload

    def merged(self, runs: Sequence[_Run]) -> Iterator[Reading]:
        """The files' readings by time, each only once."""
        for row, upload in heapq.merge(*runs, key=lambda item: item[0].time):
            coverage = self._coverage[row.site]
            if (reading := coverage.lacking(row)).values:
                mark = {PARTIAL: 1} if coverage.is_empty and self._lacks_inverter(row) else {}
                coverage.add(reading)
                upload.accepted, upload.newest = upload.accepted + 1, row.time
                yield reading._replace(values=reading.values | mark)
            else:
                upload.known += 1

    def _lacks_inverter(self, row: Reading) -> bool:
        devices = {channel.partition(".")[0] for id, channel in self._channels if id == row.site}
        return not devices.issuperset(installed(self._sites[row.site], time.time()))

    def next_chunk(self, readings: Iterator[Reading]) -> list[Reading]:
        return list(islice(readings, min(_CHUNK * len(self._coverage), _LARGEST_CHUNK)))

    def record(self, chunk: list[Reading]) -> None:
        sites = {reading.site for reading in chunk}
        taken.put_spans(self._runner.store, {site: self._coverage[site].packed() for site in sites})


def _recent_order(table: Table) -> str:
    """The file of one day may say 03/04. It has only just come, which tells what that means."""
    today = datetime.now(UTC).date()
    ends = {order: max(dates.days(table.times.dates, order)) for order in table.date_orders()}
    recent = [order for order, end in ends.items() if abs(today - end) <= _RECENT]
    if len(recent) != 1:
        raise AmbiguousDates(table)
    return recent[0]
