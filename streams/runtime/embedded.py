"""The runner that needs nothing but Python: its log is a journal in the data folder."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Final

from detectors.fleet import Site
from detectors.region.messages import is_reply
from streams.reading import Reading
from streams.runtime.embedded_region import EmbeddedRegion
from streams.runtime.runner import Runner, Seat
from streams.sources.messages import Refused
from streams.store import StoreError, Update, region_rows
from streams.store.folder import fleet_name
from streams.store.journal import Journal

logger = logging.getLogger(__name__)

MAX_LAG: Final = 20_000  # readings; beyond this, whoever submits more is slowed down
_LOG: Final = 0
_TICK_S: Final = 0.5


class Embedded(Runner):
    """One process that watches the whole fleet."""

    _region: EmbeddedRegion

    async def submit(self, readings: Sequence[Reading]) -> None:
        """Return once the readings are on disk, or raise `StoreError`."""
        # Slowed down, but not for long: while the store is away, the journal takes the readings.
        while self._journal.end - self._position > MAX_LAG and not self._saver.failure:
            self._progress.clear()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._progress.wait(), 1)
        taken = [reading for reading in readings if not is_reply(reading.values)]
        self.health.rejected.inc(len(readings) - len(taken))
        await self._append(taken)

    def seat(self, kin: str | None) -> Seat:
        return Seat(fleet_name(self.folder, kin) if self.store_url else "")

    async def _append(self, readings: Sequence[Reading]) -> None:
        await self._use_journal(self._journal.append, readings)
        self._appended.set()

    async def _use_journal(self, write: Callable[..., None], *arguments: object) -> None:
        troubles = self.health.troubles
        try:
            await asyncio.to_thread(write, *arguments)
        except StoreError as error:
            if not troubles.lingers("intake"):
                logger.warning("cannot take readings: %s", error)
            troubles.set("intake", error)
            raise
        troubles.set("intake", None)

    async def settle(self) -> None:
        """Return once all that was submitted has been judged and saved."""
        end = self._journal.end
        await self.ready.wait()
        await self._feed_until(end)
        await self._region.pass_on()
        await self._feed_until(self._journal.end)
        await self.save_all(math.inf)

    async def _feed_until(self, end: int) -> None:
        while self._position < end:
            self._progress.clear()
            await self._progress.wait()

    def _writes_folder(self) -> bool:
        return True

    def _open(self, resources: contextlib.ExitStack) -> None:
        super()._open(resources)
        self._journal = resources.enter_context(contextlib.closing(Journal(self.folder)))
        self._position = self._journal.start  # of the next reading to be fed
        self._appended = asyncio.Event()
        self._progress = asyncio.Event()
        writer = resources.enter_context(ThreadPoolExecutor(1, "region"))
        self._region = EmbeddedRegion(
            self.fleet, self.engine, self.health, self.store, writer, self._append
        )
        self.health.lag.set_function(lambda: self._journal.end - self._position)

    async def _add_sites(self, sites: list[Site]) -> None:
        await self._load({site.id: _LOG for site in sites}, sites, {})

    async def _consume(self) -> None:
        await self._region.resume(await self.patiently(region_rows.read, self.store))
        async with self._loading:
            await self._add_sites(list(self.fleet.sites))
        await self._retire_absent(lambda _: not self.store_url)  # a shared one holds other fleets
        first = min((site.id for site in self.fleet.sites), default="")
        await self._listen(_LOG, f"the journal of {first}" if self.store_url else "the journal")
        self.ready.set()
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._keep_time())
                group.create_task(self._region.run())
                while True:
                    self._appended.clear()
                    while self._position < self._journal.end:
                        await self._feed_some()
                    await self._appended.wait()
        finally:
            self.ready.clear()
            await self.save_all(10)

    async def _keep_time(self) -> None:
        """While the journal takes nothing, nobody is silent. Senders may have given up on it."""
        while True:
            await asyncio.sleep(_TICK_S)
            if self.health.troubles.count("intake"):
                with contextlib.suppress(StoreError):
                    await self._use_journal(self._journal.probe)
            else:
                await self._tick(_LOG, time.time(), self._journal.end, self._position)

    async def _feed_some(self) -> None:
        entries = await self.patiently(self._journal.read, self._position)
        await self._timekeeper.review()
        self._listening.attend(_LOG, time.time())
        for reading, entry in entries:
            if entry.offset % 8 == 0:
                await asyncio.sleep(0)
                await self._saver.room.wait()
            try:
                if reading.site not in self.engine.watches:
                    raise Refused("the site has left the fleet file")
                if self.engine.feed(reading, entry):
                    self.health.messages.inc()
                self._saver.count(len(reading.values))
            except Refused as error:
                self.health.rejected.inc()
                logger.debug("site %r: a reading is dropped: %s", reading.site, error)
            self._position = entry.offset + 1
        self._progress.set()

    def _prepare_commit(self, updates: list[Update]) -> Callable[[], Awaitable[None]]:
        resume_at = self.engine.resume_at(_LOG, self._position)

        async def commit() -> None:
            await self._region.make_durable()
            await self._saver.write(updates)
            if resume_at > self._journal.start:
                await asyncio.to_thread(self._journal.trim, resume_at)

        return commit
