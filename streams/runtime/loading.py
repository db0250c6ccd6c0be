"""One site's export, loaded into a running monitor however old it is."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Final

from detectors.evaluation.period.history import bounds
from detectors.fleet import Fleet, Site
from streams.apart import apart
from streams.formats import local_date
from streams.runtime.backfill import backfill
from streams.runtime.backfill.job import look_back
from streams.runtime.inbox.intake import Upload, take
from streams.runtime.runner import Runner
from streams.sources.file_stream import read_files

_FOLLOWING_S: Final = 3.0  # in which the worker that has the site takes up its new inverters
_LOOK_EVERY_S: Final = 0.25
_MOST_LOOKS: Final = 120  # in a row that show no progress


@dataclass
class Loaded:
    readings: int  # that were new, and have gone into the log
    earlier_days: int  # that were backfilled
    problems: list[str]


async def load(runner: Runner, site: Site, paths: Sequence[Path], first_day: date) -> Loaded:
    """Raises `InputError` or `StoreError`. Loading the same files again changes nothing.

    The monitor gets the rows from its latest day on, so it learns from them and announces a fault
    that lasts to their end. It cannot judge earlier days any more, so those are backfilled.
    """
    if site.id not in runner.engine.watches:
        await asyncio.sleep(_FOLLOWING_S)
    last = await _last_reading(runner, site)
    heard = local_date(last, site) if last else None
    earlier_days = 0
    if heard and first_day < heard:
        earlier_days = await apart(partial(_backfill, site, paths, runner.folder, runner.store_url))
    since = bounds(site, heard, heard)[0] if heard else None
    uploads = [Upload(path, site, since) for path in paths]
    await take(runner, uploads)
    problems = [upload.problem for upload in uploads if upload.problem]
    if accepted := sum(upload.accepted for upload in uploads):
        await _until_stored(runner, site, max(upload.newest for upload in uploads))
    return Loaded(accepted, earlier_days, problems)


async def _last_reading(runner: Runner, site: Site) -> datetime | None:
    status = await asyncio.to_thread(runner.store.status, site.id)
    return status.last_reading if status else None


async def _until_stored(runner: Runner, site: Site, newest: float) -> None:
    """Wait until the store shows that reading, whichever worker judges it, or until that stalls."""
    seen, stalled = None, 0
    while stalled < _MOST_LOOKS and not (seen and seen.timestamp() >= int(newest)):
        await asyncio.sleep(_LOOK_EVERY_S)
        before, seen = seen, await _last_reading(runner, site)
        stalled = stalled + 1 if seen == before else 0


def _backfill(site: Site, paths: Sequence[Path], folder: Path, store_url: str | None) -> int:
    former = look_back(Fleet(sites=(site,)), folder, store_url)
    readings = former.credited(read_files(former.fleet, paths, warn=lambda _: None))
    outcomes = backfill(former.fleet, readings, folder, store_url)
    return sum(fate.taken for outcome in outcomes for fate in outcome.fates.values())
