"""The runner whose log is Kafka: one Faust agent, over this worker's share of the partitions."""

import asyncio
import contextlib
import logging
import socket
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import Final

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from detectors import SiteMonitor
from detectors.base.durations import moment
from detectors.fleet import Fleet, Site
from detectors.results import Day, Incident
from streams.reading import Entry, Reading
from streams.runtime.kafka import checks, heap
from streams.runtime.kafka.changelog import Changelog, read_changelogs
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.fence import Fenced
from streams.runtime.kafka.forwarding import Misplaced
from streams.runtime.kafka.internals import Fetch
from streams.runtime.kafka.membership import Membership
from streams.runtime.kafka.partition import Partition, resumptions
from streams.runtime.kafka.publisher import Outgoing, Publisher
from streams.runtime.kafka.region import KafkaRegion, read_reply
from streams.runtime.runner import Runner, Seat
from streams.sinks.alert import Destination
from streams.sources import messages
from streams.store import StoreError, Update
from streams.store.windows import today_of
from streams.turns import TURN_S

logger = logging.getLogger(__name__)

_START_PATIENCE_S: Final = 30.0
# For checkpoints before partitions may change hands; what is left is read again. Most rebalances
# take none from this worker, and one that follows another's death must not be kept waiting.
_REBALANCE_S: Final = 0.5
_LEAVING_S: Final = 4.0
_PROBE_S: Final = 0.5
# A tick of the clock visits every site, so a worker with thousands of them ticks less often.
_TICK_S_A_SITE: Final = 1e-4
_LONGEST_TICK_S: Final = 2.0
_LOG_APPEND_TIME: Final = 1
_EXCERPT_BYTES: Final = 10_000  # of a rejected message


class Worker(Runner):
    """One member of the consumer group."""

    _region: KafkaRegion

    def __init__(
        self,
        cluster: Cluster,
        fleet: Fleet,
        folder: Path,
        store_url: str | None = None,
        destinations: Sequence[Destination] = (),
    ) -> None:
        fenced = [Fenced(destination, self._may_fire) for destination in destinations]
        super().__init__(fleet, folder, store_url, fenced)
        self._cluster = cluster
        self._topic = cluster.topic("telemetry")
        self._publisher: Publisher
        self._region = KafkaRegion(fleet, self.engine, self.health, cluster)
        self._connected = asyncio.Event()
        self._partitions: dict[int, Partition] = {}  # those that are recovered
        self._group = Membership(
            cluster, self._partitions, self._judge, self._hand_over, self._keep_only
        )
        self._reassigned = asyncio.Event()
        self._dropped: list[SiteMonitor] = []  # and not freed yet
        self._misplaced = Misplaced()
        self._outbox: list[Outgoing] = []  # to be sent before the offsets that caused it

    async def submit(self, readings: Sequence[Reading]) -> None:
        """Return once Kafka has the readings, or raise `StoreError`."""
        if not self._connected.is_set():
            raise StoreError(f"{self._cluster}: not connected yet")
        await self._publisher.send(self._telemetry(readings))

    def seat(self, kin: str | None) -> Seat:
        alone = "workers on Kafka need a shared `--store` for a change to reach them all"
        copy = f"{socket.gethostname()}:{self.folder.resolve()}"
        return Seat(self._topic, copy) if self.store_url else Seat(self._topic, hindrance=alone)

    async def _consume(self) -> None:
        async with Publisher.connect(self._cluster, _START_PATIENCE_S) as self._publisher:
            await checks.check_sampled_homes(self._cluster, self._publisher.partitions)
            self._region.publisher = self._publisher
            self._connected.set()
            async with asyncio.TaskGroup() as group:
                group.create_task(
                    checks.keep_checking_settings(self._cluster, self.health.troubles)
                )
                group.create_task(self._keep_recovering())
                group.create_task(self._keep_time())
                group.create_task(self._region.run())
                await self._keep_joining()

    async def _keep_joining(self) -> None:
        troubles = self.health.troubles
        while True:
            reason = await self._group.serve()
            checks.check_rights(self._cluster, reason)
            cause = f"{self._cluster}: {checks.explain(reason)}"
            if not any(cause in trouble.causes.values() for trouble in troubles.current()):
                logger.warning("%s; joining the group again", cause)
            troubles.set("broker", cause, "group")
            await asyncio.sleep(1)

    async def _judge(self, fetch: Fetch) -> None:
        # A site that has just been added on another worker may send before this one knows it.
        keys = {record.key.decode(errors="replace") for record in fetch.records if record.key}
        while not keys <= self.decoder.sites and self._group.owns(fetch):
            if not await asyncio.to_thread(self.expects_change):
                break
            await asyncio.sleep(_PROBE_S)
        # Site by site, as each is then judged from the processor's cache. That speeds a backlog up.
        waiting = deque(sorted(fetch.records, key=lambda record: record.key or b""))
        while waiting:
            await self._saver.room.wait()
            await self._group.settled.wait()
            if self._timekeeper.is_due:
                await self._timekeeper.review()
                continue
            if not self._group.owns(fetch):
                return
            if (partition := self._partitions.get(fetch.partition)) is None:
                await asyncio.sleep(_PROBE_S)  # it was asked for before the rebalance
                continue
            if fetch.records[-1].offset < partition.position:
                return
            # Reading resumes at the committed offset. If this worker was frozen, another may have
            # moved that on, and the readings in between would pass for a gap in the data.
            if fetch.records[0].offset > partition.position and not self._group.is_sure:
                await asyncio.sleep(_PROBE_S)
                continue
            self._listening.attend(partition.number, time.time())
            until = time.monotonic() + TURN_S
            while waiting:
                if (record := waiting.popleft()).offset >= partition.position:
                    self._take(record)
                if time.monotonic() >= until:
                    break
            untaken = min((each.offset for each in waiting), default=fetch.records[-1].offset + 1)
            partition.position = max(partition.position, untaken)
            await asyncio.sleep(0)

    def _take(self, record: ConsumerRecord) -> None:
        arrived_at = (
            record.timestamp / 1000 if record.timestamp_type == _LOG_APPEND_TIME else time.time()
        )
        entry = Entry(record.offset, record.timestamp, arrived_at)
        watches, value = self.engine.watches, record.value or b""
        unfed = self._partitions[record.partition].position
        self._saver.count(len(value) // 25)
        try:
            if reply := read_reply(record):
                if (watch := watches.get(reply.site)) and watch.log == record.partition:
                    self.engine.feed(reply, entry, unfed)
                return
            readings = self.decoder.decode(value, arrived_at, partial(self._reject, record))
            watch = watches.get(readings[0].site) if len(readings) == 1 else None
            is_keyed = record.key == readings[0].site.encode() if watch else False
            if watch is None or watch.log != record.partition or not is_keyed:
                # Its key is not its site, it was hashed differently, or it holds several readings.
                self._misplaced.add(readings)
            elif self.engine.feed(readings[0], entry, unfed):
                self.health.messages.inc()
        except messages.Refused as error:
            self._reject(record, error)

    def _reject(self, record: ConsumerRecord, error: messages.Refused) -> None:
        self.health.rejected.inc()
        rejection = {
            "reason": str(error),
            "partition": record.partition,
            "offset": record.offset,
            "message": (record.value or b"")[:_EXCERPT_BYTES].decode(errors="replace"),
        }
        key = record.key and record.key[:_EXCERPT_BYTES]
        self._outbox.append(self._json("rejected", key, rejection))

    def _may_fire(self, site: str, is_repeat: bool) -> bool:
        """A repeat can wait until nobody may know better. News does not wait for Kafka's return."""
        watch = self.engine.watches.get(site)
        if watch is None or watch.log not in self._partitions:
            return False
        if is_repeat:
            return self._group.is_sure and self._listening.has_caught_up(watch.log)
        return self._group.is_sure or self.health.troubles.count("broker") > 0

    async def _hand_over(self, leaving: bool) -> None:
        self.ready.clear()
        if self._partitions:
            await self.save_all(_LEAVING_S if leaving else _REBALANCE_S)

    def _keep_only(self, numbers: set[int]) -> None:
        self._release(self._partitions.keys() - numbers)
        self._reassigned.set()

    def _release(self, numbers: set[int]) -> None:
        for number in numbers:
            self._partitions.pop(number, None)
            self._listening.end(number)
        sites = {site for site, watch in self.engine.watches.items() if watch.log in numbers}
        self._dropped += [self.engine.monitors[site] for site in sites]
        self._drop(sites)

    @property
    def _recovered(self) -> bool:
        return self._partitions.keys() == self._group.assigned

    async def _keep_recovering(self) -> None:
        while await self._reassigned.wait():
            self._reassigned.clear()
            try:
                async with self._loading:
                    await self._recover()
            except StoreError as error:
                checks.check_rights(self._cluster, error)
                logger.warning("cannot recover yet: %s", error)
                self.health.troubles.set("broker", error)
                await asyncio.sleep(1)
                self._reassigned.set()
                continue
            if self._recovered:
                self.health.troubles.set("broker", None)
                self.health.troubles.set("broker", None, "group")
                self.ready.set()
                numbers, sites = sorted(self._partitions), len(self.engine.watches)
                logger.info("partitions: %s; sites: %d", numbers, sites)

    async def _recover(self) -> None:
        """Take up the new partitions one by one, while those that are recovered are judged."""
        await heap.free(self._dropped, staying=len(self.engine.watches))
        assigned = self._group.assigned
        if not (numbers := sorted((assigned or set()) - self._partitions.keys())):
            return
        places = [TopicPartition(self._topic, number) for number in numbers]
        # In this order: a checkpoint may be ahead of the offset, but never behind it.
        positions = await self._group.ask(partial(resumptions, places=places))
        changelogs = await read_changelogs(self._cluster, numbers)
        for number, position in zip(numbers, positions, strict=True):
            partition = Partition(number, changelogs[number], *position)
            known = await self._load_from(partition.changelog, partition, self.fleet.sites)
            await self._retire_absent(known.__contains__)
            await self._listen(number, f"{self._topic}/{number}")
            if self._group.assigned is not assigned:  # overtaken by a rebalance
                return self._release({number})
            self._partitions[number] = partition

    async def _add_sites(self, sites: list[Site]) -> None:
        numbers = {self._publisher.home(site.id) for site in sites} & self._partitions.keys()
        while numbers:
            try:  # a site that was in the fleet before still has its checkpoint
                changelogs = await read_changelogs(self._cluster, sorted(numbers))
            except StoreError as error:
                logger.warning("cannot add sites yet: %s", error)
                await asyncio.sleep(1)
            else:
                for number, changelog in changelogs.items():
                    if partition := self._partitions.get(number):
                        await self._load_from(changelog, partition, sites)
                self._release(numbers - self._partitions.keys())
                return

    async def _load_from(
        self, changelog: Changelog, partition: Partition, candidates: Sequence[Site]
    ) -> set[str]:
        """Load the sites that belong in a partition. Returns all that have a checkpoint there."""
        number, saved = partition.number, changelog.take()
        checks.check_homes(self._cluster, self._publisher.partitions, [(s, number) for s in saved])
        sites = [site for site in candidates if self._publisher.home(site.id) == number]
        found = {site.id: saved[site.id].checkpoint for site in sites if site.id in saved}
        with heap.long_lived():
            await self._load({site.id: number for site in sites}, sites, found)
        for site in sites:
            if site.id not in saved:  # its checkpoint, if any, came from another log
                if watch := self.engine.watches.get(site.id):
                    watch.offset = -1
            elif ended := saved[site.id].ended:
                partition.ended[site.id] = ended
                self.dispatcher.publish(ended)
        return set(saved)

    async def _keep_time(self) -> None:
        """Learn how far each partition has been read, and let the wall clock get that far."""
        while True:
            pause = _PROBE_S + _TICK_S_A_SITE * len(self.engine.watches)
            await asyncio.sleep(min(pause, _LONGEST_TICK_S))
            await self._group.settled.wait()
            with contextlib.suppress(StoreError):
                await self._group.confirm()
            partitions = {TopicPartition(self._topic, n): p for n, p in self._partitions.items()}
            now = time.time()
            try:
                ends = await self._group.ask(methodcaller("end_offsets", list(partitions)))
            except StoreError as error:
                if self.ready.is_set():
                    logger.warning("waiting for %s", error)
                self.ready.clear()
                self.health.troubles.set("broker", error)
                continue
            if self._recovered:
                self.ready.set()
                self.health.troubles.set("broker", None)
            for place, partition in partitions.items():
                if self._group.settled.is_set() and self._holds(partition):
                    await self._tick(partition.number, now, ends[place], partition.position)
            self.health.lag.set(sum(max(ends[at] - p.position, 0) for at, p in partitions.items()))

    def _holds(self, partition: Partition) -> bool:
        return self._partitions.get(partition.number) is partition

    def _prepare_commit(self, updates: list[Update]) -> Callable[[], Awaitable[None]]:
        if self._misplaced:
            self._outbox += self._telemetry(self._misplaced.release())
        outbox = list(self._outbox)
        offsets = [
            (partition, offset)
            for number, partition in self._partitions.items()
            if (offset := self.engine.resume_at(number, partition.position))
            != (partition.committed or 0)
        ]
        if self._misplaced:  # those that are still held must be read again after a crash
            offsets = []
        checkpoints = []
        for update in updates:
            partition = self._partitions.get(self._publisher.home(update.site))
            if partition is not None and (saved := partition.saved(update)):
                slot, records = partition.changelog.write(update.site, saved)
                checkpoints.append((partition, update.site, slot, records))

        async def commit() -> None:
            if not self._connected.is_set():
                return
            await self._saver.write(updates, checkpoints=False)
            # The store keeps the later of two states, but a topic keeps the last to be written.
            if updates and not self._group.is_sure:
                await self._group.confirm()
            await self._publisher.send([*outbox, *await self._results(updates)])
            del self._outbox[: len(outbox)]
            await self._region.pass_on()
            ours = [each for each in checkpoints if self._holds(each[0])]
            await self._publisher.send(record for *_, records in ours for record in records)
            for partition, site, slot, _ in ours:
                partition.changelog.landed(site, slot)
            await self._commit_offsets(offsets)

        return commit

    async def _results(self, updates: list[Update]) -> list[Outgoing]:
        """Incidents and the ledger's rows, for whoever else consumes them."""
        records = []
        for update in (update for update in updates if not update.unfinished):
            key, output = update.site.encode(), update.output
            incidents = [await self._with_actions(incident) for incident in output.incidents]
            records += [self._json("incidents", key, incident) for incident in incidents]
            days = [day for day in output.days if day.date not in update.amended]
            if update.amended:
                days += await asyncio.to_thread(self._amended_days, update)
            records += [self._json("daily", key, day) for day in days]
        return records

    def _amended_days(self, update: Update) -> list[Day]:
        """Those that have ended, as the store has them."""
        if (site := self.store.site(update.site)) is None or not update.as_of:
            return []
        today = today_of(moment(update.as_of), site)
        dates = sorted(date for date in update.amended if date < today)
        return [day for date in dates for day in self.store.days(site.id, first=date, last=date)]

    async def _with_actions(self, incident: Incident) -> Incident:
        """A watch forgets the actions on an incident that has ended, but may revise its price."""
        if incident.actions or not incident.ended_at:
            return incident
        stored = await asyncio.to_thread(self.store.incident, incident.id)
        return incident.answered_by(stored.actions) if stored and stored.actions else incident

    async def _commit_offsets(self, offsets: list[tuple[Partition, int]]) -> None:
        offsets = [(p, offset) for p, offset in offsets if self._holds(p)]
        if not offsets:
            return
        request = {TopicPartition(self._topic, p.number): offset for p, offset in offsets}
        # A commit that fails costs only some reading again, so the next save may as well try.
        with contextlib.suppress(StoreError):
            await self._group.commit(request)
            for partition, offset in offsets:
                partition.committed = offset

    def _telemetry(self, readings: Sequence[Reading]) -> Iterator[Outgoing]:
        for reading in readings:
            for message in messages.encode(reading):
                yield self._publisher.telemetry(reading.site, message)

    def _json(self, topic: str, key: bytes | None, content: object) -> Outgoing:
        return Outgoing(self._cluster.topic(topic), key, msgspec.json.encode(content))
