"""Faust workers as processes, on Apache Kafka."""

import asyncio
import json
import random
import shutil
import time
import uuid
from datetime import date

import msgspec
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from detectors.fleet import Fleet
from detectors.results import Day, Incident
from streams.address import Address
from streams.fleet_file import load_fleet
from streams.reading import Reading
from streams.runtime.kafka.changelog import PART_BYTES, Changelog, Saved, read_changelogs
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.internals import FetchConsumer
from streams.runtime.kafka.publisher import Outgoing, Publisher
from streams.runtime.kafka.topics import PARTITIONS
from streams.runtime.kafka.worker import Worker
from streams.service import serving
from streams.simulator import Simulation, merge, message, write_fleet, write_jsonl
from streams.sources.file_stream import read_files
from streams.store import Store
from tests.runtime.make_fixture import FIXTURES
from tests.runtime.rig import (
    DAY,
    HOUR,
    MINUTE,
    NOON,
    Outage,
    Run,
    cli,
    past_readings,
    past_site,
    post,
    replayed,
    results,
    sunlit_site,
    wait_for_results,
)
from tests.servers import wait_for


class Topics:
    """A test's own topics and consumer group on the shared broker."""

    def __init__(self, kafka, folder):
        self.environment = {"PVWATCH_KAFKA_PREFIX": uuid.uuid4().hex}
        self.cluster = Cluster.from_environment(kafka.address, self.environment)
        self.fleet = folder / "fleet.yaml"
        self._kafka, self._folder = kafka, folder

    def worker(self, name, *options):
        options = "--broker", self._kafka.address, *options
        return Run(self._folder / name, self.fleet, *options, **self.environment)

    def send(self, readings):
        write_jsonl(path := self._folder / "readings.jsonl", readings)
        cli("send", self.fleet, path, "--to", self._kafka.url, **self.environment)

    def produce(self, name, records):
        """Each record is a key, a value and a partition."""

        async def produce():
            async with Publisher.connect(self.cluster, 60) as publisher:
                await publisher.send(Outgoing(self.cluster.topic(name), *r) for r in records)

        asyncio.run(produce())

    def read(self, name):
        async def read():
            places = [TopicPartition(self.cluster.topic(name), n) for n in range(PARTITIONS)]
            options = self.cluster.client_options() | {"auto_offset_reset": "earliest"}
            async with AIOKafkaConsumer(**options, fetch_max_wait_ms=20) as consumer:
                consumer.assign(places)
                total = sum((await consumer.end_offsets(places)).values())
                return [await consumer.getone() for _ in range(total)]

        return asyncio.run(read())

    def caught_up(self):
        """Whether the group has committed every message."""

        async def compare():
            places = [TopicPartition(self.cluster.topic("telemetry"), n) for n in range(PARTITIONS)]
            options = self.cluster.client_options() | {"enable_auto_commit": False}
            async with AIOKafkaConsumer(**options, group_id=self.cluster.group) as consumer:
                ends = await consumer.end_offsets(places)
                return all([(await consumer.committed(p) or 0) == ends[p] for p in places])

        return asyncio.run(compare())


def test_workers_join_die_and_leave_and_the_broker_restarts(
    topics, kafka, postgres, postgres_url, alertmanager, webhook, tmp_path
):
    outage = Outage([f"site{n}" for n in range(6)])
    expected = replayed(outage.sites, outage.readings, tmp_path / "replay")
    write_fleet(topics.fleet, outage.sites)
    options = "--store", postgres_url, "--alertmanager", alertmanager.url
    first, second = topics.worker("first", *options), topics.worker("second", *options)
    third = len(outage.before) // 3

    topics.send(outage.before[:third])
    with first, second:  # the second joins while the first catches up
        wait_for(lambda: 0 < second.metric("sites") < 6, "the sites to be shared")
        topics.send(outage.before[third : 2 * third])
        seen = first.metric("messages_total")
        topics.send(outage.before[2 * third :] + outage.during[:-12])
        wait_for(lambda: first.metric("messages_total") > seen, "work", every=0.01)
        first.kill()
        wait_for(lambda: len(webhook.alerts("firing")) == 6, "a page for each site")

        first.start()
        wait_for(lambda: 0 < first.metric("sites") < 6, "the sites to be shared")
        kafka.kill()
        wait_for(lambda: first.metric('trouble{kind="broker"}'), "the broker to be missed")
        assert first.metric("ready") == 0
        kafka.start()
        topics.send(outage.during[-12:])
        second.stop()
        assert second.process.returncode == 0
        wait_for(lambda: first.metric("open_incidents") == 6, "the incidents to be handed over")
        assert webhook.alerts("resolved") == []

        wait_for(lambda: first.metric("messages_total") and first.metric("ready"), "work again")
        wait_for(lambda: not first.metric("trouble"), "the trouble to end")
        postgres.stop()
        topics.send(outage.after)
        wait_for(lambda: first.metric("store_errors_total"), "the store to be missed")
        postgres.start()
        wait_for_results(postgres_url, expected)
        wait_for(lambda: len(webhook.alerts("resolved")) == 6, "the resolutions")
        first.stop()
        assert topics.caught_up()
    assert len(webhook.alerts("firing")) == 6
    published = [msgspec.json.decode(r.value, type=Incident) for r in topics.read("incidents")]
    assert {i.id: i for i in published} == {i.id: i for i in expected[0]}
    days = [msgspec.json.decode(r.value, type=Day) for r in topics.read("daily")]
    today = max(day.date for day in expected[1])
    assert {(d.site, d.date, d.unit): d for d in days} == {
        (d.site, d.date, d.unit): d for d in expected[1] if d.date < today
    }


async def as_telegraf_would(cluster, readings):
    """One metric for each device, compressed, with no key and so into any partition."""
    options = cluster.client_options() | {"compression_type": "snappy", "linger_ms": 200}
    async with AIOKafkaProducer(**options) as producer:
        for site, stamp, values in readings:
            for device in dict.fromkeys(channel.split(".")[0] for channel in values):
                fields = {c: value for c, value in values.items() if c.startswith(device)}
                metric = {
                    "name": "pv",
                    "tags": {"site": site},
                    "fields": fields,
                    "timestamp": stamp,
                }
                await producer.send(cluster.topic("telemetry"), json.dumps(metric).encode())


def test_bad_unkeyed_and_posted_messages_and_a_reload(topics, tmp_path):
    sites = [past_site("roof"), past_site("barn"), sunlit_site("live", interval=1)]
    sites[0] = msgspec.structs.replace(sites[0], price_per_kwh=0.1)
    roof, barn = (past_readings(site, days=1) for site in sites[:2])
    expected = replayed(sites[:2], merge([roof, barn]), tmp_path / "replay")
    # The worker begins from the models and the open incident of a replay.
    worker = topics.worker("worker")
    replayed(sites[:1], [r for r in roof if r.time <= NOON + 45 * MINUTE], worker.data)
    write_fleet(topics.fleet, sites[:1])
    bad = [b"{", b"\xff", b"", message(roof[0]._replace(time=4e9)), b"[" * 999_999]
    topics.produce("telemetry", [(None, value, 3) for value in bad])
    with worker:
        assert post(worker.url, [r for r in roof if r.time > NOON + 45 * MINUTE])[0] == 202
        write_fleet(
            topics.fleet, [msgspec.structs.replace(sites[0], price_per_kwh=0.3), *sites[1:]]
        )
        worker.reload()
        wait_for(lambda: worker.metric("sites") == 3, "the new sites")
        assert "2025-06-04: price_per_kwh: 0.1 → 0.3" in cli("changes", worker.data)
        asyncio.run(as_telegraf_would(topics.cluster, barn))
        wait_for_results(worker.data, expected)
        assert worker.metric("rejected_messages_total") == 5

        now = int(time.time())
        post(worker.url, [Reading("live", now - s, {"inv1.p_ac": 5e3}) for s in (2, 1, 0)])
        wait_for(lambda: worker.metric('frames_total{site="live"}') > 4, "the wall clock")
        assert worker.metric("consumer_lag_messages") == 0
    rejections = [json.loads(record.value) for record in topics.read("rejected")]
    assert sorted(rejection["offset"] for rejection in rejections) == [0, 1, 2, 3, 4]
    for reason in "not JSON", "not UTF-8", "empty", "in the future", "nested":
        assert any(reason in rejection["reason"] for rejection in rejections)


def test_a_site_of_2000_mppts_is_restored_beside_a_damaged_checkpoint(topics, tmp_path):
    big, small = past_site("big", inverters=200, mppts=10), past_site("small")
    spans = (big, HOUR / 4), (small, HOUR)
    readings = list(merge([Simulation(s, NOON - t, NOON + t, sky="clear") for s, t in spans]))
    _, days = replayed([big, small], readings, tmp_path / "replay")
    write_fleet(topics.fleet, [big, small])
    topics.send([r for r in readings if r.time <= NOON + 5 * MINUTE])
    with topics.worker("worker") as worker:
        wait_for(topics.caught_up, "the checkpoints")
        worker.stop()
        (last,) = {r.key: r for r in topics.read("checkpoints") if b"small" in r.key}.values()
        topics.produce("checkpoints", [(last.key, last.value[:-50], last.partition)])
        topics.send([r for r in readings if r.time > NOON + 5 * MINUTE])
        worker.start()
        wait_for(topics.caught_up, "the checkpoints")
        assert worker.metric("damaged_checkpoints_total") == 1
        assert "site 'small': its checkpoint is damaged" in worker.log
    _, found = results(worker.data)
    assert [d for d in found if d.site == "big"] == [d for d in days if d.site == "big"]
    assert [d.energy_wh for d in found] == pytest.approx([d.energy_wh for d in days], rel=1e-3)


async def test_a_checkpoint_of_several_megabytes_goes_through_kafka(topics):
    saved = Saved(random.Random(1).randbytes(5 * PART_BYTES))
    async with Publisher.connect(topics.cluster, 60) as publisher:
        _, records = Changelog(topics.cluster.topic("checkpoints"), 2).write("big", saved)
        await publisher.send(records)
    logs = await read_changelogs(topics.cluster, [1, 2])
    assert (logs[1].take(), logs[2].take()) == ({}, {"big": saved})


def test_a_takeover_without_a_shared_store_pages_nobody_again(topics, alertmanager, webhook):
    outage = Outage(["roof"])
    write_fleet(topics.fleet, outage.sites)
    topics.send(outage.before + outage.during)
    with topics.worker("first", "--alertmanager", alertmanager.url):
        wait_for(lambda: webhook.alerts("firing"), "the page")
    with topics.worker("second", "--alertmanager", alertmanager.url) as second:
        wait_for(lambda: second.metric("deliveries_total"), "the alert to be repeated")
        assert webhook.alerts("resolved") == []
        topics.send(outage.after)
        wait_for(lambda: webhook.alerts("resolved"), "the resolution")
    assert len(webhook.alerts("firing")) == len(webhook.alerts("resolved")) == 1


def test_a_checkpoint_topic_of_format_1_is_continued(topics, tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "released")
    with Store.open(folder) as store:
        saved, (outage,) = Saved(store.checkpoints(["roof"])["roof"]), store.incidents(alerted=True)

    async def write():
        async with Publisher.connect(topics.cluster, 60) as publisher:
            log = Changelog(topics.cluster.topic("checkpoints"), publisher.home("roof"))
            await publisher.send(log.write("roof", saved)[1])

    asyncio.run(write())
    shutil.copy(folder / "fleet.yaml", topics.fleet)
    topics.send(read_files(load_fleet(topics.fleet), [folder / "later.jsonl"]))
    with topics.worker("worker") as worker:
        wait_for(topics.caught_up, "the checkpoints")
        assert worker.metric("damaged_checkpoints_total") == 0
    (ended,) = [incident for incident in results(worker.data)[0] if incident.alerted_at]
    assert (ended.id, ended.alerted_at) == (outage.id, outage.alerted_at)
    assert ended.ended_at is not None


async def test_backlog_is_booked_once_also_if_faust_crashes(topics, tmp_path):
    site = past_site()
    readings = [r._replace(values=without_counters(r.values)) for r in past_readings(site)]
    # A late upload of two hours of yesterday, when the second inverter seems to have stood still.
    late = [
        r._replace(values=r.values | {"inv2.p_ac": 0.0})
        for r in readings
        if NOON - DAY < r.time <= NOON - DAY + 2 * HOUR
    ]
    on_time = [r for r in readings if not late[0].time <= r.time <= late[-1].time]
    incidents, days = replayed([site], on_time + late, tmp_path / "replay")
    assert "inv2" not in [incident.unit for incident in incidents]
    (amended,) = [d for d in days if d.unit == "inv1" and d.date == date(2025, 6, 2)]
    metered = sum(r.values["inv1.p_ac"] for r in readings if abs(r.time - NOON + DAY) < 12 * HOUR)
    assert amended.energy_wh == pytest.approx(metered / 12, rel=1e-3)

    worker = Worker(topics.cluster, Fleet(sites=(site,)), tmp_path / "data")
    async with serving(worker, Address("127.0.0.1", 0)):
        await worker.ready.wait()
        await worker.submit([*on_time, readings[0]._replace(time=1e9), *late])
        await worker._group.app.crash(RuntimeError("as when a commit or a fetch fails"))
        await worker.submit(late)
        await asyncio.to_thread(wait_for, topics.caught_up, "the offsets")
    found_incidents, found_days = results(tmp_path / "data")
    assert found_incidents == incidents
    assert [day.energy_wh for day in found_days] == [day.energy_wh for day in days]
    published = await asyncio.to_thread(topics.read, "daily")
    assert amended in [msgspec.json.decode(record.value, type=Day) for record in published]
    assert b"days behind" in (await asyncio.to_thread(topics.read, "rejected"))[0].value


async def test_a_worker_joins_again_if_faust_does_not_resume(topics, tmp_path, monkeypatch, caplog):
    async def cut_short(_):
        monkeypatch.setattr(FetchConsumer, "seek_to_committed", seek)
        raise asyncio.CancelledError  # as when the broker goes away in the middle of it

    seek, site = FetchConsumer.seek_to_committed, past_site()
    monkeypatch.setattr(FetchConsumer, "seek_to_committed", cut_short)
    monkeypatch.setattr("streams.runtime.kafka.membership._RESUME_S", 5)
    readings = past_readings(site, days=1)[:9]
    worker = Worker(topics.cluster, Fleet(sites=(site,)), tmp_path)
    async with serving(worker, Address("127.0.0.1", 0)):
        await worker.ready.wait()
        await worker.submit(readings)
        count = worker.health.registry.get_sample_value
        await asyncio.to_thread(wait_for, lambda: count("pvwatch_messages_total") == len(readings))
    assert "reading has not resumed" in caplog.text


def without_counters(values):
    return {channel: value for channel, value in values.items() if "energy_total" not in channel}
