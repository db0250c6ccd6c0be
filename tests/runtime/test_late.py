"""Data that comes hours or days late: what pages, when, and what is said of the rest."""

import pytest
from msgspec.structs import replace

from detectors.base.durations import moment
from detectors.fleet import Maintenance
from streams.simulator import Simulation, faults
from streams.sinks.digest import digest
from streams.sinks.dispatcher import Dispatcher
from streams.sinks.health import Health
from streams.sinks.routes import EVERYTHING
from streams.sinks.wording import annotations
from streams.store import tellings
from tests.runtime.rig import DAY, HOUR, MINUTE, NOON, past_site
from tests.runtime.test_absence import Rig

SITE = past_site(interval=900)
MIDNIGHT = NOON + 11 * HOUR
DEAD = faults.Trip("inv1", NOON, NOON + 99 * DAY)
MENDED = faults.Trip("inv2", NOON - 4 * HOUR, NOON - 2 * HOUR)


class Pager:
    """A destination that keeps what it is sent."""

    name, idempotent, route = "notify-1", False, EVERYTHING

    def __init__(self):
        self.pages = []

    def batches(self, alerts, now):
        return [alerts]

    async def send(self, alerts, now, reached):
        self.pages += [(a.incident.unit, a.state, annotations(a, "")) for a in alerts]

    async def announce(self, trouble, now, reached, *, over):
        self.pages.append((trouble.kind, "over" if over else "trouble", trouble.text))

    async def hush(self, alerts, now):
        pass


class Office(Rig):
    """The engine with a store and a pager."""

    def __init__(self, store, now, sites=(SITE,)):
        self.store, self.pager = store, Pager()
        self.destinations = [self.pager]
        store.put_sites(sites)
        super().__init__(sites, now)

    def restart(self):
        super().restart()
        self.dispatcher = Dispatcher(
            self.destinations,
            self.engine.watches,
            self.store,
            Health(lambda: self.now),
            lambda: moment(int(self.now)),
        )

    def save(self):
        updates = self.engine.save(self.engine.unsaved())
        self.store.write(updates)
        self.checkpoints |= {each.site: each.checkpoint for each in updates if each.checkpoint}
        self.dispatcher.publish(i for update in updates for i in update.output.incidents)

    async def paged(self, within=0):
        self.wait(self.now + within)
        await self.dispatcher.review()
        for destination in self.destinations:
            await self.dispatcher.deliver(destination)
        await self.dispatcher.review()
        return [page[:2] for page in self.pager.pages]

    def told(self, unit):
        (incident,) = [each for each in self.store.incidents() if each.unit == unit]
        return [(each.to, each.state) for each in tellings.of(self.store, incident.id)]


def days(first, last, *trouble):
    """The readings of these days, of which 0 is that of NOON."""
    start, end = MIDNIGHT + (first - 1) * DAY, MIDNIGHT + last * DAY
    return list(Simulation(SITE, start, end, trouble, sky="clear"))


@pytest.mark.parametrize("late", [MINUTE, 3 * HOUR, 37 * HOUR, 365 * DAY])
async def test_what_lasts_pages_once_and_what_has_ended_goes_to_the_digest(store, late):
    office = Office(store, MIDNIGHT + late)
    office.upload(days(-1, 0, DEAD, MENDED), office.now)
    assert await office.paged() == []
    assert office.told("inv1") == [("", "arriving")]
    assert await office.paged(10 * MINUTE) == [("inv1", "critical")]
    text = office.pager.pages[0][2]
    assert text["summary"].endswith("before this alert")
    assert "The data came late. It last showed this on Tue 3 Jun" in text["description"]
    assert office.told("inv1") == [("notify-1", "critical")]
    assert office.told("inv2") == [("", "ended")]
    assert digest(store, "day", moment(int(office.now))).body.count("at roof inv2") == 1
    assert "inv2" not in digest(store, "day", moment(int(office.now + DAY))).body

    office.go_down(office.now + MINUTE)
    assert await office.paged(20 * MINUTE) == [("inv1", "critical")]


async def test_an_archive_that_comes_in_pieces_pages_for_nothing_that_ends_in_a_later_one(store):
    readings = days(-1, 1, faults.Trip("inv1", NOON, NOON + DAY))
    office = Office(store, MIDNIGHT + 10 * DAY)
    for first in range(0, len(readings), 20):
        office.upload(readings[first : first + 20], office.now)
        assert await office.paged(2 * MINUTE) == []
    assert await office.paged(15 * MINUTE) == []


@pytest.mark.parametrize("paging", [True, False])
async def test_the_digest_has_what_was_held_back_days_before_its_data_came(store, paging):
    work = Maintenance(start=moment(int(NOON - HOUR)), end=moment(int(NOON + 2 * HOUR)))
    office = Office(store, MIDNIGHT + 3 * DAY, [replace(SITE, maintenance=(work,))])
    office.destinations *= paging
    office.restart()
    planned = faults.Trip("inv1", NOON, NOON + HOUR)
    office.upload(days(0, 0, MENDED, planned), office.now)
    assert await office.paged(MINUTE) == []
    today, next_day = (digest(store, "day", moment(int(office.now + d))).body for d in (0, DAY))
    assert "Over before their data came (1)" in today
    assert "Held back, and paged nobody (1)" in today
    assert "at roof" not in next_day


async def test_a_nightly_file_that_reaches_to_the_present_is_waited_for_each_day(store):
    readings = days(-2, 1, faults.Trip("inv1", NOON, NOON + DAY))
    office, seen = Office(store, MIDNIGHT - 2 * DAY), []
    for night in (MIDNIGHT + day * DAY for day in range(-2, 2)):
        office.upload([r for r in readings if night - DAY < r.time <= night], night + MINUTE)
        seen.append(await office.paged(2 * MINUTE))
    assert seen == [[], [], [("inv1", "critical")], [("inv1", "critical"), ("inv1", "resolved")]]
    assert [incident.unit for incident in store.incidents()] == ["inv1"]


async def test_a_source_that_is_always_late_and_never_pauses_pages_too(store):
    office, readings = Office(store, MIDNIGHT - DAY), days(-1, 0, DEAD)
    office.upload([r for r in readings if r.time <= NOON - 3 * HOUR], NOON)
    office.live([r for r in readings if NOON - 3 * HOUR < r.time <= NOON + HOUR], late=3 * HOUR)
    assert ("inv1", "critical") in await office.paged()


async def test_without_a_destination_the_reason_is_recorded_and_the_first_one_is_told(store):
    office = Office(store, MIDNIGHT)
    office.destinations = []
    office.restart()
    office.upload(days(-1, 0, DEAD), office.now)
    assert await office.paged(MINUTE) == []
    assert office.told("inv1") == [("", "nobody")]
    office.destinations = [office.pager]
    office.go_down(office.now + MINUTE)
    assert await office.paged(MINUTE) == [("inv1", "critical")]
