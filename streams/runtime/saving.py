"""Makes the monitors' results durable, and then hands them to the sinks.

A log is the truth, and everything else can be made again from it. So each save goes in one order:
results to the store, then checkpoints, then the log's position, and only then alerts. A crash
anywhere in between repeats a part of the log, which `Watch` skips or the store overwrites.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import Executor
from itertools import islice
from typing import Final

from msgspec.structs import replace

from streams.runtime.engine import Engine
from streams.sinks.dispatcher import Dispatcher
from streams.sinks.health import Health
from streams.store import Store, StoreError, Update
from streams.store.renaming import rename
from streams.store.setting_back import set_back
from streams.turns import in_turns

logger = logging.getLogger(__name__)

SAVE_TICK_S: Final = 0.25
SAVE_SHARE: Final = 0.15  # of the time, at most, goes to saves that no incident calls for
HURRIED_SHARE: Final = 0.03  # the same while a log's backlog is judged; none while sites are loaded
MAX_UNSTORED: Final = 1_000_000  # values judged since the store last answered; then intake waits
_BATCH_SITES: Final = 100
_ROUTINE_EVERY_S: Final = 1.0  # A commit has a cost of its own, so routine saves are gathered.
_ROUTINE_SITES: Final = 1000


class Saver:
    """Holds the updates that are not durable yet, and decides when which site is saved.

    `writer` has one thread, so that a save that was cancelled cannot land after the next one.
    `prepare_commit` notes the logs' positions, and returns what makes the updates durable.
    """

    def __init__(
        self,
        engine: Engine,
        store: Store,
        health: Health,
        writer: Executor,
        prepare_commit: Callable[[list[Update]], Callable[[], Awaitable[None]]],
        dispatcher: Dispatcher,
    ) -> None:
        self.room = asyncio.Event()  # more readings may be judged
        self.room.set()
        self.failure = ""  # of the latest save
        self._engine = engine
        self._store = store
        self._health = health
        self._writer = writer
        self._prepare_commit = prepare_commit
        self._dispatcher = dispatcher
        self._saving = asyncio.Lock()
        self._pending: list[Update] = []
        self._written: dict[int, Update] = {}  # those of them that the store has, by their `id`
        self._unstored = 0

    def add(self, updates: list[Update]) -> None:
        """Take updates that were made outside a save."""
        self._pending += updates

    def drop(self, sites: set[str]) -> None:
        """Forget the updates of sites that another worker has now."""
        self._pending = [update for update in self._pending if update.site not in sites]

    def count(self, values: int) -> None:
        """Account for work whose results wait in memory."""
        self._unstored += values + 20
        if self._unstored > MAX_UNSTORED:
            self.room.clear()

    async def keep_saving(self, share: Callable[[], float]) -> None:
        """Save changed incidents at once, and the rest in a `share` of the time."""
        engine, credit, credited_at = self._engine, 0.0, time.monotonic()
        routine_at = 0.0
        while True:
            now = time.monotonic()
            credit = min(credit + (now - credited_at) * share(), 2 * SAVE_SHARE)
            credited_at = now
            async with self._saving:
                urgent = list(islice(engine.urgent, _BATCH_SITES))
                routine: list[str] = []
                # While the store is down, only what has to be delivered is taken.
                if not self.failure and now >= routine_at:
                    routine, routine_at = engine.due(_ROUTINE_SITES), now + _ROUTINE_EVERY_S
                async for site in in_turns(urgent + routine):
                    if credit > 0 or site in engine.urgent:
                        began = time.thread_time()
                        self._pending += engine.save([site], routine=True)
                        credit = max(credit - (time.thread_time() - began), -10.0)
            if not await self.save():
                await asyncio.sleep(1)
            elif len(urgent) < _BATCH_SITES and self.room.is_set():
                await asyncio.sleep(SAVE_TICK_S)

    async def save_all(self) -> None:
        """Checkpoint every site that has changed, unless the store fails."""
        sites = self._engine.unsaved()
        for first in range(0, len(sites) or 1, _BATCH_SITES):
            if not await self.save(sites[first : first + _BATCH_SITES]):
                break

    async def save(self, sites: Collection[str] = ()) -> bool:
        """Make what is pending durable, with these sites. False if that has to be tried again."""
        async with self._saving:
            self._pending += self._engine.save(sites)
            updates, unstored, began = _latest(self._pending), self._unstored, time.monotonic()
            self._pending = list(updates)
            try:
                await self._prepare_commit(updates)()
            except StoreError as error:
                self._report(error)
                return False
            else:
                self._report(None)
                done = set(map(id, updates))
                self._pending = [update for update in self._pending if id(update) not in done]
                self._written.clear()
                self._unstored -= unstored
                self.room.set()
                if updates:
                    self._health.commit_seconds.observe(time.monotonic() - began)
                return True
            finally:
                # Also if the store is down: a page that may be repeated is better than none.
                self._dispatcher.publish(i for update in updates for i in update.output.incidents)

    async def write(self, updates: list[Update], *, checkpoints: bool = True) -> None:
        """The first step of a commit: the store's part. Raises `StoreError`."""
        if updates:
            await asyncio.wrap_future(self._writer.submit(self._write, updates, checkpoints))

    def _write(self, updates: list[Update], checkpoints: bool) -> None:
        """A change to a site's past comes after all earlier results, and before all later ones.

        So a commit that is tried again must not write those earlier results again.
        """
        batch: list[Update] = []

        def write_batch() -> None:
            if batch:
                self._store.write(
                    [u if checkpoints else replace(u, checkpoint=None) for u in batch]
                )
                self._written |= {id(update): update for update in batch}
                batch.clear()

        for update in [update for update in updates if id(update) not in self._written]:
            if update.renamed or update.set_back_to:
                write_batch()
            if update.renamed:
                rename(self._store, update.site, update.renamed)
            if update.set_back_to:
                set_back(self._store, update.site, update.set_back_to)
            batch.append(update)
        write_batch()

    def _report(self, error: StoreError | None) -> None:
        """Log when trouble begins, changes and ends."""
        if error is not None:
            self._health.store_errors.inc()
            if str(error) != self.failure:
                logger.warning("cannot save, and will keep trying: %s", error)
        elif self.failure:
            logger.info("saving again")
        self.failure = str(error or "")
        self._health.troubles.set("store", error, "saving")


def _latest(updates: list[Update]) -> list[Update]:
    """The updates, of which only each site's last checkpoint and status are worth keeping."""
    seen = set()
    for update in reversed(updates):
        if update.site in seen:
            update.checkpoint = update.status = update.overview = None
        elif update.checkpoint is not None:
            seen.add(update.site)
    return updates
