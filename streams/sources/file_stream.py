"""Files of telemetry, ours or a vendor's, as one stream of readings in time order.

This joins `files`, which reads cells and times, to `mapping`, which says what they mean.
"""

import logging
import random
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from detectors.fleet import Fleet
from streams.errors import InputError
from streams.reading import Reading
from streams.sources.files.notes import Warn
from streams.sources.mapping.names import Index
from streams.sources.mapping.passes import check_interval, merged_readings, scan_sources
from streams.sources.mapping.ratings import RatingCheck
from streams.sources.mapping.recognise import open_sources
from streams.sources.mapping.table import Table

_log = logging.getLogger(__name__)
_SAMPLES = 2000  # for each site: readings that are compared with the ratings


class NoReadings(InputError):
    """The files can be read, and have no rows."""


def read_files(
    fleet: Fleet,
    paths: Iterable[Path | str],
    progress: Callable[[float], None] | None = None,
    warn: Warn | None = None,
    unsettled: Callable[[Table], str] | None = None,
    columns: set[tuple[str, str]] | None = None,
) -> Iterator[Reading]:
    """The readings of all files. Raises `InputError`, if at all, before the first as a rule.

    `progress` is told the share that is done, and `warn` whatever is left out or looks wrong.
    `unsettled` gives the order of a table's dates, if nothing else does. `columns` is given the
    site and channel of each column of a table, even if it is empty.
    """
    warn = warn or _log.warning
    index, paths = Index(fleet), [Path(path) for path in paths]
    scans = scan_sources(open_sources(index, paths, warn), index, unsettled)
    total = sum(scan.rows for scan in scans.values())
    if not total:
        raise NoReadings(f"there are no readings in {', '.join(map(str, paths[:3]))}")
    for source, scan in scans.items():
        check_interval(source, scan, warn)
        if columns is not None and isinstance(source, Table):
            columns |= source.channels
    check = RatingCheck({site.id: site for site in fleet.sites})
    share = min(0.25 if total > _SAMPLES else 1, max(0.02, _SAMPLES * len(fleet.sites) / total))
    chance = random.Random(0).random  # a fixed stride could miss a device of a long table
    for count, reading in enumerate(merged_readings(scans, index, warn)):
        if chance() < share:
            check.add(reading)
        if progress and not count % 1024:
            progress(count / total)
        yield reading
    for message in check.messages():
        warn(message)
    if progress:
        progress(1.0)
