"""`pvwatch backfill`, held against one replay of all the readings."""

import json
import shutil
import time
from datetime import UTC, datetime
from functools import cache
from itertools import permutations

import pytest
import sqlalchemy as sa
from msgspec.structs import replace

from detectors.fleet import Fleet
from detectors.results import Output
from streams.fleet_file import load_fleet
from streams.runtime.backfill import Fate, backfill
from streams.runtime.replay import judge
from streams.simulator import Simulation, faults, write_csv, write_fleet
from streams.store import FILE_NAME, Store, Update, actions, backfilled
from streams.store.folder import BACKFILL_LOCK, locked
from tests.runtime.make_fixture import FIXTURES
from tests.runtime.rig import DAY, HOUR, Run, cli, past_site, post, replayed, results, sunlit_site
from tests.runtime.test_embedded import running, until
from tests.servers import get, wait_for

SITE = past_site(interval=900)
FLEET = Fleet(sites=(SITE,))


def june(day):
    """The POSIX time of a day of the month: 3.5 is noon on the third."""
    return datetime(2025, 6, 1, tzinfo=UTC).timestamp() + (day - 1) * DAY


@cache
def plant(omit):
    """inv2 stops for an hour on the 2nd, and inv1 from noon on the 4th to noon on the 7th."""
    trips = [faults.Trip("inv2", june(2.5), june(2.5) + HOUR)]
    trips += [faults.Trip("inv1", june(4.5), june(7.5))]
    return list(Simulation(SITE, june(1), june(16), trips, seed=1, sky="clear", omit=omit))


def between(first, last, counters=False):
    omit = () if counters else ("energy_total",)
    return [reading for reading in plant(omit) if june(first) < reading.time <= june(last)]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """One replay of the 1st to the 9th."""
    return replayed([SITE], between(1, 10), tmp_path_factory.mktemp("whole"))


class Target:
    """A store on either database."""

    def __init__(self, folder, url=None):
        self.folder, self.url, self.location = folder, url, url or folder
        Store.open(self.location, create=True).close()

    def monitor(self, readings):
        with Store.open(self.location) as store:
            judge(FLEET, readings, store)

    def backfill(self, readings, **options):
        (self.outcome,) = backfill(FLEET, readings, self.folder, self.url, **options)
        return {day.day: fate for day, fate in self.outcome.fates.items()}

    def results(self):
        return results(self.location)

    def rows(self):
        return all_rows(self.location)


def all_rows(location):
    with Store.open(location) as store, store.connect() as connection:
        (found := sa.MetaData()).reflect(connection)
        tables = found.tables.values()
        rows = [(t.name, *row) for t in tables for row in connection.execute(t.select())]
    # Without the nulls and zeros at its end, a row is the same after an upgrade has added columns.
    return {row[: max(at for at, cell in enumerate(row, 1) if cell)] for row in rows}


@pytest.fixture
def target(tmp_path):
    return Target(tmp_path / "data")


@pytest.fixture(params=["sqlite", "postgresql"])
def either(request, tmp_path):
    url = request.getfixturevalue("postgres_url") if request.param == "postgresql" else None
    return Target(tmp_path / "data", url)


def energies(days):
    return {(day.date.day, day.unit): day.energy_wh for day in days}


def stops(incidents):
    return [incident for incident in incidents if incident.kind == "zero_efficiency"]


def assert_no_loss_is_counted_twice(found):
    incidents, days = found
    booked = sum(day.lost_wh.get("zero_efficiency", 0) for day in days if not day.unit)
    assert sum(stop.lost_wh for stop in stops(incidents)) == pytest.approx(booked, rel=0.005)


def test_a_site_without_data_gets_a_replays_results_once(either, whole):
    assert set(either.backfill(between(1, 10)).values()) == {Fate.ADDED}
    assert either.results() == whole
    assert len(stops(whole[0])) == either.outcome.new_incidents == 2
    before = either.rows()
    assert set(either.backfill(between(1, 10)).values()) == {Fate.PRESENT}
    assert either.rows() == before
    assert not {"checkpoints", "statuses", "overview"} & {row[0] for row in before}


def test_overlapping_files_change_nothing_that_was_recorded(either, whole):
    either.monitor(between(6.5, 9))
    before = either.rows()
    assert either.backfill(between(1, 10)) == dict.fromkeys(range(1, 6), Fate.ADDED) | {
        6: Fate.PARTLY_RECORDED,
        7: Fate.RECORDED,
        8: Fate.RECORDED,
        9: Fate.AHEAD,
    }
    assert either.rows() > before
    incidents, days = either.results()
    assert days[:35] == whole[1][:35]
    brief, cut = stops(incidents)[:2]
    assert brief == stops(whole[0])[0]
    assert (cut.id, cut.ended_at.timestamp()) == (stops(whole[0])[1].id, june(6))
    assert "it was not over then" in cut.summary
    assert_no_loss_is_counted_twice(([brief, cut], days[:35]))


async def test_send_completes_the_day_on_which_live_data_began(target, whole):
    target.monitor(between(3.5, 5))
    target.backfill(between(1, 5))
    async with running([SITE], target.folder) as runner:
        await runner.submit(between(3, 4))
        await runner.settle()
    assert energies(target.results()[1]) == pytest.approx(energies(whole[1][:28]), rel=1e-3)


def test_a_day_of_which_the_monitor_saw_only_the_night_is_added(target, whole):
    target.monitor(between(3.95, 5))
    assert target.backfill(between(1, 4))[3] is Fate.ADDED
    assert target.results()[1][:21] == whole[1][:21]


def test_a_hole_is_filled_and_the_monitors_incident_across_it_is_not_repeated(either, whole):
    either.monitor(between(1, 5) + between(7, 10))
    recorded = either.results()[0]
    fates = either.backfill(between(1, 10))
    assert [day for day, fate in fates.items() if fate.taken] == [5, 6]
    incidents, days = either.results()
    assert energies(days) == energies(whole[1])
    assert (incidents, either.outcome.known_incidents) == (recorded, 1)


@pytest.mark.parametrize("back", [5, 14])
def test_what_counters_have_filled_is_replaced_only_on_request(target, tmp_path, back):
    target.monitor(between(1, 3, True) + between(back, 16, True))
    before = target.results()
    assert target.backfill(between(back - 1, back, True)) == {back - 1: Fate.ESTIMATED}
    assert set(target.backfill(between(4, back), replace_estimates=True).values()) == {
        Fate.ESTIMATED
    }
    assert target.results() == before
    target.backfill(between(3, back), replace_estimates=True)
    expected = replayed([SITE], between(1, 16), tmp_path / "whole")[1]
    assert energies(target.results()[1]) == pytest.approx(energies(expected), rel=1e-3, abs=50)


def test_a_long_hole_in_the_files_has_the_counters_energy_until_other_files_come(target):
    fates = target.backfill(between(1, 3, True) + between(14, 16, True))
    assert {fates[day] for day in range(3, 14)} == {Fate.ADDED}
    assert target.backfill(between(11, 13, True)) == {11: Fate.REPLACED, 12: Fate.REPLACED}
    measured = {day.date.day for day in target.results()[1] if day.data_availability}
    assert measured == {1, 2, 11, 12, 14, 15}


@pytest.mark.parametrize(
    "periods", [[(3, 6), (6, 9)], [(3, 5.5), (5.5, 9)], [(3, 6.5), (5, 9)]], ids=str
)
def test_backfills_add_up_to_the_same_in_either_order(tmp_path, whole, periods):
    ledgers, outage = [], stops(whole[0])[1]
    for number, (first, second) in enumerate(permutations(periods)):
        target = Target(tmp_path / str(number))
        target.backfill(between(*first))
        (known,) = stops(target.results()[0])
        target.backfill(between(*second))
        incidents, days = target.results()
        (stop,) = stops(incidents)
        assert (stop.started_at, stop.ended_at) == (outage.started_at, outage.ended_at)
        assert stop.id == known.id
        assert "backfilled" not in stop.summary
        assert_no_loss_is_counted_twice((incidents, days))
        ledgers.append(days)
    assert ledgers[0] == ledgers[1]
    assert energies(days) == pytest.approx(energies(whole[1][14:56]), abs=0.2)
    before = target.rows()
    for period in periods:
        target.backfill(between(*period))
    assert target.rows() == before


def hours(*spans, counters=False, only=""):
    """Some hours of the 2nd, on which inv2 stops from 12 to 13, of all devices or of one."""
    return [
        r._replace(values={name: v for name, v in r.values.items() if name.startswith(only)})
        for r in between(2, 3, counters)
        if any(june(2) + first * HOUR < r.time <= june(2) + last * HOUR for first, last in spans)
    ]


@pytest.mark.parametrize(
    "files",
    [
        lambda: [hours((0, 9)), hours((13, 22)), hours((9, 13))],
        lambda: [hours((0, 12.75)), hours((11, 22))],
        lambda: [hours((11, 22)), hours((0, 12.75))],
        lambda: [hours((0, 9), (14, 22)), hours((8, 14))],
        lambda: [hours((0, 9), (14, 22), counters=True), hours((9, 14), counters=True)],
        lambda: [hours((10, 14), counters=True), hours((0, 9), (15, 22), counters=True)],
    ],
    ids=["middle last", "overlap", "overlap reversed", "hole", "counted hole", "around"],
)
def test_a_day_that_comes_in_pieces_has_each_hour_once(target, tmp_path, files):
    for readings in files():
        target.backfill(readings)
    _, days = replayed([SITE], hours((0, 22)), tmp_path / "whole")
    inverters = [day for day in days if "." not in day.unit]  # an MPPT has no counter
    found = energies(target.results()[1])
    assert found == pytest.approx(found | energies(inverters), rel=0.001)
    assert [(i.kind, i.unit) for i in target.results()[0] if i.alerted_at] == [
        ("zero_efficiency", "inv2")
    ]
    assert_no_loss_is_counted_twice(target.results())
    before = target.rows()
    for readings in files():
        target.backfill(readings)
    assert target.rows() == before


def test_a_day_that_comes_device_by_device_has_them_all(target, tmp_path):
    for device in "inv1", "inv2":
        target.backfill(hours((0, 24), only=device))
    _, days = replayed([SITE], hours((0, 24)), tmp_path / "whole")
    assert energies(target.results()[1]) == pytest.approx(energies(days), rel=0.001)
    assert "data_gap" not in [incident.kind for incident in target.results()[0]]


def test_the_interval_may_be_edited_between_the_pieces_of_a_day(target, tmp_path):
    for interval, span in (3600, (0, 9)), (900, (13, 22)), (1800, (8, 14)):
        backfill(Fleet(sites=(replace(SITE, interval=interval),)), hours(span), target.folder)
    _, days = replayed([SITE], hours((0, 22)), tmp_path / "whole")
    assert energies(target.results()[1]) == pytest.approx(energies(days), rel=0.002)


def test_two_files_that_meet_within_a_record_lose_none_of_it(target, tmp_path):
    site = past_site(interval=60)
    readings = list(Simulation(site, june(2.4), june(2.6), sky="clear"))
    for part in readings[:102], readings[102:]:
        backfill(Fleet(sites=(site,)), part, target.folder)
    _, days = replayed([site], readings, tmp_path / "whole")
    assert energies(target.results()[1]) == pytest.approx(energies(days), abs=0.3)


@pytest.mark.parametrize("release", ["this", "earlier"])
async def test_an_incident_with_a_note_grows_with_the_next_backfill(target, whole, release):
    target.monitor(between(9, 10))
    target.backfill(between(3, 5))
    (stop,) = stops(target.results()[0])
    async with running([SITE], target.folder) as runner:
        noted = actions.act(runner.store, stop.id, actions.Request(action="note", by="A", text="B"))
        await until(lambda: runner.engine.watches[SITE.id].answered)
        await runner.settle()
        if release == "earlier":  # which stored it again, as if the monitor had found it
            runner.store.write([Update(SITE.id, Output(incidents=[noted]))])
    target.backfill(between(5, 9))
    (grown,) = stops(target.results()[0])
    assert (grown.id, grown.actions) == (stop.id, noted.actions)
    assert grown.ended_at == stops(whole[0])[1].ended_at
    assert_no_loss_is_counted_twice(target.results())


def test_incidents_that_turn_out_to_be_one_keep_all_their_notes(target):
    for period in (3, 5), (7, 9):
        target.backfill(between(*period))
    with Store.open(target.location) as store:
        for text, stop in zip("AB", stops(store.incidents()), strict=True):
            actions.act(store, stop.id, actions.Request(action="note", by="Ann", text=text))
    target.backfill(between(5, 7))
    (stop,) = stops(target.results()[0])
    assert [action.text for action in stop.actions] == ["A", "B"]


@pytest.mark.parametrize("inserts", [3, 23])
def test_an_interrupted_backfill_leaves_whole_days_and_is_finished_by_the_next(
    target, whole, monkeypatch, inserts
):
    insert, left = backfilled._insert, iter(range(inserts))

    def failing(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        insert(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(backfilled, "_insert", failing)
        with pytest.raises(KeyboardInterrupt):
            target.backfill(between(1, 10))
    incidents, days = target.results()
    assert (incidents, days, len(days) % 7) == ([], whole[1][: len(days)], 0)
    (target.folder / ".backfill").mkdir()  # as `kill -9` leaves it
    (target.folder / ".backfill" / FILE_NAME).write_text("half written")
    target.backfill(between(1, 10))
    assert target.results() == whole


def test_a_day_that_the_monitor_writes_meanwhile_stays_the_monitors(either, monkeypatch):
    prepare, recorded = backfilled.prepare, []

    def overtaken(*arguments):
        either.monitor(between(2.6, 3))
        recorded.extend(either.results()[1])
        prepare(*arguments)

    monkeypatch.setattr(backfilled, "prepare", overtaken)
    assert either.backfill(between(1, 3)) == {1: Fate.ADDED, 2: Fate.RECORDED}
    assert either.results()[1][7:] == recorded


async def test_a_renamed_device_keeps_its_new_name_through_a_later_backfill(target):
    target.monitor(between(9, 10))
    target.backfill(between(2, 3))
    first, second = SITE.inverters
    site = replace(SITE, inverters=(first, replace(second, id="west", known_as=("inv2",))))
    async with running([site], target.folder) as runner:
        await runner.settle()
    backfill(Fleet(sites=(site,)), between(1, 2), target.folder)
    assert [stop.unit for stop in stops(target.results()[0])] == ["west"]


def test_beside_a_run_it_pages_nobody_and_shows_everywhere(tmp_path, webhook):
    """The files end a moment ago, in an outage that would be paged if `run` knew of it."""
    sites = [sunlit_site(name, interval=900) for name in ("live", "new")]
    now = time.time() // 900 * 900
    trip = faults.Trip("inv1", now - 2 * DAY, now + DAY)
    history = [r for s in sites for r in Simulation(s, now - 3 * DAY, now, [trip], sky="clear")]
    write_fleet(fleet := tmp_path / "fleet.yaml", sites)
    write_csv(files := tmp_path / "history.csv", sorted(history, key=lambda r: r.time))
    with Run(tmp_path, fleet, "--notify", f"json://{webhook.address}") as run:
        post(run.url, list(Simulation(sites[0], now - 2 * HOUR, now, sky="clear")))
        wait_for(lambda: results(run.data)[1], "today's rows")
        said = cli("backfill", fleet, files, "--data", run.data)
        assert "live: added 3 days with" in said
        assert "though with less energy than the files have" in said
        assert "the monitor has yet to get past that" in said.partition("new: added 3 days")[2]
        run.restart()
        added = stops(results(run.data)[0])
        assert [(bool(i.alerted_at), bool(i.ended_at)) for i in added] == [(True, True)] * 2
        for incident in added:
            assert incident.id in get(f"{run.url}/sites/{incident.site}")
            assert "not over then" in get(f"{run.url}/incidents/{incident.id}")
        assert run.metric("open_incidents") == 0
        run.stop()
    assert webhook.bodies == []
    cli("export", run.data)
    assert all(i.id in (run.data / "incidents.jsonl").read_text() for i in added)


def test_a_released_folder_gains_history_and_is_then_safe_from_replay(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "data")
    (site,) = load_fleet(fleet := folder / "fleet.yaml").sites
    write_csv(files := tmp_path / "may.csv", Simulation(site, june(-2), june(1), sky="clear"))
    before = all_rows(folder)
    assert "Added     2025-05-29 to 2025-05-31" in cli("backfill", fleet, files, "--data", folder)
    assert before - all_rows(folder) == {("pvwatch", 1)}
    assert "nothing added" in cli("backfill", fleet, files, "--data", folder)
    assert "`pvwatch backfill` has used" in cli("replay", fleet, files, "--out", folder, code=1)
    cli("report", folder, "--out", tmp_path / "r.html", "--json", tmp_path / "r.json")
    report = json.loads((tmp_path / "r.json").read_text())["roof"]
    total = sum(day.energy_wh or 0 for day in results(folder)[1] if not day.unit)
    assert (report["first"], report["delivered_wh"]) == ("2025-05-29", pytest.approx(total))


def test_bad_input_is_one_message_and_changes_nothing(target, tmp_path):
    target.monitor(between(3, 4))
    before = target.rows()
    write_fleet(fleet := tmp_path / "fleet.yaml", [SITE])
    write_csv(files := tmp_path / "data.csv", between(1, 3))
    command = "backfill", fleet, files, "--data"
    assert "not a data folder" in cli(*command, tmp_path / "typo", code=1)
    assert not (tmp_path / "typo").exists()
    (tmp_path / "journal.sqlite").touch()
    assert "give --store" in cli(*command, tmp_path, code=1)
    assert "absent.csv" in cli(*command, target.folder, "absent.csv", code=1)
    with locked(target.folder, BACKFILL_LOCK):
        assert "another `pvwatch backfill`" in cli(*command, target.folder, code=1)
        assert "in use" in cli("replay", fleet, files, "--out", target.folder, code=1)
    write_fleet(fleet, [replace(SITE, timezone="Europe/Oslo")])
    assert "Europe/Oslo in the fleet file and UTC" in cli(*command, target.folder, code=1)
    assert target.rows() == before
    cli("replay", fleet, files, "--out", target.folder)
