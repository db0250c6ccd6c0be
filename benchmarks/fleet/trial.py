"""One run of the fleet, and what was observed in it."""

import asyncio
import contextlib
import os
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.fleet import probe
from benchmarks.fleet.plants import WARM_DAYS, Member, Plan, make_fleet
from benchmarks.fleet.traffic import Loggers, Visitor, store_checkpoints
from detectors.results import Incident
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.topics import PARTITIONS
from streams.store import Store
from tests.runtime.rig import MINUTE, Run
from tests.servers import Alertmanager, Kafka, Postgres, Prometheus, Webhook, wait_for

DEATH = 0.75  # of the run. By then the changelog has several checkpoints of each site
CURRENT_S = 2.0  # a partition has been caught up with once a message is judged so soon
SCRAPE_EVERY = "30s"  # as in deploy/prometheus
GROUP_INTERVAL = "1m"  # as in deploy/alertmanager
PATIENCE_S = 900


@dataclass
class Observed:
    """Times are POSIX seconds."""

    plan: Plan
    members: list[Member]
    loggers: Loggers
    visitor: Visitor
    pager: Webhook
    launched: float = 0.0
    began: float = 0.0  # all workers had caught up
    killed: float = 0.0
    ended: float = 0.0
    notes: list[np.ndarray] = field(default_factory=list)  # of each worker, the killed one's last
    memory: list[float] = field(default_factory=list)  # bytes: of all, then a survivor's peak
    busy: float = 0.0  # CPU seconds of all workers, from `began` until `killed`
    stored: list[int] = field(default_factory=list)  # bytes, at the beginning and at the end
    incidents: list[Incident] = field(default_factory=list)
    scrapes: dict[str, float] = field(default_factory=dict)
    judged_houses: int = 0  # that have had an hour judged by their neighbours
    tracebacks: int = 0
    load: float = 0.0


def run(plan: Plan, folder: Path) -> Observed:
    with contextlib.ExitStack() as stack:
        kafka = stack.enter_context(Kafka(folder / "kafka"))
        postgres = stack.enter_context(Postgres(stack.enter_context(tempfile.TemporaryDirectory())))
        pager = stack.enter_context(Webhook())
        paging = Alertmanager(folder / "alertmanager", pager.url, group_interval=GROUP_INTERVAL)
        alertmanager = stack.enter_context(paging)
        cluster, url = Cluster.from_environment(kafka.address, {}), postgres.new_database()
        store = stack.enter_context(Store.open(url, create=True))
        options = "--broker", kafka.address, "--store", url, "--alertmanager", alertmanager.url
        workers = [_worker(folder, f"worker{n}", options) for n in range(plan.workers)]
        *survivors, victim = workers
        for worker in workers:
            stack.callback(worker.kill)

        _say(f"warming the models on {WARM_DAYS} simulated days")
        members = make_fleet(plan, start=time.time() // MINUTE * MINUTE)
        _write_fleet(folder / "fleet.yaml", members)
        asyncio.run(store_checkpoints(cluster, members))
        loggers, visitor = Loggers(cluster, members), Visitor(survivors[0].url, members, pager)
        seen = Observed(plan, members, loggers, visitor, pager)
        threads, over = stack.enter_context(ThreadPoolExecutor()), threading.Event()
        stack.callback(over.set)
        traffic = [threads.submit(asyncio.run, loggers.run(over))]

        _say("starting the workers")
        seen.launched = time.time()
        for worker in workers:
            worker.launch()
        wait_for(lambda: _at_work(workers), "the workers to catch up", PATIENCE_S, every=1)
        seen.began = time.time()
        seen.stored.append(_size(store))
        seen.busy = -sum(map(_cpu_seconds, workers))
        targets = [worker.address for worker in workers]
        prometheus = stack.enter_context(Prometheus(folder / "prometheus", targets, SCRAPE_EVERY))
        traffic.append(threads.submit(visitor.run, over))

        _say(f"watching for {plan.minutes} minutes")
        time.sleep(seen.began + DEATH * plan.minutes * MINUTE - time.time())
        seen.memory.append(sum(_memory(worker, "VmRSS") for worker in workers))
        seen.busy += sum(map(_cpu_seconds, workers))
        _say("killing a worker")
        seen.killed = time.time()
        victim.kill()
        time.sleep(seen.began + plan.minutes * MINUTE - time.time())

        seen.ended, seen.load = time.time(), os.getloadavg()[2]
        seen.memory.append(max(_memory(worker, "VmHWM") for worker in survivors))
        seen.stored.append(_size(store))
        seen.scrapes = _scrapes(prometheus, survivors, plan.minutes)
        over.set()
        for each in traffic:
            each.result()
        time.sleep(CURRENT_S)
        seen.notes = [probe.read(worker.folder) for worker in workers]
        seen.incidents = store.incidents(alerted=True)
        seen.judged_houses = _judged_houses(store)
        seen.tracebacks = sum(worker.log.count("Traceback") for worker in workers)
    return seen


def _write_fleet(path: Path, members: list[Member]) -> None:
    """Each site as JSON, which is YAML too. A YAML writer takes minutes over so many."""
    lines = (b"- %b\n" % msgspec.json.encode(member.site) for member in members)
    path.write_bytes(b"sites:\n" + b"".join(lines))


def _worker(folder: Path, name: str, options: tuple[str, ...]) -> Run:
    worker = Run(folder / name, folder / "fleet.yaml", *options, "--metrics-detail", "fleet")
    worker.command[:3] = sys.executable, "-P", probe.__file__
    worker.options["cwd"] = worker.folder
    return worker


def _at_work(workers: list[Run]) -> bool:
    """Whether the workers have shared out all partitions, and are current in each."""
    shares = []
    for worker in workers:
        if not worker.running:
            sys.exit(f"a worker exited:\n{worker.log[-3000:]}")
        worker.ready()
        notes = probe.read(worker.folder)
        recent = notes[notes["arrived"] > time.time() - MINUTE]
        shares.append(set(recent[recent["judged"] - recent["arrived"] < CURRENT_S]["partition"]))
    return all(shares) and sum(map(len, shares)) == len(set.union(*shares)) == PARTITIONS


def _memory(worker: Run, name: str) -> float:
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    return 1024 * float(status.partition(f"{name}:")[2].split()[0])


def _cpu_seconds(worker: Run) -> float:
    figures = Path(f"/proc/{worker.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(figures[11]) + int(figures[12])) / os.sysconf("SC_CLK_TCK")


def _size(store: Store) -> int:
    with store.connect() as connection:
        return connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar()


def _judged_houses(store: Store) -> int:
    query = "SELECT count(DISTINCT site) FROM judged_hours WHERE starts_with(site, 'town')"
    with store.connect() as connection:
        return connection.exec_driver_sql(query).scalar()


def _scrapes(prometheus: Prometheus, workers: list[Run], minutes: int) -> dict[str, float]:
    span = f'{{instance=~"{"|".join(worker.address for worker in workers)}"}}[{minutes}m]'
    queries = {
        "series": f"max(max_over_time(scrape_samples_scraped{span}))",
        "median": f"max(quantile_over_time(0.5, scrape_duration_seconds{span}))",
        "longest": f"max(max_over_time(scrape_duration_seconds{span}))",
        "count": f"sum(count_over_time(up{span}))",
        "answered": f"sum(sum_over_time(up{span}))",
    }
    return {name: float(prometheus.query(query)[0]["value"][1]) for name, query in queries.items()}


def _say(text: str) -> None:
    print(time.strftime("%X"), text, flush=True)
