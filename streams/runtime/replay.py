"""Readings from files through the monitors, into a data folder."""

import contextlib
import shutil
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Final

from detectors import SiteMonitor
from detectors.fleet import Fleet
from detectors.results import Sample
from streams.errors import InputError
from streams.reading import Reading
from streams.runtime.engine import Engine
from streams.runtime.replayed_region import ReplayedRegion
from streams.runtime.watch import Watch
from streams.store import FILE_NAME, Store, Update, export
from streams.store.folder import BACKFILL_LOCK, BACKFILL_MARK, RUN_MARK, locked

_WRITE_EVERY: Final = 200_000  # values


def replay(
    fleet: Fleet, readings: Iterable[Reading], folder: Path, samples: bool = False
) -> Counter[str]:
    """Make `folder` the result of these readings alone, and return how many each site had.

    An earlier replay there is replaced, but only once this one has succeeded.
    """
    with locked(folder), locked(folder, BACKFILL_LOCK):
        for mark, command in (RUN_MARK, "run"), (BACKFILL_MARK, "backfill"):
            if (folder / mark).exists():
                raise InputError(
                    f"{folder}: `pvwatch {command}` has used this data folder, and a replay would "
                    "replace what it recorded. Choose another --out, or add older history to it "
                    "with `pvwatch backfill`"
                )
        draft = folder / ".replay"
        shutil.rmtree(draft, ignore_errors=True)
        try:
            with contextlib.ExitStack() as files:
                store = files.enter_context(Store.open(draft, create=True))
                sink = files.enter_context(export.samples_file(draft)) if samples else None
                counts = judge(fleet, readings, store, sink)
                export.export(store, draft)
            for name in f"{FILE_NAME}-wal", f"{FILE_NAME}-shm", export.SAMPLES:
                (folder / name).unlink(missing_ok=True)
            for path in list(draft.iterdir()):
                path.replace(folder / path.name)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return counts


def judge(
    fleet: Fleet,
    readings: Iterable[Reading],
    store: Store,
    sink: Callable[[Iterable[Sample]], None] | None = None,
) -> Counter[str]:
    """Write what new monitors make of the readings to a store, and count each site's readings."""

    def write(updates: list[Update]) -> None:
        store.write(updates)
        if sink is not None:
            sink(sample for update in updates for sample in update.output.samples)

    store.put_sites(fleet.sites)
    sites = {site.id: site for site in fleet.sites}
    engine, values = Engine(), 0
    region = ReplayedRegion(fleet, engine)
    counts: Counter[str] = Counter()
    for reading in readings:
        if reading.site not in counts:
            monitor = SiteMonitor(sites[reading.site], samples=sink is not None)
            monitor.meet(region.neighbourhoods.of(reading.site))
            engine.add(Watch(monitor))
        counts[reading.site] += region.feed(reading)
        values += len(reading.values) + 20
        if values >= _WRITE_EVERY:
            write(engine.take_drained())
            values = 0
    if not counts:
        raise InputError("the files hold no readings of this fleet")
    names = list(counts)
    region.finish()
    for first in range(0, len(names), 100):
        write(engine.save(names[first : first + 100]))
    return counts
