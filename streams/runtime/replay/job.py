"""A replay from its first reading to its data folder."""

import contextlib
import shutil
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from detectors.fleet import Fleet
from detectors.results import Sample
from streams.errors import InputError
from streams.reading import Reading
from streams.runtime.replay.batches import batches
from streams.runtime.replay.team import judged
from streams.store import FILE_NAME, Store, export
from streams.store.folder import BACKFILL_LOCK, BACKFILL_MARK, RUN_MARK, locked


def replay(
    fleet: Fleet, readings: Iterable[Reading], folder: Path, samples: bool = False, jobs: int = 1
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
                counts = judge(fleet, readings, store, sink, jobs)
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
    jobs: int = 1,
) -> Counter[str]:
    """Write what new monitors make of the readings to a store, and count each site's readings.

    Up to `jobs` processes judge them.
    """
    store.put_sites(fleet.sites)
    counts: Counter[str] = Counter()
    with contextlib.closing(judged(fleet, batches(readings), jobs, sink is not None)) as results:
        for updates, more in results:
            counts.update(more)
            store.write(updates)
            if sink is not None:
                sink(sample for update in updates for sample in update.output.samples)
    if not counts:
        raise InputError("the files hold no readings of this fleet")
    return Counter({site.id: counts[site.id] for site in fleet.sites if site.id in counts})
