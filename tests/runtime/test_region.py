"""A town under the embedded runner and under Kafka workers, against a replay."""

import asyncio
import json
import time

import pytest
from msgspec.structs import replace

from detectors.fleet import Fleet
from detectors.region.messages import LIGHT, STOPPED, light
from streams.reading import Reading
from streams.runtime import region, relay
from streams.runtime.kafka import region_app
from streams.runtime.kafka.region import REPLY_HEADER
from streams.runtime.kafka.region_table import RegionTable
from streams.simulator import message, write_fleet
from streams.store import StoreError
from streams.store.journal import Journal
from tests.runtime.rig import DAY, HOUR, Run, post, replayed, results
from tests.runtime.test_administered import working
from tests.runtime.test_embedded import running, until
from tests.runtime.towns import MAY, dark_town, quiet_town, troubled_town, unlike, wait_for_town
from tests.servers import wait_for


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Its sites, its readings, and what a replay makes of them."""
    simulated = troubled_town()
    sites, readings = simulated.fleet.sites, list(simulated)
    incidents, days = expected = replayed(sites, readings, tmp_path_factory.mktemp("town"))
    found = {(i.site, i.kind, i.reference) for i in incidents if i.alerted_at}
    assert ("roof-2", "underperformance", "neighbours") in found
    assert sum(bool(day.expected_wh) for day in days) > len(days) / 2
    return sites, readings, expected


@pytest.fixture
def impatient(monkeypatch):
    """A second stands for the minute for which a neighbour is waited for."""
    for module in "detectors.region.exchange", "streams.runtime.region":
        monkeypatch.setattr(f"{module}.PATIENCE", 1)
    for module in region, relay:
        monkeypatch.setattr(module, "ROUND_S", 0.2)


@pytest.fixture(params=["embedded", "kafka"])
def run(request, tmp_path):
    """`run(sites)` is a runner in this process, with its store in `tmp_path`."""
    if request.param == "embedded":
        return lambda sites: running(sites, tmp_path)
    cluster = request.getfixturevalue("topics").cluster
    return lambda sites: working(cluster, sites, tmp_path)


def judging(runner, site):
    return runner.engine.monitors[site].status().judging


async def judged(runner, sites):
    """Wait until these sites have judged all their hours."""
    for site in sites:
        while not (state := judging(runner, site)).judged_until or state.hours_waiting:  # noqa: ASYNC110
            await asyncio.sleep(0.05)


async def fed(runner, readings, sites):
    """Submit readings, and wait until they are read and these sites have judged them."""
    count = runner.health.registry.get_sample_value
    total = count("pvwatch_messages_total") + len(readings)
    await runner.submit(readings)
    await until(lambda: count("pvwatch_messages_total") >= total)
    await asyncio.wait_for(judged(runner, sites), 60)
    assert count("pvwatch_messages_total") == total


def test_the_embedded_runner_agrees_with_a_replay_through_kills(town, tmp_path):
    sites, readings, expected = town
    write_fleet(fleet := tmp_path / "fleet.yaml", sites)
    # One roof is a week behind, so that at the first kill hours wait in the table.
    held = [r for r in readings if r.site == "roof-4" and r.time > MAY + 28 * DAY]
    with Run(tmp_path, fleet) as run:
        first = [reading for reading in readings if reading not in held]
        post(run.url, first)
        wait_for(lambda: run.metric("messages_total") > 1000, "work", every=0.01)
        run.kill()
        run.start()
        wait_for(lambda: not run.metric("consumer_lag_messages"), "the rest of it")
        post(run.url, held)
        run.kill()
        run.start()
        wait_for_town(run.data, expected)


def test_two_workers_agree_with_a_replay_through_kills(town, topics, postgres_url):
    sites, readings, expected = town
    write_fleet(topics.fleet, sites)
    first, second = (topics.worker(name, "--store", postgres_url) for name in ("first", "second"))
    early = [r for r in readings if r.time <= MAY + (8 if r.site == "roof-4" else 20) * DAY]
    later = [r for r in readings if r.time > MAY + (8 if r.site == "roof-4" else 20) * DAY]
    topics.send(early)
    with first:
        wait_for(lambda: any(r.headers for r in topics.read("telemetry")), "replies", every=0.5)
        with second:
            topics.send(later[: len(later) // 2])
            first.kill()
            first.launch()
            topics.send(later[len(later) // 2 :])
            wait_for(first.ready, "the first worker")
            second.kill()
            wait_for_town(postgres_url, expected)
    assert not topics.read("rejected")
    assert {record.key for record in topics.read("shares")} == {b"50,0"}


async def test_a_nightly_upload_holds_up_nobody_and_is_judged(run, impatient, tmp_path):
    town = quiet_town(days=8, roofs=5)
    *prompt, nightly = (site.id for site in town.fleet.sites)
    readings = list(town)
    _, expected = replayed(town.fleet.sites, readings, tmp_path / "replay")
    week = MAY + 7 * DAY
    async with run(town.fleet.sites) as runner:
        await fed(runner, [r for r in readings if r.time <= week], [*prompt, nightly])
        await fed(runner, [r for r in readings if r.time > week and r.site != nightly], prompt)
        await fed(runner, [r for r in readings if r.time > week and r.site == nightly], [nightly])
        await runner.save_all(60)
    own = [day for day in results(tmp_path)[1] if day.site == nightly]
    assert own == [day for day in expected if day.site == nightly]
    assert own[-1].expected_wh == pytest.approx(own[-1].energy_wh, rel=0.1)


async def test_a_blackout_is_one_alert(run, tmp_path):
    town, stop = dark_town()
    readings, sites = list(town), [site.id for site in town.fleet.sites]
    async with run(town.fleet.sites) as runner:
        await fed(runner, [r for r in readings if r.time <= stop], sites)
        for reading in reversed([r for r in readings if r.time == stop + 300]):
            await fed(runner, [reading], [])
        towns = [monitor._pipeline.view.town for monitor in runner.engine.monitors.values()]
        await until(lambda: all(each.stopped_with for each in towns))
        await fed(runner, [r for r in readings if r.time > stop + 300], [])
        await runner.save_all(60)
    stops = [i for i in results(tmp_path)[0] if i.kind == "zero_efficiency"]
    assert sorted(i.suppressed_by or "told" for i in stops) == ["neighbours"] * 5 + ["told"]


async def test_a_reload_adds_and_removes_neighbours(run, tmp_path):
    town = quiet_town(days=4)
    sites, readings = town.fleet.sites, list(town)

    def day(number, fleet):
        ids = [site.id for site in fleet]
        return [
            r for r in readings if r.site in ids and 0 < r.time - MAY - number * DAY <= DAY
        ], ids

    async with run(sites[3:]) as runner:
        await fed(runner, day(0, sites[3:])[0], [])
        assert judging(runner, "roof-4") is None
        for number, fleet in enumerate([sites[1:], sites, sites[2:]], 1):
            await runner.reload(Fleet(sites=fleet))
            await fed(runner, *day(number, fleet))
            state = judging(runner, "roof-4")
            assert state.neighbours == len(fleet) - 1
            assert state.judged_until.timestamp() > MAY + number * DAY + 18 * HOUR
        await runner.reload(Fleet(sites=(sites[2], replace(sites[3], neighbours=False))))
        assert judging(runner, "roof-3") is judging(runner, "roof-4") is None


async def test_only_the_stage_can_reply(run, tmp_path):
    town = quiet_town(days=1, roofs=2)
    own = [reading for reading in town if reading.site == "roof-1"]
    forged = Reading(*light("roof-1", int(MAY + 12 * HOUR), {"roof-2": (5000.0, 1.0)}))
    async with run(town.fleet.sites) as runner:
        await fed(runner, own, [])
        waiting = judging(runner, "roof-1").hours_waiting
        await runner.submit([forged, forged._replace(values={STOPPED: 8})])
        count = runner.health.registry.get_sample_value
        await until(lambda: count("pvwatch_rejected_messages_total") == 2)
        assert judging(runner, "roof-1").hours_waiting == waiting > 10
        with pytest.raises(ValueError, match="reserved"):
            runner.decoder.decode(message(forged), time.time())


def test_a_file_cannot_reply(tmp_path):
    town = quiet_town(days=5, roofs=2)
    readings, mixed = list(town), []
    for reading in readings:
        forged = light(reading.site, int(reading.time), {})
        mixed += [reading._replace(values=reading.values | {LIGHT: 0}), Reading(*forged)]
    expected = replayed(town.fleet.sites, readings, tmp_path / "plain")
    assert replayed(town.fleet.sites, mixed, tmp_path / "mixed") == expected
    assert expected[1][-1].expected_wh


async def test_estimates_and_replies_are_no_sign_of_life(tmp_path):
    town = quiet_town(days=1, roofs=2, weather_service=True)
    now, weather = time.time() // HOUR * HOUR, {"sky.ghi": 100.0}
    async with running(town.fleet.sites, tmp_path) as runner:
        watches = runner.engine.watches
        await runner.submit([Reading("roof-1", now, weather)])
        await runner.settle()
        assert runner.engine.unheard == {"roof-1", "roof-2"}

        await fed(runner, list(town), ["roof-1"])
        watch, count = watches["roof-1"], runner.health.registry.get_sample_value
        before = repr((watch.pacer.arrivals, watch.pacer.fed_at)), count("pvwatch_messages_total")
        runner.check(old := Reading("roof-1", MAY - 90 * DAY, weather))
        await runner.submit([old, *(Reading("roof-1", now - s, weather) for s in (HOUR, 0))])
        await runner.settle()
        assert (
            repr((watch.pacer.arrivals, watch.pacer.fed_at)),
            count("pvwatch_messages_total"),
        ) == before
        assert count("pvwatch_rejected_messages_total") == 0
        assert watch.monitor.newest == MAY + DAY


async def test_replies_that_a_full_journal_refuses_outlive_a_restart(tmp_path, monkeypatch):
    def refuse_replies(journal, readings):
        if any(LIGHT in reading.values for reading in readings):
            raise StoreError("the disk is full")
        append(journal, readings)

    town, append = quiet_town(days=5), Journal.append
    expected = replayed(town.fleet.sites, town, tmp_path / "replay")
    with monkeypatch.context() as patch:
        patch.setattr(Journal, "append", refuse_replies)
        async with running(town.fleet.sites, tmp_path) as runner:
            await runner.submit(list(town))
            await runner.settle()
            assert runner._journal.start == runner._journal.end
    assert unlike(tmp_path, expected)
    async with running(town.fleet.sites, tmp_path) as runner:
        await runner.settle()
    assert not unlike(tmp_path, expected)


async def test_a_stage_that_is_down_is_a_trouble_and_loses_nothing(topics, tmp_path, monkeypatch):
    """Faust commits the offsets of parcels whose rows were never written."""

    async def lose(*_):
        pass

    async def fail(*_):
        raise OSError("no changelog")

    town = quiet_town(days=5)
    expected = replayed(town.fleet.sites, town, tmp_path / "replay")
    readings, put = list(town), RegionTable.put
    monkeypatch.setattr(region, "ROUND_S", 0.5)
    monkeypatch.setattr(region_app, "_SEEK_AGAIN_S", 0.5)
    async with working(topics.cluster, town.fleet.sites, tmp_path) as worker:
        troubles, count = worker.health.troubles, worker.health.registry.get_sample_value
        await fed(worker, [r for r in readings if r.time <= MAY + DAY], ["roof-1"])
        monkeypatch.setattr(RegionTable, "put", lose)
        await fed(worker, [r for r in readings if r.time > MAY + DAY and r.site != "roof-4"], [])
        await worker._region.pass_on()
        await asyncio.sleep(1)
        await worker._region.stage.app.commit(None)
        monkeypatch.setattr(RegionTable, "put", fail)
        await until(lambda: troubles.count("region"))
        assert "no changelog" in troubles.current()[0].text
        assert count("pvwatch_region_delay_seconds") > 0
        monkeypatch.setattr(RegionTable, "put", put)
        await worker.submit([r for r in readings if r.time > MAY + DAY and r.site == "roof-4"])
        await asyncio.to_thread(wait_for_town, tmp_path, expected)
        assert not troubles.current()
    replies = [r for r in await asyncio.to_thread(topics.read, "telemetry") if r.headers]
    assert {record.headers[0] for record in replies} == {REPLY_HEADER}
    assert LIGHT in json.loads(replies[0].value)["values"]


async def test_a_stage_that_is_behind_is_a_trouble(tmp_path, monkeypatch, request):
    monkeypatch.setattr(region, "BEHIND_S", 1.5)
    async with running(quiet_town(days=1).fleet.sites, tmp_path) as runner:
        await until(lambda: runner.health.troubles.count("region"))  # it waits for a minute
        request.getfixturevalue("impatient")
        await until(lambda: not runner.health.troubles.current())
