"""The computer's clock is ahead for a while, and is then set right."""

import asyncio
import time
from datetime import UTC, datetime, timedelta

import pytest

from detectors import SiteMonitor
from detectors.fleet import Fleet
from streams.address import Address
from streams.runtime.kafka.worker import Worker
from streams.runtime.watch import Watch
from streams.service import serving
from streams.simulator import Simulation, faults
from streams.sinks.dispatcher import destinations
from streams.sinks.troubles import Troubles
from streams.store import Store, uptime
from tests.runtime.host import Host, Machine
from tests.runtime.rig import DAY, HOUR, MINUTE, NOON, past_site, replayed, results, sunlit_site
from tests.runtime.test_embedded import until
from tests.sinks import scene

SITE = past_site(interval=900)
YEAR = 365 * DAY
STEP_AT, END = NOON - 3 * HOUR, NOON + 4 * HOUR
TRIPS = [faults.Trip("inv2", NOON - 5 * HOUR, NOON - 4 * HOUR), faults.Trip("inv1", NOON, END)]
READINGS = list(Simulation(SITE, NOON - 36 * HOUR, END, TRIPS, sky="clear"))

steps = pytest.mark.parametrize("step", [2 * HOUR, DAY, YEAR], ids=["2 h", "a day", "a year"])


def between(start, end):
    return [reading for reading in READINGS if start < reading.time <= end]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return replayed([SITE], READINGS, tmp_path_factory.mktemp("plain"))


@pytest.fixture
def host():
    with Host(STEP_AT - HOUR) as host:
        yield host


async def begin(machine):
    await machine.send(between(0, STEP_AT - HOUR))
    await machine.live(between(STEP_AT - HOUR, STEP_AT))


def assert_like(plain, folder, rel=0.001):
    """The same alerts, and the same energy and losses on the same days."""
    (incidents, days), (true_incidents, true_days) = results(folder), plain
    assert [(i.kind, i.unit, i.started_at, i.ended_at) for i in incidents if i.alerted_at] == [
        (i.kind, i.unit, i.started_at, i.ended_at) for i in true_incidents if i.alerted_at
    ]
    assert [(day.date, day.unit) for day in days] == [(day.date, day.unit) for day in true_days]
    for day, true in zip(days, true_days, strict=True):
        if "." not in day.unit:  # an MPPT has no counter
            assert day.energy_wh == pytest.approx(true.energy_wh, rel=rel)
            lost = [each.lost_wh.get("zero_efficiency", 0) for each in (day, true)]
            assert lost[0] == pytest.approx(lost[1], rel=0.05)
    with Store.open(folder) as store:
        assert store.status(SITE.id).time.timestamp() == END
        assert max(record.end for record in store.records(SITE.id)) == END


@steps
@pytest.mark.parametrize("restart", [False, True], ids=["running", "restarted"])
async def test_a_trip_pages_after_a_step(host, tmp_path, plain, webhook, step, restart):
    pager = destinations([], [f"json://{webhook.address}"], scene.PAGE)
    async with Machine(host, SITE, tmp_path, pager) as machine:
        await begin(machine)
        for error in step, 0:
            if restart:
                await machine.stop()
            host.set_clock(error)
            if restart:
                await machine.start()
            await machine.wait(HOUR if error else 600, step=600)
            if error:  # the logger sends what it has kept meanwhile, and goes on
                await machine.live(between(STEP_AT, STEP_AT + 90 * MINUTE))
                assert machine.troubles["clock"].rule.blinds
                assert machine.runner.health.registry.get_sample_value(
                    "pvwatch_trouble", {"kind": "clock"}
                )
        assert not machine.troubles
        await machine.live(between(STEP_AT + 90 * MINUTE, END))
        await until(lambda: any("inv1" in body["title"] for body in webhook.bodies))
    assert_like(plain, tmp_path)
    with Store.open(tmp_path) as store:
        assert all(away.end < END for away in uptime.breaks(store, 0))


@steps
async def test_the_clock_alone_moves_no_site_and_excuses_no_later_silence(host, tmp_path, step):
    async with Machine(host, SITE, tmp_path) as machine:
        await begin(machine)
        host.set_clock(step)
        await machine.wait(HOUR, step=600)
        assert machine.watch.closed_until == STEP_AT
        host.set_clock(0)
        await machine.live(between(STEP_AT, STEP_AT + 2 * HOUR))
        await machine.stop()
        await machine.start()
        await machine.wait(3 * HOUR, step=600)
        (gap,) = machine.watch.open_incidents()
    assert (gap.kind, bool(gap.alerted_at)) == ("data_gap", True)
    assert gap.started_at.timestamp() == pytest.approx(STEP_AT + 2 * HOUR, abs=SITE.interval)


async def test_a_silence_that_was_told_before_a_long_break_is_not_told_again(host, tmp_path):
    async with Machine(host, SITE, tmp_path) as machine:
        await begin(machine)
        await machine.wait(2 * HOUR, step=600)
        (gap,) = machine.watch.open_incidents()
        await machine.stop()
        host.pass_to(NOON + HOUR)
        await machine.start()
        await machine.wait(3 * HOUR, step=600)
        assert [incident.id for incident in machine.watch.open_incidents()] == [gap.id]


async def test_a_clock_that_stays_ahead_stays_a_trouble_and_a_true_break_is_none(host, tmp_path):
    async with Machine(host, SITE, tmp_path) as machine:
        await begin(machine)
        await machine.stop()
        host.pass_to(NOON - HOUR)
        await machine.start()
        await machine.live(between(NOON - HOUR, NOON))
        assert not machine.troubles
        host.set_clock(DAY)
        await machine.live(between(NOON, NOON + HOUR))
        await machine.stop()
        await machine.start()
        await machine.live(between(NOON + HOUR, NOON + 2 * HOUR))
        assert "readings of roof" in machine.troubles["clock"].text


@steps
async def test_readings_that_the_wrong_clock_stamped_are_taken_back(host, tmp_path, plain, step):
    async with Machine(host, SITE, tmp_path) as machine:
        await begin(machine)
        host.set_clock(step)
        wrong = 15 * MINUTE if step < DAY else HOUR
        await machine.live(between(STEP_AT, STEP_AT + wrong), polled=True)
        await machine.wait(46 * MINUTE if step < DAY else 0)
        assert machine.watch.closed_until > STEP_AT + step
        host.set_clock(0)
        await machine.live(between(host.now, END))
        assert not machine.troubles
    assert_like(plain, tmp_path, rel=0.05)


@pytest.mark.parametrize("step", [-2 * HOUR, -DAY, -YEAR], ids=["2 h", "a day", "a year"])
async def test_a_clock_that_is_behind_is_a_trouble_and_takes_nothing_back(
    host, tmp_path, plain, step
):
    async with Machine(host, SITE, tmp_path) as machine:
        await begin(machine)
        host.set_clock(step)
        await machine.wait(20 * MINUTE)
        assert "reach into the future" in machine.troubles["clock"].text
        host.set_clock(0)
        await machine.live(between(STEP_AT, END))
        await machine.wait(200)
        assert not machine.troubles
    assert_like(plain, tmp_path)


def strand(location, site, before, step, backlog=()):
    """Leave a store as 0.2.0 did: the clock closed the frames, and later readings were backlog."""
    watch, at = Watch(SiteMonitor(site)), int(before[-1].time)
    for reading in before:
        watch.feed(reading, None)
    watch.monitor.excuse(at, at + step)
    watch.monitor.advance(at + step + 3 * site.interval)
    for reading in backlog:
        watch.feed(reading, None)
    with Store.open(location, create=True) as store:
        store.put_sites([site])
        store.write([watch.drain(), watch.snapshot(checkpoint=True)])
        uptime.record(store, {("the journal", since): at for since in (at - HOUR, at + step)})


@steps
async def test_a_folder_that_was_left_ahead_recovers(host, tmp_path, plain, caplog, step):
    strand(tmp_path, SITE, between(0, STEP_AT), step, between(STEP_AT, STEP_AT + 30 * MINUTE))
    host.pass_to(STEP_AT + 31 * MINUTE)
    async with Machine(host, SITE, tmp_path) as machine:
        await machine.live(between(STEP_AT + 30 * MINUTE, END))
        assert not machine.troubles
    assert_like(plain, tmp_path)
    assert "is set back" in caplog.text


async def test_a_worker_recovers_and_is_not_carried_ahead_again(topics, tmp_path):
    """It is about now, as its readings arrive by the broker's clock."""
    site, now = sunlit_site("roof", interval=60), time.time() // 60 * 60
    trip = faults.Trip("inv1", now - 14 * MINUTE, now + HOUR)
    readings = list(Simulation(site, now - 3 * HOUR, now + 5 * MINUTE, [trip], sky="clear"))
    strand(tmp_path / "data", site, readings[:-25], YEAR)
    with Host(readings[-25].time, tick=True) as host:
        worker = Worker(topics.cluster, Fleet(sites=(site,)), tmp_path / "data")
        troubles = worker.health.troubles

        async def live(readings):
            host.pass_to(readings[-1].time)
            await worker.submit(readings)
            await until(lambda: watch.monitor.newest == readings[-1].time)

        async with serving(worker, Address("127.0.0.1", 0)):
            await asyncio.wait_for(worker.ready.wait(), 60)
            watch = worker.engine.watches[site.id]
            await live(readings[-25:-20])
            host.set_clock(DAY)
            await until(lambda: troubles.count("clock") and watch.pacer.leap)
            host.pass_to(host.now + 10 * MINUTE)
            await until(lambda: worker._listening._logs[watch.log][1]._asked_at >= host.now + DAY)
            assert watch.closed_until == readings[-21].time
            host.set_clock(0)
            await live(readings[-20:])
            assert not troubles.count("clock")
    assert watch.closed_until >= readings[-4].time  # the last frames may still have their grace
    judged = [reading for reading in readings if reading.time <= watch.closed_until]
    (incidents, days), plain = results(tmp_path / "data"), replayed([site], judged, tmp_path / "p")
    assert [(i.kind, i.unit) for i in incidents if i.alerted_at] == [("zero_efficiency", "inv1")]
    assert [day.energy_wh for day in days] == pytest.approx([d.energy_wh for d in plain[1]], 0.001)


async def test_an_alert_follows_its_incident_back_from_a_wrong_date(tmp_path, webhook):
    with Store.open(tmp_path, create=True) as store:
        worker = scene.Worker(store, notify=[f"json://{webhook.address}"])
        now = worker.now
        worker.now += timedelta(days=365)
        await worker.find(scene.outage(worker.now, severity="warning"))
        worker.now, worker.monitor.closed_until = now, None
        await worker.find(scene.outage(now))
    assert [body["title"].split()[0] for body in webhook.bodies] == ["[WARNING]", "[CRITICAL]"]


def test_a_step_makes_no_trouble_younger():
    now = datetime(2025, 6, 3, tzinfo=UTC).timestamp()
    troubles = Troubles(lambda: now)
    troubles.set("store", "it is full")
    troubles.set("broker", "it is down")
    troubles.set("broker", None)
    now += 60 - DAY
    troubles.shift(-DAY)
    assert [now - trouble.since for trouble in troubles.current()] == [60]
    assert not troubles.lingers("broker")
