"""Partitions that change hands: what a worker does meanwhile, and what it must no longer do."""

import asyncio
import gc
import signal
import sys
import weakref

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.errors import IllegalGenerationError

from detectors import SiteMonitor
from detectors.fleet import Fleet
from streams.address import Address
from streams.runtime.kafka import heap
from streams.runtime.kafka.publisher import home
from streams.runtime.kafka.topics import PARTITIONS
from streams.runtime.kafka.worker import Worker
from streams.service import serving
from streams.simulator import Simulation, faults, merge, typical_site, write_fleet
from tests.runtime.rig import DAY, Outage, past_readings, past_site, replayed, wait_for_results
from tests.runtime.test_administered import working
from tests.runtime.test_embedded import until
from tests.runtime.towns import MAY
from tests.servers import wait_for

EAGER = """
from streams import cli
from streams.sinks import dispatcher
dispatcher.RESEND *= 0
cli.main()
"""


def eager(worker):
    """It repeats its alerts at every chance, and not each 30 s."""
    worker.command[:3] = sys.executable, "-c", EAGER
    return worker


def test_a_frozen_worker_that_wakes_does_not_fire_what_was_resolved(
    topics, postgres_url, alertmanager, webhook
):
    outage = Outage(["roof"])
    write_fleet(topics.fleet, outage.sites)
    options = "--store", postgres_url, "--alertmanager", alertmanager.url
    topics.send(outage.before + outage.during)
    with eager(topics.worker("first", *options)) as first:
        wait_for(lambda: webhook.alerts("firing"), "the page")
        wait_for(topics.caught_up, "the checkpoint")
        first.process.send_signal(signal.SIGSTOP)
        topics.send(outage.after)
        with topics.worker("second", *options) as second:
            wait_for(lambda: webhook.alerts("resolved"), "the resolution")
            second.stop()
        first.process.send_signal(signal.SIGCONT)
        wait_for(lambda: first.log.count("partitions: ") > 1, "the first to join again")
        assert alertmanager.alerts() == []
    assert len(webhook.alerts("firing")) == 1


def test_an_alert_is_not_repeated_from_a_checkpoint_that_is_behind(
    topics, postgres, postgres_url, alertmanager, webhook, tmp_path
):
    outage = Outage(["roof"])
    write_fleet(topics.fleet, outage.sites)
    topics.send(outage.before + outage.during)
    options = "--store", postgres_url, "--alertmanager", alertmanager.url
    with eager(topics.worker("worker", *options)) as worker:
        wait_for(lambda: worker.metric("deliveries_total") > 3, "the page, and its record")
        postgres.stop()  # so the end is told, and neither saved nor recorded as told
        topics.produce("telemetry", [(b"roof", b"{", home("roof", PARTITIONS))] * 30_000)
        topics.send(outage.after)
        wait_for(lambda: webhook.alerts("resolved"), "the resolution")
        worker.kill()
        postgres.start()
        worker.start()
        wait_for_results(postgres_url, replayed(outage.sites, outage.readings, tmp_path / "replay"))
    assert len(webhook.alerts("firing")) == 1


async def test_one_partition_is_judged_while_another_is_restored(topics, tmp_path):
    class Slow(Worker):
        async def _restore(self, site, checkpoint, log):
            if site == last:
                await go_on.wait()
            return await super()._restore(site, checkpoint, log)

    sites = sorted(map(past_site, ["roof", "barn"]), key=lambda site: home(site.id, PARTITIONS))
    (first, last), go_on = sites, asyncio.Event()
    readings = list(merge(past_readings(site, days=1) for site in sites))
    worker = Slow(topics.cluster, Fleet(sites=(first, last)), tmp_path / "data")
    async with serving(worker, Address("127.0.0.1", 0)):
        await until(lambda: first.id in worker.engine.monitors)
        await worker.submit(readings)
        await until(lambda: worker.engine.monitors[first.id].newest == readings[-1].time)
        assert not worker.ready.is_set()
        go_on.set()
        expected = replayed(sites, readings, tmp_path / "replay")
        await asyncio.to_thread(wait_for_results, tmp_path / "data", expected)


async def test_those_who_stay_keep_their_partitions(topics, tmp_path):
    def worker(name):
        return working(topics.cluster, [past_site()], tmp_path / name)

    def shares():
        return [dict(each._partitions) for each in (first, second)]

    async with worker("first") as first, worker("second") as second:
        async with worker("third"):
            await until(lambda: [len(share) for share in shares()] == [4, 4])
            before = shares()
        await until(lambda: [len(share) for share in shares()] == [6, 6])
        for earlier, later in zip(before, shares(), strict=True):
            assert earlier.keys() < later.keys()
            assert all(later.get(number) is partition for number, partition in earlier.items())


async def test_workers_of_two_releases_are_never_in_the_group_together(topics, tmp_path):
    def first_release():
        """It offers aiokafka's usual assignor."""
        options = cluster.client_options() | {"group_id": cluster.group}
        return AIOKafkaConsumer(cluster.topic("telemetry"), **options)

    cluster = topics.cluster
    await asyncio.to_thread(topics.produce, "telemetry", [])
    write_fleet(topics.fleet, [past_site()])
    new = topics.worker("new")
    try:
        async with first_release() as old:
            new.launch()
            await until(lambda: "workers of another release" in new.log)
            await asyncio.sleep(4)
            assert len(old.assignment()) == PARTITIONS
            assert new.log.count("another release") == 1
        await until(lambda: f"partitions: {list(range(PARTITIONS))}" in new.log)
        await until(lambda: not new.metric("trouble"))
    finally:
        new.__exit__()


async def test_a_commit_that_is_refused_late_leaves_no_traceback(
    topics, tmp_path, monkeypatch, caplog
):
    async def refuse_late(*_):
        monkeypatch.undo()
        await asyncio.sleep(2.5)
        raise IllegalGenerationError

    async with working(topics.cluster, [site := past_site()], tmp_path) as worker:
        monkeypatch.setattr(GroupCoordinator, "_do_commit_offsets", refuse_late)
        await worker.submit(past_readings(site, days=1))
        await until(topics.caught_up)
        await asyncio.sleep(1)
    heap.sweep()
    assert "never retrieved" not in caplog.text


async def test_what_is_long_lived_is_collected_only_among_few_sites():
    class Device:
        pass

    with heap.long_lived():
        device = Device()
        device.peer = device
    alive = weakref.ref(device)
    del device
    gc.collect()
    await heap.free([SiteMonitor(past_site("roof"))], staying=20_000)
    assert alive()
    await heap.free([SiteMonitor(past_site("roof"))], staying=20)
    assert not alive()


async def test_a_dropped_monitor_is_freed_without_a_collection():
    """Among thousands of sites, one would take so long that the group gives the worker up."""
    site = typical_site(interval=900)
    monitor, trip = SiteMonitor(site), faults.Trip("inv1", MAY + 1.5 * DAY)
    monitor.meet({"another": 1.0})
    for _, time, values in Simulation(site, MAY, MAY + 1.6 * DAY, [trip], sky="clear"):
        monitor.feed(time, values)
    assert monitor.open_incidents()
    with heap.long_lived():
        gc.collect()
        dropped = [SiteMonitor.restore(site, monitor.checkpoint())]
        await heap.free(dropped, staying=20_000)
        assert gc.collect() < 50, "of well over a thousand objects"
