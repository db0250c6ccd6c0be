"""A worker takes the records of a fetch site by site. Its broker and its group are stand-ins."""

import asyncio
from unittest.mock import AsyncMock, Mock

import pytest
from aiokafka import ConsumerRecord

from detectors.fleet import Fleet
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.worker import Worker
from streams.runtime.watch import Watch
from streams.simulator import merge, message
from tests.runtime.rig import past_readings, past_site

SITES = past_site("roof"), past_site("barn")
READINGS = list(merge([past_readings(site, days=1)[:10] for site in SITES]))


def fetch_of(keys):
    records = [
        ConsumerRecord("topic", 0, offset, 0, 0, key.encode(), message(reading), None, 0, 0, ())
        for offset, (key, reading) in enumerate(zip(keys, READINGS, strict=True))
    ]
    return Mock(partition=0, records=records)


@pytest.fixture
def worker(tmp_path):
    cluster = Cluster.from_environment("127.0.0.1:9092", {})  # It is never connected to.
    with Worker(cluster, Fleet(sites=SITES), tmp_path) as worker:
        worker._group, worker._listening = Mock(settled=AsyncMock()), Mock()
        worker._partitions[0], worker._timekeeper = Mock(position=0), Mock(is_due=False)
        for site in SITES:
            worker.engine.add(Watch.restore(site, None))
        yield worker


async def test_no_offset_is_passed_before_its_record_is_in_a_checkpoint(worker, monkeypatch):
    monkeypatch.setattr("streams.runtime.kafka.worker.TURN_S", 0)
    engine, partition = worker.engine, worker._partitions[0]
    judging = asyncio.create_task(worker._judge(fetch_of(each.site for each in READINGS)))
    seen = []
    while not judging.done():
        await asyncio.sleep(0)
        engine.save(["barn"])
        unsaved = [
            offset
            for offset, reading in enumerate(READINGS)
            if reading.site == "roof" or offset > engine.watches["barn"].offset
        ]
        assert engine.resume_at(0, partition.position) == unsaved[0]
        seen.append(tuple(watch.offset >= 0 for watch in engine.watches.values()))
    assert seen.count((False, True)) == 10
    assert partition.position == worker.health.messages._value.get() == len(READINGS)
    assert {monitor.newest for monitor in engine.monitors.values()} == {READINGS[-1].time}


async def test_what_was_taken_before_a_rebalance_is_not_taken_again(worker):
    worker._partitions[0].position = 6
    await worker._judge(fetch_of(each.site for each in READINGS))
    assert worker.health.messages._value.get() == len(READINGS) - 6


@pytest.mark.parametrize("is_replaced", [True, False])
async def test_a_leap_in_the_offsets_waits_for_the_word_of_the_group(worker, is_replaced):
    """Another worker may have read what lies between, or it may be a transaction's marker."""
    fetch, group = fetch_of(each.site for each in READINGS), worker._group
    fetch.records, group.is_sure = fetch.records[6:], False
    judging = asyncio.create_task(worker._judge(fetch))
    for _ in range(10):
        await asyncio.sleep(0)
    assert worker.health.messages._value.get() == 0
    group.owns.return_value = group.is_sure = not is_replaced
    await judging
    assert worker.health.messages._value.get() == (0 if is_replaced else len(READINGS) - 6)


async def test_a_worker_that_is_cut_off_judges_what_follows_its_position(worker):
    worker._group.is_sure = False
    await worker._judge(fetch_of(each.site for each in READINGS))
    assert worker.health.messages._value.get() == len(READINGS)


async def test_records_with_other_keys_are_forwarded_in_their_order(worker, monkeypatch):
    await worker._judge(fetch_of(f"logger{number % 3}" for number in range(len(READINGS))))
    monkeypatch.setattr("streams.runtime.kafka.forwarding._QUIET_S", 0)
    forwarded = worker._misplaced.release()
    assert [each.time for each in forwarded] == [each.time for each in READINGS]
    assert worker.health.messages._value.get() == 0
