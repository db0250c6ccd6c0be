"""A power cut whose readings come in the night's files, or at different intervals."""

from itertools import groupby

from detectors import SiteMonitor
from detectors.region.neighbours import Neighbourhoods
from streams.simulator import Town, faults
from streams.store import tellings
from tests.runtime.rig import DAY, HOUR, MINUTE
from tests.runtime.test_late import Office
from tests.runtime.towns import MAY

STOP = MAY + DAY + 11 * HOUR
NIGHT = MAY + 2 * DAY - 2 * HOUR
BLACKOUT = faults.GridOutage("", STOP, STOP + 20 * HOUR)


class TownOffice(Office):
    """No site hears from its neighbours in time, as when each uploads alone."""

    def __init__(self, store, *troubles, interval=(900, 900, 3600, 1800, 900)):
        town = Town(MAY, MAY + 3 * DAY, troubles, roofs=5, interval=interval, sky="clear")
        self.readings = list(town)
        super().__init__(store, MAY, town.fleet.sites)

    def restart(self):
        super().restart()
        near = Neighbourhoods(self.sites)
        for site in self.sites:
            self.engine.meet(site.id, near.of(site.id))

    def skip(self, until):
        self.now = max(self.now, until - MINUTE)

    def catch_up(self, until):
        self.skip(until)
        self.upload([r for r in self.readings if r.time <= until], until)

    async def follow(self, since, until):
        """The readings come live."""
        live = [r for r in self.readings if since < r.time <= until]
        for time, readings in groupby(live, lambda reading: reading.time):
            self.upload(list(readings), time + 2)
            await self.paged()

    async def night(self, at):
        """Each site's file comes ten minutes after the last, and pvwatch restarts in between."""
        self.skip(at)
        own = [r for r in self.readings if r.time <= at and (at == NIGHT or r.time > at - DAY)]
        for site in self.sites:
            self.upload([r for r in own if r.site == site.id], max(self.now, at) + MINUTE)
            await self.paged(2 * MINUTE)
            self.go_down(self.now + 5 * MINUTE)
        return await self.alerts()

    async def alerts(self):
        await self.paged(2 * MINUTE)
        told = [page for page in self.pager.pages if isinstance(page[2], dict)]
        return [(text["summary"].split()[3], state) for _, state, text in told]


async def test_the_first_file_tells_of_it_and_a_roof_that_stays_dark_gets_its_own_alert(store):
    office = TownOffice(store, BLACKOUT, faults.Trip("roof-4", STOP, STOP + 9 * DAY))
    assert await office.night(NIGHT) == [("roof-1", "critical")]
    stops = store.incidents(kinds=["zero_efficiency"])
    told = sorted(tellings.of(store, stop.id)[0].state for stop in stops)
    assert told == ["blackout"] * 4 + ["critical"]
    assert (await office.night(NIGHT + DAY))[1:] == [("roof-1", "resolved"), ("roof-4", "critical")]


async def test_two_roofs_that_stop_together_by_chance_are_both_told_of(store):
    office = TownOffice(store, *(faults.Trip(id, STOP, STOP + DAY) for id in ("roof-1", "roof-2")))
    assert await office.night(NIGHT) == [("roof-1", "critical"), ("roof-2", "critical")]


async def test_live_sites_with_different_intervals_give_one_alert(store):
    office = TownOffice(store, BLACKOUT, interval=(300, 900, 3600, 300, 3600))
    office.catch_up(STOP - HOUR)
    await office.follow(STOP - HOUR, STOP + 3 * HOUR)
    assert len(store.incidents(alerted=True)) == 5
    assert len(await office.alerts()) == 1
    assert "1 other site stopped with it" in office.pager.pages[0][2]["description"]


async def test_live_neighbours_that_run_on_keep_no_second_stop_waiting(store):
    stops = {"roof-1": STOP - 20 * MINUTE, "roof-2": STOP}
    trips = (faults.Trip(id, start, start + DAY) for id, start in stops.items())
    office = TownOffice(store, *trips, interval=60)
    office.catch_up(STOP - 30 * MINUTE)
    await office.follow(STOP - 30 * MINUTE, STOP + 15 * MINUTE)
    assert await office.alerts() == [("roof-1", "critical"), ("roof-2", "critical")]


async def test_nor_do_they_if_it_began_before_an_upgrade_to_neighbours(store):
    trips = (faults.Trip(id, STOP, STOP + DAY) for id in ("roof-1", "roof-2"))
    office = TownOffice(store, *trips, interval=60)
    for site in office.sites:
        office.engine.meet(site.id, {})
    office.catch_up(STOP - 5 * MINUTE)
    await office.follow(STOP - 5 * MINUTE, STOP + 2 * MINUTE)
    office.go_down(office.now)
    await office.follow(STOP + 2 * MINUTE, STOP + 15 * MINUTE)
    assert sorted(await office.alerts()) == [("roof-1", "critical"), ("roof-2", "critical")]


def test_a_run_has_a_beginning_only_if_that_was_seen():
    """Else every site of a fresh start would seem to be just back from a power cut."""
    trip = faults.Trip("roof-1", MAY, STOP + 10 * MINUTE)
    town = Town(STOP, STOP + HOUR, [trip], roofs=2, interval=60, sky="clear")
    monitors = {site.id: SiteMonitor(site) for site in town.fleet.sites}
    for monitor in monitors.values():
        monitor.meet({"another": 1.0})
    for site, time, values in town:
        monitors[site].feed(time, values)
    assert monitors["roof-1"].latest_run == (STOP + 10 * MINUTE, STOP + HOUR)
    assert monitors["roof-2"].latest_run == (0, STOP + HOUR)
