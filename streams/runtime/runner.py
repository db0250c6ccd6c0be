"""What the embedded runner and the Kafka worker share: loading sites, and keeping them going."""

import asyncio
import contextlib
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

from detectors import CheckpointError
from detectors.fleet import Fleet, Site
from detectors.results import Incident, Output
from streams.reading import Reading
from streams.runtime.answering import keep_answering, unheard_of
from streams.runtime.engine import Engine
from streams.runtime.listening import Listening
from streams.runtime.region import Region
from streams.runtime.saving import HURRIED_SHARE, SAVE_SHARE, Saver
from streams.runtime.timekeeping import Timekeeper
from streams.runtime.unjudged_sites import report_unjudged_sites
from streams.runtime.watch import Watch, abandoned
from streams.sinks.alert import Destination
from streams.sinks.dispatcher import Dispatcher
from streams.sinks.health import Health
from streams.sources.messages import Decoder, check_behind
from streams.store import Store, StoreError, Update, actions, versions
from streams.store.folder import RUN_MARK, locked
from streams.turns import in_turns

logger = logging.getLogger(__name__)
T = TypeVar("T")


class Seat(NamedTuple):
    """A runner's place in the store's logs of fleets."""

    fleet: str
    copy: str = "file"  # tells its fleet file from those of the fleet's other workers
    hindrance: str = ""  # why a change on its pages could not reach them all


class Runner(ABC):
    """A fleet's monitors, fed from a log. Enter it, then `run` it."""

    store: Store
    dispatcher: Dispatcher
    _listening: Listening
    _region: Region
    _saver: Saver
    _timekeeper: Timekeeper

    def __init__(
        self,
        fleet: Fleet,
        folder: Path,
        store_url: str | None = None,
        destinations: Sequence[Destination] = (),
    ) -> None:
        self.fleet = fleet
        # Adds to an edited fleet file what the command's options have added to the first.
        self.equip: Callable[[Fleet], Fleet] = lambda fleet: fleet
        # Whether the store has a change of the fleet that this runner is about to take up.
        self.expects_change: Callable[[], bool] = lambda: False
        self.folder = folder
        self.decoder = Decoder(fleet)
        self.engine = Engine()
        self.health = Health()
        self.ready = asyncio.Event()  # state is recovered, and readings are being consumed
        self.sites_changed = asyncio.Event()  # for the one who polls this runner's sites
        self.health.ready.set_function(lambda: self.unreadiness() is None)
        self.store_url = store_url
        self._destinations = destinations
        self._resources = contextlib.ExitStack()
        self._loading = asyncio.Lock()

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as resources:
            self._open(resources)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    async def run(self) -> None:
        """Work until cancelled, then save what can be saved in a few seconds."""
        if self._writes_folder():
            (self.folder / RUN_MARK).touch()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.dispatcher.run())
            await self.patiently(self.store.put_sites, self.fleet.sites)
            answered = await self.patiently(actions.latest_id, self.store)
            tasks.create_task(
                keep_answering(self.engine, self.store, self.health, self._loading, answered)
            )
            tasks.create_task(self._saver.keep_saving(self._share_for_saves))
            tasks.create_task(report_unjudged_sites(self.engine, self.health.troubles))
            tasks.create_task(self._listening.keep_record(self.ready))
            await self._consume()

    def unreadiness(self) -> str | None:
        """Why readings are better sent to another worker, if they are."""
        for trouble in self.health.troubles.current():
            if trouble.rule.unready:
                return f"{trouble.rule.headline}: {trouble.text}"
        return None if self.ready.is_set() else "recovering state, or waiting for Kafka"

    @abstractmethod
    async def submit(self, readings: Sequence[Reading]) -> None:
        """Return once the readings are durable in the log, or raise `StoreError`."""

    def check(self, reading: Reading) -> None:
        """Raise `Refused` if it is known here that the reading is too late to be booked."""
        watch = self.engine.watches.get(reading.site)
        own = watch is not None and watch.monitor.shows_life(reading.values)
        if watch and own and not watch.pacer.can_be_set_back(time.time()):
            check_behind(reading, watch.closed_until)

    @abstractmethod
    def seat(self, kin: str | None) -> Seat:
        """It is the same at each start. `kin` is a fleet in the store that has had its file."""

    def begin_with(self, fleet: Fleet) -> None:
        """Take another fleet, before `run`."""
        self.fleet = self.equip(fleet)
        self.decoder = Decoder(self.fleet)
        self._region.survey(self.fleet)

    async def reload(self, fleet: Fleet) -> None:
        """Change over to an edited fleet file."""
        fleet = self.equip(fleet)
        await self.ready.wait()
        async with self._loading:
            before = {site.id: site for site in self.fleet.sites}
            changed = [site for site in fleet.sites if site != before.get(site.id)]
            await self.patiently(self.store.put_sites, changed)
            await self._region.follow(fleet)
            await self._add_sites([site for site in changed if site.id not in before])
            self.fleet, self.decoder = fleet, Decoder(fleet)
            lost_units = {}
            for site in changed:
                if site.id in before and (watch := self.engine.watches.get(site.id)):
                    had = set(watch.site.unit_names())
                    self.engine.redefine(site)
                    if lost := had - set(watch.site.unit_names()):
                        lost_units[site.id] = lost
                    await asyncio.sleep(0)
            removed = self.engine.watches.keys() - {site.id for site in fleet.sites}
            left_open = [i for s in removed for i in self.engine.watches[s].open_incidents()]
            self._saver.add(self.engine.save(removed))
            self.engine.drop(removed)
            self._retire(left_open)
            self.sites_changed.set()
            if (removed or lost_units) and await self._saver.save(
                lost_units.keys() & self.engine.watches.keys()
            ):
                # What was added by mistake, and has sent nothing, leaves no trace.
                await self.patiently(versions.forget_unused, self.store, removed)
                await self.patiently(versions.forget_unbuilt, self.store, lost_units)

    async def save_all(self, seconds: float) -> None:
        """Checkpoint every site that has changed, or as many as there is time for."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._saver.save_all()
                await self._listening.record()

    @abstractmethod
    async def _consume(self) -> None:
        """Recover, then feed the engine for ever."""

    @abstractmethod
    async def _add_sites(self, sites: list[Site]) -> None:
        """Load those of these new sites that this runner answers for."""

    @abstractmethod
    def _prepare_commit(self, updates: list[Update]) -> Callable[[], Awaitable[None]]:
        """Note the logs' positions now. The result makes all durable, or raises `StoreError`."""

    def _open(self, resources: contextlib.ExitStack) -> None:
        if self._writes_folder():
            resources.enter_context(locked(self.folder))
        location = self.store_url or self.folder
        self.store = resources.enter_context(Store.open(location, create=True))
        watches = self.engine.watches
        self.dispatcher = Dispatcher(self._destinations, watches, self.store, self.health)
        self._listening = Listening(self.engine, self.store, self.health.troubles)
        writer = resources.enter_context(ThreadPoolExecutor(1, "store"))
        self._saver = Saver(
            self.engine, self.store, self.health, writer, self._prepare_commit, self.dispatcher
        )
        self._timekeeper = Timekeeper(self.engine, self._saver, self.store, self.health.troubles)

    def _share_for_saves(self) -> float:
        if self._loading.locked():
            return 0.0
        return HURRIED_SHARE if self._listening.is_catching_up else SAVE_SHARE

    def _writes_folder(self) -> bool:
        return self.store_url is None

    async def _load(
        self, logs: Mapping[str, int], sites: Collection[Site], found: dict[str, bytes]
    ) -> None:
        """Start monitors from the checkpoints `found`, or else from those in the store."""
        missing = [site.id for site in sites if site.id not in found]
        found |= await self.patiently(self.store.checkpoints, missing)
        still_open: dict[str, list[Incident]] = {}
        for incident in await self.patiently(lambda: self.store.incidents(open=True)):
            still_open.setdefault(incident.site, []).append(incident)
        watches = [
            await self._restore(site, found.pop(site.id, None), logs[site.id])
            async for site in in_turns(sites)
        ]
        for watch in watches:  # All at once, as the sinks survey their sites at each change.
            watch.inherit(still_open.get(watch.site.id, []))
            self.engine.add(watch)
            self._region.introduce(watch.site.id)
        heard = {site.id: w.answered for site in sites if (w := self.engine.watches.get(site.id))}
        said = await self.patiently(unheard_of, self.store, heard)
        for incident, action in said:
            self.engine.answer(incident, action)
        self._timekeeper.review_soon()
        self.sites_changed.set()

    async def _restore(self, site: Site, checkpoint: bytes | None, log: int) -> Watch:
        try:
            watch = Watch.restore(site, checkpoint, log)
        except CheckpointError as error:
            logger.error(
                "site %r: its checkpoint is damaged (%s). It is set aside in the store, and the "
                "site learns afresh; its ledger and past incidents are kept.",
                site.id,
                error,
            )
            self.health.damaged_checkpoints.inc()
            watch = Watch.restore(site, None, log)
            watch.cut_at = await self.patiently(
                self.store.set_aside, site.id, checkpoint, str(error)
            )
        if watch.cut_at:
            watch.cut_days = await self.patiently(self.store.days_cut_short, site.id)
        return watch

    async def _retire_absent(self, was_ours: Callable[[str], bool]) -> None:
        """`_retire` the sites that left the fleet file while nothing was running."""
        present = {site.id for site in self.fleet.sites}
        still_open = await self.patiently(lambda: self.store.incidents(open=True))
        self._retire([i for i in still_open if i.site not in present and was_ours(i.site)])

    def _retire(self, incidents: list[Incident]) -> None:
        """End the open incidents of sites that have left the fleet file."""
        self._saver.add([Update(i.site, Output(incidents=[i])) for i in abandoned(incidents)])
        self.dispatcher.retire(incident.site for incident in incidents)

    def _drop(self, sites: set[str]) -> None:
        """Leave sites to another worker, which continues from their last checkpoints."""
        self.engine.drop(sites)
        self._saver.drop(sites)
        self.sites_changed.set()

    async def _listen(self, log: int, name: str) -> None:
        """Take up a log whose sites are loaded. `name` tells it from the store's other logs."""
        self._listening.begin(log, name, await self.patiently(self._listening.recall, name))

    async def _tick(self, log: int, now: float, end: int, position: int) -> None:
        """Let a log's sites follow the wall clock, as far as the log has been fed."""
        await self._timekeeper.review()
        span = self._listening.reached(log, now, end, position)
        if span is None or not self._saver.room.is_set():
            return
        async for _ in in_turns(self.engine.tick(log, *span)):
            self._saver.count(100)
            if not self._saver.room.is_set():
                return
        self._region.reached(log, *span)

    async def patiently(self, call: Callable[..., T], *arguments: object) -> T:
        """Make a blocking call beside the event loop, again and again while the store is down."""
        while True:
            try:
                answer = await asyncio.to_thread(call, *arguments)
            except StoreError as error:
                self.health.store_errors.inc()
                if not self.health.troubles.count("store"):
                    logger.warning("waiting for the store: %s", error)
                self.health.troubles.set("store", error, "reading")
                await asyncio.sleep(1)
            else:
                self.health.troubles.set("store", None, "reading")
                return answer
