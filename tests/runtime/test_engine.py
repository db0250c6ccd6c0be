"""The engine with a log and a wall clock that are only numbers."""

import random

import pytest
from msgspec.structs import replace

from streams.reading import Entry, Reading
from streams.runtime.clock import Horizon
from streams.runtime.engine import Engine
from streams.runtime.watch import Watch
from streams.simulator import Simulation, faults, merge
from streams.sources.messages import Refused
from streams.store import Store
from tests.runtime.rig import DAY, HOUR, MINUTE, NOON, past_readings, past_site, replayed, results

SITE = past_site(interval=60)


def entry(offset, arrived_at):
    return Entry(offset, int(arrived_at * 1000), arrived_at)


class Rig:
    def __init__(self, site=SITE):
        self.engine = Engine()
        self.engine.add(Watch.restore(site, None))
        self.monitor = self.engine.monitors[site.id]
        self.offset = 0

    def feed(self, reading, arrived_at):
        self.engine.feed(reading, entry(self.offset, arrived_at))
        self.offset += 1

    def live(self, readings, late=2):
        for reading in readings:
            self.tick(reading.time + late)
            self.feed(reading, reading.time + late)

    def tick(self, until, since=0):
        list(self.engine.tick(0, since, until))

    def gaps(self):
        return [i for i in self.monitor.open_incidents() if i.kind == "data_gap" and i.alerted_at]

    def backlog(self):
        return self.monitor.status().counts.get("backlog", 0)


@pytest.fixture(scope="module")
def morning():
    return list(Simulation(SITE, NOON - 3 * HOUR, NOON, sky="clear"))


@pytest.fixture(scope="module")
def tripped():
    """100 minutes, of which inv1 misses the last 40."""
    trip = faults.Trip("inv1", NOON - 40 * MINUTE)
    return list(Simulation(SITE, NOON - 100 * MINUTE, NOON, [trip], sky="clear"))


def test_a_live_site_that_falls_silent_is_noticed(morning):
    rig = Rig()
    rig.live(morning)
    rig.tick(NOON + 2 * MINUTE)
    assert rig.monitor.closed_until == NOON
    rig.tick(NOON + 2 * HOUR)
    assert [gap.unit for gap in rig.gaps()] == [""]


def test_catching_up_is_no_silence_and_its_last_frame_is_closed(morning):
    rig, now = Rig(), NOON + 300 * DAY
    for reading in morning:
        rig.feed(reading, now)
    rig.feed(Reading("roof", NOON + MINUTE, {"inv1.p_ac": 9000.0}), now)
    rig.tick(now + 5)
    assert rig.monitor.closed_until == NOON
    rig.tick(now + DAY)
    assert rig.monitor.closed_until == NOON + MINUTE
    assert rig.gaps() == []


def test_a_site_gets_time_to_send_what_it_kept_while_nobody_listened(morning):
    rig = Rig()
    rig.live(morning[:60])
    rig.tick(NOON + MINUTE, since=NOON)
    for reading in morning[60:]:
        rig.feed(reading, NOON + MINUTE)
    assert (rig.backlog(), rig.gaps(), rig.monitor.closed_until) == (0, [], NOON)


def test_the_wall_clock_gets_only_as_far_as_the_worker_has_read():
    horizon = Horizon()
    assert horizon.reached(NOON, end=100, position=0) is None
    assert horizon.reached(NOON + 1, end=200, position=99) is None
    assert horizon.reached(NOON + 2, end=300, position=100) == NOON
    assert horizon.reached(NOON + 3, end=300, position=300) == NOON + 3
    assert horizon.listening_since == NOON
    horizon.reached(NOON + HOUR, end=300, position=300)
    assert horizon.listening_since == NOON + HOUR


def test_a_live_site_is_stored_each_time_and_checkpointed_seldom(morning, monkeypatch):
    rig, checkpointed = Rig(), []
    for number, reading in enumerate(morning[:60]):
        monkeypatch.setattr("streams.runtime.engine.time.monotonic", lambda now=reading.time: now)
        rig.live([reading])
        *_, update = rig.engine.save(rig.engine.due(10), routine=True)
        assert update.status is not None
        if update.checkpoint:
            checkpointed.append(number)
        assert rig.engine.resume_at(0, rig.offset) == checkpointed[-1] + 1
    assert len([number for number in checkpointed if number >= 12]) == 8


def test_among_many_sites_the_wall_clock_comes_a_little_later(morning, monkeypatch):
    monkeypatch.setattr("streams.runtime.engine.MANY_SITES", 0)
    rig = Rig()
    rig.live(morning[:30])
    heard_until, now = rig.monitor.closed_until, morning[29].time + 60
    while rig.monitor.closed_until == heard_until:
        rig.tick(now := now + 1)
    assert 3 * MINUTE < now - heard_until <= 3 * MINUTE + 15


def test_a_snapshot_is_a_full_drain_and_the_status(tripped):
    apart, together = Rig(), Rig()
    for rig in apart, together:
        rig.live(tripped)
    output, status = together.monitor.snapshot()
    assert status.units[0].lost_today_wh
    assert (output.days, status) == (apart.monitor.drain(full=True).days, apart.monitor.status())


def test_live_sites_take_turns_for_their_checkpoints(morning, monkeypatch):
    engine, names, turns = Engine(), [f"site{n}" for n in range(30)], []
    for name in names:
        engine.add(Watch.restore(replace(Rig().monitor.site, id=name), None))
    for minute, reading in enumerate(morning[:60]):
        monkeypatch.setattr("streams.runtime.engine.time.monotonic", lambda now=reading.time: now)
        for n, name in enumerate(names):
            engine.feed(reading._replace(site=name), Entry(30 * minute + n, 0, reading.time))
        updates = engine.save(engine.due(100), routine=True)
        turns.append([update.site for update in updates if update.checkpoint])
        assert engine.resume_at(0, 30 * minute + 30) >= 30 * (minute - 5)
    assert [len(turn) for turn in turns[-30:]] == [6] * 30
    assert sorted(name for turn in turns[-5:] for name in turn) == sorted(names)


def test_among_many_sites_a_quiet_one_is_stored_whole_only_with_its_checkpoint(
    tripped, monkeypatch, tmp_path
):
    monkeypatch.setattr("streams.runtime.engine.MANY_SITES", 0)
    rig, whole = Rig(), []
    with Store.open(tmp_path, create=True) as store:
        store.put_sites([SITE])
        for reading in tripped:
            monkeypatch.setattr("streams.runtime.engine.time.monotonic", lambda t=reading.time: t)
            rig.live([reading])
            store.write(rig.engine.save(rig.engine.due(10), routine=True))
            (line,), status = store.overview(), rig.monitor.status()
            assert line.time == status.time
            if status.units:
                own = status.units[0]
                assert (line.power_w, line.expected_today_wh) == (
                    own.power_w,
                    own.expected_today_wh,
                )
            whole.append(store.status(SITE.id) == status)
        assert sum(whole[24:60]) == 6
        assert line.open_incidents
        assert all(whole[-10:])


def test_a_glance_agrees_with_the_status(tripped):
    rig = Rig()
    assert rig.monitor.glance() == rig.monitor.status()
    rig.live(tripped)
    glance, status = rig.monitor.glance(appraised=True), rig.monitor.status()
    assert replace(glance, units=[]) == replace(status, units=[])
    (brief,), whole = glance.units, status.units[0]
    assert brief.energy_wh == {"today": whole.energy_wh["today"]}
    assert brief.expected_today_wh == whole.expected_today_wh > whole.energy_wh["today"]
    for name in "rating_w", "power_w", "expected_w", "lost_today_wh", "lost_total_wh":
        assert getattr(brief, name) == getattr(whole, name), name
        assert getattr(brief, name), name


def test_a_slow_clock_is_allowed_for(morning):
    rig = Rig()
    rig.live(morning, late=12 * MINUTE)
    assert rig.backlog() == 0
    rig.tick(NOON + 2 * HOUR)
    assert rig.gaps()


def test_a_logger_that_uploads_in_batches_is_judged_from_its_third_on(morning):
    rig, backlog = Rig(), []
    for first in range(0, len(morning), 15):
        batch = morning[first : first + 15]
        for reading in batch:
            rig.tick(reading.time)
        for reading in batch:
            rig.feed(reading, batch[-1].time + 1)
        backlog.append(rig.backlog())
    assert backlog[1] == backlog[-1] > 0


def test_one_stamp_of_today_does_not_make_history_live(morning):
    rig, now = Rig(), NOON + 300 * DAY
    for reading in morning:
        rig.feed(reading, now)
    rig.feed(morning[-1]._replace(time=now), now)
    rig.tick(now + HOUR)
    assert rig.monitor.closed_until == NOON


def test_one_stamp_from_2001_is_refused_and_stalls_nothing(morning):
    rig = Rig()
    rig.live(morning[:60])
    with pytest.raises(Refused, match="behind"):
        rig.feed(morning[60]._replace(time=1e9), morning[60].time)
    rig.live(morning[60:])
    assert rig.monitor.closed_until == NOON


def test_a_new_log_that_begins_at_offset_zero_is_not_skipped(morning):
    rig = Rig()
    rig.live(morning[:60])
    rig.offset = 0
    rig.live(morning[60:70])
    assert rig.monitor.closed_until == morning[69].time


def test_an_edit_of_the_site_keeps_its_open_incident_and_its_place():
    site = past_site()
    rig = Rig(site)
    readings = [r for r in past_readings(site, days=1) if r.time <= NOON + 50 * MINUTE]
    rig.live(readings)
    (before,) = rig.monitor.open_incidents()
    first, second = site.inverters
    third = replace(second, id="inv3")
    rig.engine.redefine(replace(site, inverters=(first, replace(second, pac0=2e4), third)))
    assert [i.id for i in rig.engine.monitors["roof"].open_incidents()] == [before.id]
    assert not rig.engine.feed(readings[-1], entry(rig.offset - 1, readings[-1].time))


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    sites = [past_site("a"), past_site("b", mppts=0)]
    readings = list(merge([past_readings(site, seed=n) for n, site in enumerate(sites)]))
    expected = replayed(sites, readings, tmp_path_factory.mktemp("replay"))
    assert sum(incident.alerted_at is not None for incident in expected[0]) == 2
    return sites, readings, expected


def by_device(readings):
    for site, time, values in readings:
        for device in dict.fromkeys(channel.split(".")[0] for channel in values):
            yield Reading(site, time, {c: v for c, v in values.items() if c.startswith(device)})


@pytest.mark.parametrize("seed", range(5))
def test_disorder_duplicates_and_crashes_change_no_result(undisturbed, tmp_path, seed):
    """A crash may come after any step of a save: the results, the checkpoints or the offset."""
    sites, readings, (incidents, days) = undisturbed
    chance = random.Random(seed)
    # The first frames come in order: until then a monitor cannot know what a whole frame is.
    log = [r for r in by_device(readings[8:]) for _ in range(chance.choice([1, 1, 1, 2]))]
    log = readings[:8] + sorted(log, key=lambda r: r.time + chance.uniform(0, 590))
    checkpoints, committed, crashes = {}, 0, 0
    with Store.open(tmp_path, create=True) as store:
        while committed < len(log):
            engine = Engine()
            for site in sites:
                engine.add(Watch.restore(site, checkpoints.get(site.id)))
            for offset in range(committed, len(log)):
                engine.feed(log[offset], entry(offset, NOON + DAY))
                if last := offset == len(log) - 1:
                    for monitor in engine.monitors.values():
                        monitor.flush()
                elif chance.random() > 0.01:
                    continue
                updates = engine.save("ab" if last else chance.choice(["a", "b", "ab"]))
                steps = 3 if last else chance.choice([0, 1, 2, 3, 3, 3, 3, 3])
                if steps >= 1:
                    store.write(updates)
                if steps >= 2:
                    checkpoints |= {u.site: u.checkpoint for u in updates if u.checkpoint}
                if steps < 3:
                    crashes += 1
                    break
                committed = engine.resume_at(0, offset + 1)
    assert crashes > 5
    found_incidents, found_days = results(tmp_path)
    assert found_incidents == incidents
    assert [replace(d, filtered={}) for d in found_days] == [replace(d, filtered={}) for d in days]
