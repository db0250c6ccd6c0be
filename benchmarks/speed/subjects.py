"""What is measured. Each subject runs in a fresh process, on one core, and reports by a queue."""

import asyncio
import gc
import os
import resource
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from multiprocessing.queues import Queue
from pathlib import Path
from typing import Any

import faust
import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, ConsumerRecord

from detectors.fleet import Fleet
from speed.workload import HELD_MINUTES, MORNING, Copy, Workload
from streams.address import Address
from streams.logs import quiet_kafka
from streams.reading import Entry
from streams.runtime.engine import Engine
from streams.runtime.kafka.app import fetches, make_app, stop_app
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.worker import Worker
from streams.runtime.replay import replay
from streams.runtime.watch import Watch
from streams.service import serving
from streams.sources.file_stream import read_files
from streams.sources.messages import Decoder
from streams.store import Update

Report = Callable[[dict[str, float]], None]


@dataclass
class Job:
    """One fleet's messages, waiting in Kafka."""

    cluster: Cluster
    folder: Path
    sites: int
    messages: int
    paced: int  # further messages, which arrive at half of pvwatch's rate

    @property
    def workload(self) -> Workload:
        return Workload.load(self.folder / "workload")


class Stopwatch:
    """Times all but the first tenth of the messages, in which connections and caches warm up."""

    def __init__(self, total: int) -> None:
        self.done = asyncio.Event()
        self.count = 0
        self.timed = total - total // 10
        self._first, self._total = total // 10, total
        self._marks: list[float] = []

    @property
    def running(self) -> bool:
        return len(self._marks) == 1

    def note(self) -> None:
        self.count += 1
        if self.count in (self._first, self._total):
            self._marks.append(time.perf_counter())
            if self.count == self._total:
                self.done.set()

    def result(self) -> dict[str, float]:
        return {"rate": self.timed / (self._marks[1] - self._marks[0])}


def enter(subject: Callable[..., Any], reports: "Queue[Any]", *arguments: Any) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    quiet_kafka()
    outcome = subject(reports.put, *arguments)
    if asyncio.iscoroutine(outcome):
        asyncio.run(outcome)


async def bare_consumer(report: Report, job: Job) -> None:
    watch, topic = Stopwatch(job.messages), job.cluster.topic("telemetry")
    options = job.cluster.client_options() | {"auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(topic, **options) as consumer:
        while not watch.done.is_set():
            for records in (await consumer.getmany(timeout_ms=1000, max_records=500)).values():
                for record in records:
                    msgspec.json.decode(record.value)
                    watch.note()
    report(watch.result())


async def decoding_agent(report: Report, job: Job) -> None:
    watch = Stopwatch(job.messages)
    app = make_app(job.cluster, f"{job.cluster.group}-decode-{os.getpid()}")

    async def decode(stream: faust.StreamT[bytes]) -> None:
        async for value in stream:
            msgspec.json.decode(value)
            watch.note()

    topic = app.topic(job.cluster.topic("telemetry"), key_type=bytes, value_type=bytes)
    app.agent(topic, name="decode")(decode)
    await app.start()
    await watch.done.wait()
    report(watch.result())
    await app.stop()


async def fetching_agent(report: Report, job: Job) -> None:
    watch = Stopwatch(job.messages)
    app = make_app(job.cluster, f"{job.cluster.group}-fetch-{os.getpid()}")

    async def decode(stream: faust.StreamT[Any]) -> None:
        async for event in stream.events():
            for record in event.message.records:
                msgspec.json.decode(record.value)
                watch.note()

    app.agent(fetches(app, job.cluster.topic("telemetry")), name="decode")(decode)
    await app.start()
    await watch.done.wait()
    report(watch.result())
    await stop_app(app)


class _TimedWorker(Worker):
    watch: Stopwatch
    delays: list[float]
    saves = 0

    def _take(self, record: ConsumerRecord) -> None:
        super()._take(record)
        if record.headers:  # a reply of the regional stage
            return
        if self.watch.done.is_set():  # a whole frame closes as its message reaches the broker
            self.delays.append(time.time() - record.timestamp / 1000)
        self.watch.note()

    def _prepare_commit(self, updates: list[Update]) -> Callable[[], Awaitable[None]]:
        self.saves += self.watch.running * sum(update.checkpoint is not None for update in updates)
        return super()._prepare_commit(updates)


async def pvwatch(report: Report, job: Job) -> None:
    fleet = job.workload.fleet(job.sites)
    worker = _TimedWorker(job.cluster, fleet, job.folder / "data")
    worker.watch, worker.delays = Stopwatch(job.messages), []
    async with serving(worker, Address("127.0.0.1", 0)):
        await worker.watch.done.wait()
        report(worker.watch.result() | {"per_save": worker.watch.timed / max(worker.saves, 1)})
        while len(worker.delays) < job.paced:  # noqa: ASYNC110
            await asyncio.sleep(0.2)
        last = MORNING + 60 * (job.messages + job.paced) // job.sites
        if any(monitor.closed_until != last for monitor in worker.engine.monitors.values()):
            raise RuntimeError("some frames were not judged")
        median, p99 = np.percentile(worker.delays, [50, 99])
        report({"median": median, "p99": p99})


def memory(report: Report, copies: list[Copy]) -> None:
    """Resident memory for each MPPT, as a worker holds it a quarter of an hour after a save."""
    first, engine = copies[0], Engine()
    Watch.restore(first.site, first.checkpoint).feed(first.readings[0], None)
    described = msgspec.json.encode(Fleet(sites=tuple(each.site for each in copies)))
    before = _resident_bytes()
    fleet = msgspec.json.decode(described, type=Fleet)
    decoder = Decoder(fleet)
    for site, each in zip(fleet.sites, copies, strict=True):
        engine.add(Watch.restore(site, each.checkpoint))
    for minute in range(HELD_MINUTES):
        for site, _, readings in copies:
            reading = readings[minute]._replace(site=site.id)
            engine.feed(reading, Entry(minute, 0, reading.time))
    used = _resident_bytes() - before
    del decoder
    checkpoints = [len(engine.watches[site.id].checkpoint()) for site in fleet.sites[:20]]
    mppts = len(list(first.site.arrays()))
    report(
        {"memory": used / len(copies) / mppts, "checkpoint": float(np.mean(checkpoints)) / mppts}
    )


def replay_file(report: Report, fleet: Fleet, path: Path) -> None:
    began = time.process_time()
    replay(fleet, read_files(fleet, [path]), path.with_suffix(""))
    stored = (path.with_suffix("") / "pvwatch.sqlite").stat().st_size
    report({"seconds": time.process_time() - began, "peak": _status("VmHWM"), "stored": stored})


def _resident_bytes() -> float:
    gc.collect()
    return _status("VmRSS")


def _status(name: str) -> float:
    """A size from Linux's account of this process, in bytes; elsewhere, the peak."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    (line,) = (line for line in status.read_text().splitlines() if line.startswith(name))
    return 1024 * float(line.split()[1])
