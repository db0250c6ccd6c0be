"""A replay gives the same bytes on any number of processes, and leaves none of them behind."""

import math
import multiprocessing
import os
import signal
from datetime import UTC, datetime, timedelta

import pytest

from detectors import SiteMonitor
from detectors.region.exchange import Exchange
from detectors.region.messages import Halt
from detectors.region.neighbours import Neighbourhoods
from streams import cores
from streams.errors import InputError
from streams.runtime.backfill import backfill
from streams.runtime.replay import batches, processes, replay, team
from streams.simulator import Town, faults
from streams.store import FILE_NAME, Store, export

MAY = datetime(2026, 5, 1, tzinfo=UTC)


def at(day, hour=0):
    return MAY + timedelta(days=day, hours=hour)


@pytest.fixture(scope="module")
def town():
    """Two of its loggers stamp their readings early, and one is silent for a day."""
    mishaps = [
        faults.Trip("", at(3, 11), at(3, 14)),
        faults.Trip("roof-2", at(4, 10), at(5, 12)),
        faults.NoStart("roof-3", at(6), at(6, 13)),
    ]
    town = Town(MAY, at(8), mishaps, roofs=5, interval=[900, 3600, 900, 1800, 900], sky="clear")
    early = {"roof-3": 7, "roof-5": 100}
    readings = [
        reading._replace(time=reading.time - early.get(reading.site, 0))
        for reading in town
        if reading.site != "roof-4" or not at(5).timestamp() < reading.time < at(6).timestamp()
    ]
    return town.fleet, sorted(readings, key=lambda reading: reading.time)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(batches, "_SIZE", 4000)
    yield
    assert multiprocessing.active_children() == []


def written(folder):
    names = export.INCIDENTS, export.DAILY, export.SAMPLES, FILE_NAME
    return {name: (folder / name).read_bytes() for name in names}


def counting(readings, children):
    """The readings, after which `children` has the processes that were at work."""
    yield from readings
    children += multiprocessing.active_children()


def in_step(fleet, readings):
    """The incidents of monitors that get every reply the moment that it is due."""
    neighbourhoods = Neighbourhoods(fleet.sites)
    exchange, halts, now = Exchange(neighbourhoods, {}), [], 0.0
    monitors = {site.id: SiteMonitor(site) for site in fleet.sites}

    def share(monitor):
        for message in monitor.take_shares():
            halts.append(message) if isinstance(message, Halt) else exchange.note(message, now)

    def answer(time):
        replies = exchange.halt(halts, time)
        halts.clear()
        for reply in replies + [r for site in monitors for r in exchange.answer(site, time)]:
            monitors[reply.site].feed(reply.time, reply.values)

    for site, monitor in monitors.items():
        monitor.meet(neighbourhoods.of(site))
    for site, time, values in readings:
        if time > now:
            answer(now := time)
        monitors[site].feed(time, values)
        share(monitors[site])
    for monitor in monitors.values():
        monitor.flush()
        share(monitor)
    answer(math.inf)
    return {i.id: i for each in monitors.values() for i in each.drain(full=True).incidents}


@pytest.mark.parametrize(("method", "jobs"), [("fork", 4), ("spawn", 2)])
def test_any_number_of_processes_write_the_same_bytes(town, tmp_path, monkeypatch, method, jobs):
    monkeypatch.setattr(multiprocessing, "Process", multiprocessing.get_context(method).Process)
    (fleet, readings), children = town, []
    alone = replay(fleet, readings, tmp_path / "one", samples=True)
    shared = replay(fleet, counting(readings, children), tmp_path / "many", True, jobs)
    assert len(children) == jobs
    assert list(shared.items()) == list(alone.items())
    assert written(tmp_path / "many") == written(tmp_path / "one")


def test_groups_that_run_ahead_find_what_monitors_in_step_do(town, tmp_path):
    replay(*town, tmp_path, jobs=3)
    with Store.open(tmp_path) as store:
        found = {incident.id: incident for incident in store.incidents()}
    assert found == in_step(*town)
    assert "neighbours" in {incident.suppressed_by for incident in found.values()}
    assert {"roof-2", "roof-3"} <= {i.site for i in found.values() if i.alerted_at}


def test_a_backfill_shares_its_sites_too(town, tmp_path):
    (fleet, readings), children = town, []
    for name in "one", "two":
        Store.open(tmp_path / name, create=True).close()
    alone = backfill(fleet, readings, tmp_path / "one")
    assert backfill(fleet, counting(readings, children), tmp_path / "two", jobs=2) == alone
    assert len(children) == 2
    with Store.open(tmp_path / "one") as one, Store.open(tmp_path / "two") as two:
        assert one.incidents() == two.incidents() != []
        assert list(one.stream_days()) == list(two.stream_days())


def test_a_small_file_starts_no_process(town, tmp_path, monkeypatch):
    monkeypatch.setattr(team, "Processes", None)
    fleet, readings = town
    assert replay(fleet, readings[:100], tmp_path, jobs=4).total() == 100


def kill_one():
    os.kill(multiprocessing.active_children()[0].pid, signal.SIGKILL)


def interrupt_all():
    for process in [*multiprocessing.active_children(), multiprocessing.current_process()]:
        os.kill(process.pid, signal.SIGINT)


def misread():
    raise InputError("export.csv, line 7: a second header")


@pytest.mark.parametrize(
    ("mishap", "error", "words"),
    [
        (kill_one, ChildProcessError, "ended by signal 9.*fewer --jobs"),
        (interrupt_all, KeyboardInterrupt, None),
        (misread, InputError, "line 7: a second header"),
    ],
)
def test_a_mishap_leaves_the_earlier_replay(town, tmp_path, capfd, mishap, error, words):
    fleet, readings = town
    replay(fleet, readings[:100], tmp_path, samples=True)
    before, listed = written(tmp_path), set(tmp_path.iterdir())

    def stream():
        yield from readings[:1800]
        mishap()
        yield from readings[1800:]

    with pytest.raises(error, match=words):
        replay(fleet, stream(), tmp_path, jobs=3)
    assert (written(tmp_path), set(tmp_path.iterdir())) == (before, listed)
    assert capfd.readouterr().err == ""


def fail(parent):
    raise ZeroDivisionError


def test_a_defect_in_a_process_is_shown_and_ends_the_wait(capfd):
    with processes.Processes(fail, [()]) as running, pytest.raises(OSError, match="a defect"):
        running.receive()
    assert "ZeroDivisionError" in capfd.readouterr().err


@pytest.mark.parametrize(("quota", "usable"), [("150000 100000\n", 2), ("max 100000\n", 8)])
def test_a_container_has_only_the_cores_of_its_quota(tmp_path, monkeypatch, quota, usable):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(cores, "_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    assert cores.usable_cores() == usable
