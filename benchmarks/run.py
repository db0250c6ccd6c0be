"""How fast and how small pvwatch is, on simulated sites and a real Kafka: `make bench`.

The same daytime messages go through (a) aiokafka with a decode, (b) a Faust agent that only
decodes, with pvwatch's own consumer settings, (c) that agent taking whole fetches, and (d) pvwatch,
with warmed models, every detector, the store and checkpoints. Each is a process of its own, held to
one core. Agent (b) takes its messages one by one, as Faust gives them. pvwatch's agent takes a
fetch at a time, so (c) is the fair comparison. A shared machine's speed drifts, so (a) to (c) run
before and after (d), and the ratios are to the faster run of each.
"""

import argparse
import asyncio
import os
import platform
import tempfile
import time
from collections.abc import Iterable
from importlib.machinery import EXTENSION_SUFFIXES
from itertools import islice
from pathlib import Path

from speed import processes, subjects
from speed.workload import (
    HELD_MINUTES,
    SHAPES,
    WARM_DAYS,
    Copy,
    Workload,
    copies_of,
    town_houses,
    write_days,
)

from detectors import pipeline
from detectors.fleet import Fleet
from detectors.results import Output
from streams.logs import quiet_kafka
from streams.reading import Reading
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.publisher import Publisher
from streams.simulator import message, typical_site
from streams.store import Store, Update

MINUTES = 300  # in Kafka before a subject starts
PACED_MINUTES = 120  # sent afterwards, at half load
PARTS = ("sites", "houses", "town", "takeover", "replay")
HELD_SITES = 2000  # whose memory is measured
LEAST_RATIO = 0.09  # to (c), for the large sites
HOUSE_BYTES = 30_000  # of memory for each MPPT
BASELINES = {
    "(a) aiokafka and a decode": subjects.bare_consumer,
    "(b) a Faust agent, decoding": subjects.decoding_agent,
    "(c) the same, by the fetch": subjects.fetching_agent,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=400, help="in each fleet (default: 400)")
    parser.add_argument("--only", choices=PARTS, nargs="+", default=PARTS)
    arguments = parser.parse_args()
    quiet_kafka()
    source = pipeline.__file__
    compiled = "compiled" if source.endswith(tuple(EXTENSION_SUFFIXES)) else "NOT COMPILED"
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"detectors: {compiled}; simulated sites, warmed on {WARM_DAYS} days")

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with processes.broker(folder / "kafka") as address:
            for part, (title, shape) in zip(PARTS, SHAPES.items(), strict=False):
                if part in arguments.only:
                    print(f"\n{arguments.sites} {title}", flush=True)
                    cluster = Cluster.from_environment(address, {"PVWATCH_KAFKA_PREFIX": part})
                    workload = Workload.make(*shape, MINUTES + PACED_MINUTES)
                    fleet_figures(cluster, workload, arguments.sites, folder / part)
                    bare = Workload.make(*shape, HELD_MINUTES, sensors="none")
                    memory_figures("", copies_of(workload, HELD_SITES))
                    memory_figures(", with no sensors", copies_of(bare, HELD_SITES))
            if "town" in arguments.only:
                print("\n2-MPPT houses that are judged by their neighbours", flush=True)
                memory_figures(", in a town", town_houses(HELD_SITES))
            if "takeover" in arguments.only:
                sites = [
                    typical_site(f"site{n}", inverters=6, mppts=4) for n in range(arguments.sites)
                ]
                seconds = processes.takeover_seconds(address, "sites", sites, folder)
                print(f"\ntakeover after kill -9: {seconds:.1f} s", flush=True)
        if "replay" in arguments.only:
            replay_figures(folder)


def fleet_figures(cluster: Cluster, workload: Workload, sites: int, folder: Path) -> None:
    job = subjects.Job(cluster, folder, sites, sites * MINUTES, sites * PACED_MINUTES)
    with Store.open(folder / "data", create=True) as store:
        store.write(
            Update(f"site{n}", Output(), checkpoint=workload.checkpoint(n)) for n in range(sites)
        )
    workload.save(folder / "workload")
    asyncio.run(produce(cluster, workload.stream(sites, range(MINUTES))))
    size = len(message(workload.readings[0][MINUTES // 2]))
    print(f"{job.messages:,} messages of about {size:,} bytes")

    def show(name: str, *results: dict[str, float]) -> None:
        rates = " and ".join(f"{result['rate']:,.0f}" for result in results)
        print(f"{name:29}{rates} messages a second", flush=True)

    before = [processes.measure(subject, job) for subject in BASELINES.values()]
    with processes.started(subjects.pvwatch, job) as next_report:
        ours = next_report()
        paced = workload.stream(sites, range(MINUTES, MINUTES + PACED_MINUTES))
        asyncio.run(produce(cluster, paced, rate=ours["rate"] / 2))
        delays = next_report()
    after = [processes.measure(subject, job) for subject in BASELINES.values()]
    for name, *both in zip(BASELINES, before, after, strict=True):
        show(name, *both)
    show("(d) pvwatch", ours)
    limit, agent, fair = (max(a["rate"], b["rate"]) for a, b in zip(before, after, strict=True))
    print(f"ratio to a decode-only Faust agent: {ours['rate'] / agent:.2f}")
    ratio, is_large = ours["rate"] / fair, len(workload.plants[0].inverters) > 1
    verdict = _verdict(LEAST_RATIO, ratio >= LEAST_RATIO) if is_large else ""
    print(f"ratio to a Faust agent that takes whole fetches: {ratio:.3f}{verdict}")
    print(f"share of the aiokafka limit: {ours['rate'] / limit:.1%}")
    print(f"messages for each checkpoint, at full load: {ours['per_save']:.0f}")
    print(
        f"from a frame's closing to its judgement, at half load: median {delays['median']:.3f} s, "
        f"99% within {delays['p99']:.3f} s",
        flush=True,
    )


def memory_figures(which: str, copies: list[Copy]) -> None:
    held = processes.measure(subjects.memory, copies)
    is_house = len(list(copies[0].site.arrays())) == 2
    verdict = _verdict(HOUSE_BYTES, held["memory"] < HOUSE_BYTES) if is_house else ""
    print(f"memory for each MPPT{which}: {held['memory']:,.0f} bytes{verdict}")
    print(f"checkpoint for each MPPT{which}: {held['checkpoint']:,.0f} bytes", flush=True)


def _verdict(bound: float, holds: bool) -> str:
    return f" (bound: {bound:,}){'' if holds else '  OUT OF BOUNDS'}"


async def produce(cluster: Cluster, readings: Iterable[Reading], rate: float | None = None) -> None:
    """Publish as fast as can be, or so many a second."""
    async with Publisher.connect(cluster, patience_s=120) as publisher:
        records = (publisher.telemetry(reading.site, message(reading)) for reading in readings)
        due = time.monotonic()
        while batch := list(islice(records, 100 if rate else 2000)):
            await publisher.send(batch)
            if rate:
                due += len(batch) / rate
                await asyncio.sleep(due - time.monotonic())
        if rate and time.monotonic() - due > 1:
            print("the producer could not keep to half load, so the delay below is too good")


def replay_figures(folder: Path) -> None:
    print("\nreplay of a 24-MPPT site, from CSV")
    site = typical_site(inverters=6, mppts=4)
    for days in 10, 100:
        write_days(path := folder / f"{days}.csv", site, days)
        result = processes.measure(subjects.replay_file, Fleet(sites=(site,)), path)
        print(
            f"{days:3} days: {result['seconds']:5.1f} CPU seconds, "
            f"{result['peak'] / 1e6:.0f} MB at the peak, "
            f"{result['stored'] / days / 24:,.0f} bytes stored for each MPPT and day",
            flush=True,
        )


if __name__ == "__main__":
    main()
