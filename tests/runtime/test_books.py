"""One set of books: whatever goes wrong at a site, and however its data reaches the store."""

import json
import shutil
from collections import Counter
from datetime import UTC, date, datetime
from random import Random

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer, make_mocked_request
from msgspec.structs import replace

from benchmarks import books as identities
from detectors import Books, SiteMonitor
from detectors.fleet import Fleet
from detectors.results import REASONS
from streams.formats import quantity
from streams.runtime.backfill.job import backfill
from streams.runtime.replay import judge, replay
from streams.runtime.watch import Watch
from streams.simulator import Simulation, faults, typical_site
from streams.sinks.digest import digest
from streams.sinks.wording import worth
from streams.store import Store, actions, books
from streams.store.renaming import rename
from streams.web.api.results import Results
from streams.web.api.totals import Totals
from streams.web.pages import add_routes
from streams.web.scope import Scope
from tests.detectors.rig import Run, edited
from tests.runtime.make_fixture import FIXTURES

HOUR, DAY = 3600, 86_400
START = datetime(2026, 5, 27, tzinfo=UTC).timestamp()  # so that June begins on day 5
MAY_31, JUNE_1, JUNE_2 = date(2026, 5, 31), date(2026, 6, 1), date(2026, 6, 2)
SITE = typical_site(interval=1800, inverters=3)
FLEET = Fleet(sites=(SITE,))


def at(day, hour=0):
    return START + day * DAY + hour * HOUR


def readings_of(site, own, seed=1):
    return list(Simulation(site, START, at(8), own, seed=seed, sky="clear"))


@pytest.fixture(scope="module")
def readings():
    """One inverter is dead and silent across the month's end, and later two trip together."""
    dead = faults.DeadInverter("inv1", at(4, 12), at(6, 12))
    trips = [faults.Trip(name, at(7, 9), at(7, 12)) for name in ("inv2", "inv3")]
    return readings_of(SITE, [dead, *trips])


@pytest.fixture(scope="module")
def replayed(readings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("books")
    replay(FLEET, readings, folder)
    return folder


@pytest.fixture
def store(replayed, tmp_path):
    with Store.open(shutil.copytree(replayed, tmp_path / "copy"), create=True) as store:
        yield store


def losses(days):
    return {(d.date, d.unit, cause): wh for d in days for cause, wh in d.lost_wh.items()}


def stops(store):
    return [each for each in store.incidents() if each.kind == "zero_efficiency"]


@pytest.mark.parametrize("seed", range(4))
def test_the_identities_hold_whatever_goes_wrong(seed, tmp_path):
    dice = Random(seed)
    site = typical_site(interval=1800, inverters=3, sensors=("poa", "none")[seed % 2])
    kinds = [
        (faults.Trip, "inv1"), (faults.DeadInverter, "inv2"), (faults.LinkDown, "inv3"),
        (faults.OpenInput, "inv3.a"), (faults.LastingLoss, "inv1.b"), (faults.GridOutage, ""),
        (faults.Curtailment, ""), (faults.Flapping, "inv2"),
    ]  # fmt: skip
    own = []
    for kind, unit in dice.sample(kinds, 4):
        start = at(dice.randint(3, 5), dice.randint(7, 15))
        own.append(kind(unit, start, start + dice.choice([3, 26, 50] if unit else [2, 4]) * HOUR))
    replay(Fleet(sites=(site,)), readings_of(site, own, seed), tmp_path)
    with Store.open(tmp_path) as store:
        assert identities.differences(store, site, report=seed < 2) == []
        assert all(pair.agrees for pair in identities.exported(store, tmp_path))
        days = [day for day in store.days(unit="") if day.expected_wh]
        accounted = sum(day.energy_wh + sum(day.lost_wh.values()) for day in days)
        assert accounted == pytest.approx(sum(day.expected_wh for day in days), rel=0.05)
        assert any(incident.lost_wh for incident in store.incidents())


def test_a_silent_stop_is_booked_on_its_days_once_the_counter_shows_it(store):
    healthy = {day.date: day.energy_wh for day in store.days(unit="inv2")}
    for day in store.days(unit="inv1", first=MAY_31, last=JUNE_2):
        lacking = healthy[day.date] - (day.energy_wh or 0)
        assert day.lost_wh["zero_efficiency"] == pytest.approx(lacking, rel=0.1)
    dead = stops(store)[0]
    changes = [
        (c.date, c.reason) for c in books.amendments(store, SITE.id) if c.incident == dead.id
    ]
    assert changes == [(day, "counter") for day in (MAY_31, JUNE_1, JUNE_2)]
    may, june = books.costs(store, SITE.id, last=MAY_31), books.costs(store, SITE.id, JUNE_1)
    assert may[dead.id] == pytest.approx(dead.lost_wh / 4, rel=0.15)
    assert may[dead.id] + june[dead.id] == pytest.approx(dead.lost_wh, abs=1)


@pytest.mark.parametrize(("back", "counters"), [(at(2, 12), False), (at(1, 13), True)])
def test_a_stop_goes_on_in_a_silence_unless_a_counter_says_otherwise(back, counters):
    trip = faults.Trip("inv1", at(1, 9), back)
    own = [trip, faults.LinkDown("inv1", at(1, 12), at(2, 12))]
    simulation = Simulation(SITE, START, at(3), own, seed=1, sky="clear")
    run = Run(
        SITE, edited(simulation, START, at(3), lambda v: counters or v.pop("inv1.energy_total", 0))
    )
    (stop,) = run.of_kind("zero_efficiency")
    assert run.lost("zero_efficiency") == pytest.approx(stop.lost_wh, abs=1)
    share = 0.75 if counters else 1  # A counter cannot tell of the first hour of the silence.
    assert stop.lost_wh == pytest.approx(share * simulation.lost_wh(trip), rel=0.1)


def test_the_identities_hold_where_neighbours_show_the_light(replayed_town):
    with Store.open(replayed_town) as store:
        for site in store.sites():
            assert identities.differences(store, site, report=False) == []
        assert "recognised" in {change.reason for change in books.amendments(store, "roof-2")}


def test_a_unit_has_its_share_of_what_a_group_cost(store):
    group = stops(store)[-1]
    assert group.units == ["inv2", "inv3"]
    for unit, share in ("inv2", 1 / 2), ("inv3.a", 1 / 4), ("inv1", 0):
        cost = books.costs(store, SITE.id, unit=unit).get(group.id, 0)
        assert cost == pytest.approx(share * group.lost_wh, rel=0.05)


async def test_the_pages_show_a_periods_and_a_units_share_and_the_amendments(store):
    store.put_sites([replace(SITE, price_per_kwh=0.5)])
    dead, group = stops(store)[0], stops(store)[-1]
    add_routes(app := web.Application(), store)
    app.router.add_get("/costs", Totals(lambda _: Scope(store)).costs)

    def shown(incident, wh):
        own, whole = quantity(wh, "Wh"), quantity(incident.lost_wh, "Wh")
        return f"<b>{own}</b><small>worth {wh / 2000:.2f}", f"of {whole} in all"

    async with TestClient(TestServer(app), raise_for_status=True) as client:
        may = await (await client.get(f"/sites/{SITE.id}?date=2026-05")).text()
        for part in shown(dead, books.costs(store, SITE.id, last=MAY_31)[dead.id]):
            assert part in may
        assert REASONS["counter"] in may
        assert group.id not in may
        share = books.costs(store, SITE.id, unit="inv2")[group.id]
        for query in "", "?date=2026-06":
            unit = await (await client.get(f"/sites/{SITE.id}/units/inv2{query}")).text()
            assert all(part in unit for part in shown(group, share))
            assert dead.id not in unit
        asked = {"site": SITE.id, "from": "2026-06-01", "to": "2026-06-30", "unit": "inv2"}
        costs = await (await client.get("/costs", params=asked)).json()
    assert costs[0] == {"incident": group.id, "lost_wh": share, "cost": pytest.approx(share / 2000)}


def test_the_digest_and_the_counters_of_the_metrics_show_the_ledger(store):
    lost = Counter()
    for day in store.days(unit=""):
        lost.update(day.lost_wh)
    assert store.status(SITE.id).units[0].lost_total_wh == pytest.approx(lost, abs=2)
    (june_1,) = store.days(unit="", first=JUNE_1, last=JUNE_1)
    text = digest(store, "day", datetime(2026, 6, 2, tzinfo=UTC)).body
    assert f"lost {worth(sum(june_1.lost_wh.values()), None, '')}," in text


async def test_the_api_lists_the_amendments_of_the_dates_that_it_is_asked_for(store):
    request = make_mocked_request("GET", "/?site=roof&from=2026-06-01&to=2026-06-01")
    changes = json.loads((await Results(lambda _: Scope(store)).amendments(request)).body)
    (change,) = (each for each in changes if each["lost_wh"])
    (day,) = json.loads((await Results(lambda _: Scope(store)).days(request)).body)[:1]
    assert (change["date"], change["reason"]) == ("2026-06-01", "counter")
    assert change["lost_wh"] == {"zero_efficiency": day["lost_wh"]["zero_efficiency"]}


def test_a_cause_that_an_operator_names_amends_the_days_until_it_is_undone(store):
    before, dead = store.days(), stops(store)[0]
    named = actions.Request(action="attribute", cause="maintenance", by="Ann")
    said = actions.act(store, dead.id, named).actions[-1]
    assert set(store.days(unit="inv1", first=JUNE_1)[0].lost_wh) == {"maintenance"}
    assert books.amendments(store, SITE.id, JUNE_1, JUNE_1)[-1].reason == "operator"
    assert identities.differences(store, SITE) == []
    actions.act(store, dead.id, actions.Request(action="undo", undoes=said.id, by="Ann"))
    assert store.days() == before


def test_postgresql_keeps_the_same_books(readings, store, postgres_url):
    with Store.open(postgres_url, create=True) as shared:
        judge(FLEET, readings, shared)
        named = actions.Request(action="attribute", cause="snow", by="Ann")
        for each in store, shared:
            actions.act(each, stops(each)[0].id, named)
        assert shared.days() == store.days()
        assert books.costs(shared, "roof", unit="inv1") == books.costs(store, "roof", unit="inv1")
        assert len(books.amendments(shared, "roof")) == len(books.amendments(store, "roof"))


def test_no_amendment_is_lost_or_doubled_by_a_takeover_or_a_rename(readings, store, tmp_path):
    """Results are saved more often than checkpoints, so each successor judges some hours again."""
    first, *others = SITE.inverters
    renamed = replace(SITE, inverters=(replace(first, id="new", known_as=("inv1",)), *others))
    watch, done = Watch(SiteMonitor(SITE)), 0
    with Store.open(tmp_path / "live", create=True) as live:
        live.put_sites([SITE])
        for kept, crash in (at(4, 10), at(4, 15)), (at(5, 20), at(6, 9)), (at(6, 11), at(7, 10)):
            for place, reading in enumerate(readings[done:], done + 1):
                if reading.time > crash:
                    break
                watch.feed(reading, None)
                if reading.time % (3 * HOUR) == 0 or reading.time == kept:
                    live.write([watch.drain(), watch.snapshot(checkpoint=False)])
                if reading.time == kept:
                    checkpoint, done = watch.checkpoint(), place
            watch = Watch(SiteMonitor.restore(renamed if kept > at(6) else SITE, checkpoint))
        rename(live, SITE.id, watch.monitor.renamed)
        for reading in readings[done:]:
            watch.feed(reading, None)
        watch.monitor.flush()
        live.write([watch.drain(), watch.snapshot(checkpoint=False)])
        days = [replace(day, unit=day.unit.replace("new", "inv1")) for day in live.days()]
        assert losses(days) == pytest.approx(losses(store.days()), abs=0.2)
        assert books.costs(live, SITE.id) == pytest.approx(books.costs(store, SITE.id), abs=0.2)


def test_a_backfill_and_a_program_without_a_store_keep_the_same_books(readings, store, tmp_path):
    expected = pytest.approx(losses(store.days()), abs=0.2)
    Store.open(tmp_path / "filled", create=True).close()
    for _ in range(2):
        backfill(FLEET, readings, tmp_path / "filled")
    with Store.open(tmp_path / "filled") as filled:
        assert losses(filled.days()) == expected
        assert identities.differences(filled, SITE, report=False) == []
        assert {change.reason for change in books.amendments(filled, SITE.id)} == {"backfill"}
    monitor, own = SiteMonitor(SITE), Books()
    for reading in readings:
        monitor.feed(reading.time, reading.values)
        own.add(monitor.drain())
    monitor.flush()
    own.add(monitor.drain(full=True))
    assert losses(own.days()) == expected


def test_the_days_of_an_earlier_release_stay_until_somebody_names_a_cause(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2", tmp_path / "old")
    with Store.open(folder) as store:
        stored, costs = store.days(), books.costs(store, "roof")
    with Store.open(folder, create=True) as store:
        assert (store.days(), books.costs(store, "roof")) == (stored, costs)
        stop = stops(store)[-1]
        assert costs[stop.id] == pytest.approx(stop.lost_wh, rel=0.01)
        actions.act(store, stop.id, actions.Request(action="attribute", cause="snow", by="Ann"))
        snow = sum(day.lost_wh.get("snow", 0) for day in store.days(unit=""))
        assert snow == pytest.approx(costs[stop.id], abs=1)
