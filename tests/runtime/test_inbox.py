"""Files that are dropped into a folder or posted, while pvwatch is running."""

import os
import time
from datetime import UTC, datetime
from unittest import mock

import pytest
import time_machine
from aiohttp.test_utils import TestClient as Client
from aiohttp.test_utils import TestServer as Server
from msgspec.structs import replace

from detectors import parse_fleet
from detectors.fleet import Fleet
from streams.errors import InputError
from streams.reading import Reading
from streams.runtime.embedded import Embedded
from streams.runtime.inbox import folder
from streams.runtime.inbox.chore import Inbox
from streams.runtime.inbox.coverage import Coverage
from streams.runtime.stragglers import PARTIAL
from streams.simulator import Simulation, faults, typical_site, write_csv, write_fleet
from streams.sinks.metrics import Metrics
from streams.store import StoreError, taken
from streams.web.access import Access
from streams.web.app import application
from tests.runtime.rig import DAY, HOUR, NOON, Run, past_site, replayed, results, wait_for_results
from tests.runtime.test_absence import Rig
from tests.servers import get, wait_for

SITES = (past_site("barn"), past_site("school"))
IMPATIENT = """
from streams.runtime import clock
clock.HISTORY_PAUSE_S = 4
from streams.cli import main
main()
"""


def rows(*steps, channel="inv1.p_ac", start=NOON):
    """A table that does not name its site, with a row at each of these five-minute steps."""
    lines = [
        f"{datetime.fromtimestamp(start + 300 * n, UTC).isoformat()},{1000 + n}" for n in steps
    ]
    return "\n".join([f"time,{channel}", *lines, ""])


class Tray:
    """An inbox whose time passes at the test's word, before a runner that only keeps its log."""

    def __init__(self, runner, root):
        self.runner, self.root, self.now = runner, root, 0.0
        self.restart()

    def restart(self, **options):
        self.inbox = Inbox(self.root, self.runner.folder, **options)

    def drop(self, name, text):
        (path := self.root / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    async def taken(self, seconds=folder.QUIET_S):
        """The site and the step of each reading that enters the log in this time."""
        journal = self.runner._journal
        before = journal.end
        await self.inbox.round(self.runner, self.now)
        self.now += seconds
        await self.inbox.round(self.runner, self.now)
        return [(r.site, (r.time - NOON) // 300) for r, _ in journal.read(before)]

    @property
    def trouble(self):
        return " ".join(each.text for each in self.runner.health.troubles.current())


@pytest.fixture
def tray(tmp_path):
    with Embedded(Fleet(sites=SITES), tmp_path / "data") as runner:
        yield Tray(runner, tmp_path / "inbox")


def barn(*steps):
    return [("barn", step) for step in steps]


def test_yesterdays_file_at_night_pages_once_for_the_inverter_that_is_still_dead(tmp_path, webhook):
    hours = round((2 - time.time() % DAY / HOUR + 12) % 24 - 12)  # where it is two in the morning
    place = {"latitude": 0.0, "longitude": 15.0 * hours, "timezone": f"Etc/GMT{-hours:+d}"}
    site = typical_site("roof", interval=900, **place)
    midnight = (time.time() + hours * HOUR) // DAY * DAY - hours * HOUR
    mended = faults.Trip("inv2", midnight - 15 * HOUR, midnight - 13 * HOUR)
    dead = faults.Trip("inv1", midnight - 12 * HOUR, midnight + DAY)
    readings = list(Simulation(site, midnight - 2 * DAY, midnight, [mended, dead], sky="clear"))
    write_fleet(fleet := tmp_path / "fleet.yaml", [site])
    inbox = tmp_path / "inbox"
    run = Run(tmp_path, fleet, "--inbox", inbox, "--notify", f"json://{webhook.address}")
    run.command[1:3] = ["-c", IMPATIENT]
    with run:
        (inbox / "roof").mkdir()
        write_csv(inbox / "roof" / "yesterday.csv", readings)
        wait_for(lambda: "new readings" in run.log, "the file to be read")
        run.kill()
        run.start()
        (page,) = wait_for(lambda: webhook.bodies, "the page")
        assert page["title"].startswith("[CRITICAL] No output at roof inv1")
        assert page["title"].endswith("before this alert")
        incidents = {incident.unit: incident for incident in results(run.data)[0]}
        assert incidents["inv2"].alerted_at
        told = f"{run.url}/api/v1/incidents/{incidents['inv1'].id}/told"
        wait_for(lambda: '"to":"notify-1"' in get(told), "the record of the page")
        wait_for_results(run.data, replayed([site], readings, tmp_path / "replay"))
    assert len(webhook.bodies) == 1
    assert (inbox / "roof" / "yesterday.csv").exists()


async def test_a_file_is_read_once_and_belongs_to_the_site_of_its_folder(tray):
    tray.drop("barn/2025/a.csv", rows(0, 1))
    tray.drop("school/a.csv", rows(2))
    assert await tray.taken() == [*barn(0, 1), ("school", 2)]
    tray.restart()
    with mock.patch("streams.runtime.inbox.chore.take") as take:
        await tray.taken()
    assert not take.called


async def test_only_new_rows_are_taken_of_files_that_grow_overlap_or_fill_a_hole(tray):
    tray.drop("barn/a.csv", rows(0, 1, 4))
    tray.drop("barn/b.csv", rows(1, 4, 5))
    assert await tray.taken() == barn(0, 1, 4, 5)
    tray.restart()
    tray.drop("barn/a.csv", rows(*range(8)))
    assert await tray.taken() == barn(2, 3, 6, 7)
    tray.drop("barn/c.csv", rows(6, 7, channel="inv2.p_ac"))
    assert await tray.taken() == barn(6, 7)


async def test_files_that_come_together_go_in_by_time(tray):
    tray.drop("barn/a.csv", rows(2, 3))
    assert await tray.taken(2) == []
    tray.drop("barn/b.csv", rows(0, 1))
    assert await tray.taken(2) == []
    assert await tray.taken(2) == barn(0, 1, 2, 3)


async def test_a_new_site_waits_for_an_inverter_that_has_no_column_and_for_no_other(tray):
    empty = "".join(f",{inverter.id}.p_ac" for inverter in SITES[1].inverters[1:])
    head, body = rows(0, 1).split("\n", 1)
    tray.drop("school/a.csv", f"{head}{empty}\n{body}")
    tray.drop("barn/a.csv", rows(0, 1))
    await tray.taken()
    marked = [(r.site, r.time) for r, _ in tray.runner._journal.read(0) if PARTIAL in r.values]
    assert marked == [("barn", NOON)]


async def test_a_file_that_is_still_being_written_is_waited_for(tray):
    for name in ("a.csv.part", ".a.csv", "~$a.xlsx"):
        tray.drop(f"barn/{name}", rows(9))
    tray.drop("barn/a.csv", "")
    tray.drop("barn/begun.csv", rows())
    assert await tray.taken(HOUR) == []
    tray.drop("barn/a.csv", rows(0, 1)[:-3])
    assert await tray.taken(folder.MID_LINE_S - 1) == []
    tray.drop("barn/a.csv", rows(0, 1, 2)[:-1])
    assert await tray.taken() == []
    assert await tray.taken(folder.MID_LINE_S) == barn(0, 1, 2)
    assert [r.values["inv1.p_ac"] for r, _ in tray.runner._journal.read(0)] == [1000, 1001, 1002]
    assert not tray.trouble


def test_a_file_that_never_rests_is_read_now_and_then_and_holds_up_no_other(tmp_path):
    inbox, ready = folder.Folder(tmp_path), {}
    (tmp_path / "a.csv").write_text(rows(0))
    for second in range(0, 610, 2):
        (tmp_path / "log.csv").write_text("\n" * (second + 1))
        for file in inbox.scan({}, second):
            ready.setdefault(file.name, second)
    assert ready == {"a.csv": folder.COMPANY_S, "log.csv": folder.GROWING_S}


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("barn/logo.png", b"\x89PNG" + bytes(400) + b"\n", "barn/logo.png is not text"),
        ("barn/a.csv.gz", b"\x1f\x8b\x08\0", "cut off"),
        ("whose.csv", rows(7), "could be from site 'barn' or 'school'"),
        ("barn/two.csv", rows(7) + "time,inv2.p_ac\n", "a second header"),
        ("barn/soon.csv", rows(0, start=4e9), "in the future"),
        (os.fsdecode(b"barn/M\xe4rz.txt"), "Dear customer\n", "barn/M\\udce4rz.txt"),
    ],
)
async def test_a_bad_file_is_set_aside_until_it_is_mended_or_removed(tray, name, content, reason):
    bad = tray.drop(name, content)
    tray.drop("barn/good.csv", rows(0))
    assert await tray.taken() == barn(0)
    assert reason in tray.trouble
    assert str(tray.root) not in tray.trouble
    if "/" in name:
        bad.write_text(rows(1))
        assert await tray.taken() == barn(1)
    else:
        bad.unlink()
        assert await tray.taken() == []
    assert not tray.trouble


async def test_a_file_is_tried_again_when_the_fleet_file_has_learned_of_its_site(tray):
    tray.drop("mill/a.csv", rows(0))
    assert await tray.taken() == []
    tray.runner.fleet = Fleet(sites=(*SITES, replace(SITES[0], id="mill")))
    assert await tray.taken() == [("mill", 0)]
    assert not tray.trouble


async def test_rows_that_are_too_old_are_reported_unless_they_were_taken(tray):
    old, new = rows(0, 1), rows(0, start=NOON + 40 * DAY).partition("\n")[2]
    tray.drop("barn/a.csv", old + new)
    assert len(await tray.taken()) == 3
    tray.drop("barn/again.csv", old + new)
    assert (await tray.taken(), tray.trouble) == ([], "")
    tray.drop("barn/older.csv", rows(-9))
    assert await tray.taken() == []
    assert "pvwatch backfill" in tray.trouble


async def test_the_date_of_one_days_file_is_read_as_a_recent_one(tray):
    table = "time,inv1.p_ac\n03/06/2025 12:00Z,1000\n"
    with time_machine.travel(NOON + 99 * DAY):
        tray.drop("barn/a.csv", table)
        assert await tray.taken() == []
        assert "ambiguous" in tray.trouble
    with time_machine.travel(NOON + DAY):
        tray.restart()
        assert await tray.taken() == barn(0)


async def test_nothing_is_lost_if_the_log_or_the_record_of_it_fails(tray):
    tray.drop("barn/a.csv", rows(0, 1))
    for failing in (tray.runner._journal, "append"), (taken, "put_spans"):
        with mock.patch.object(*failing, side_effect=StoreError("full")), pytest.raises(StoreError):
            await tray.taken()
    assert await tray.taken() == barn(0, 1)


async def test_files_are_deleted_only_if_asked_and_read_and_old(tray):
    for name, text in ("old.csv", rows(0)), ("bad.csv", "what?\n"):
        os.utime(tray.drop(f"barn/{name}", text), (NOON, NOON))
    tray.drop("barn/new.csv", rows(1))
    await tray.taken()
    assert len(os.listdir(tray.root / "barn")) == 3
    tray.restart(keep_days=30)
    await tray.taken()
    assert sorted(os.listdir(tray.root / "barn")) == ["bad.csv", "new.csv"]
    assert list(taken.files(tray.runner.store, str(tray.root))) == ["barn/new.csv"]


async def test_an_inbox_that_is_gone_is_a_trouble(tray):
    tray.root.rmdir()
    await tray.taken()
    assert "No such file" in tray.trouble


def test_the_inbox_must_not_hold_the_data_folder(tmp_path):
    with pytest.raises(InputError, match="must not hold the data folder"):
        Inbox(tmp_path, tmp_path / "data")


def test_what_is_remembered_of_years_is_no_more_than_of_a_month():
    coverage, sizes = Coverage(300), []
    for day in range(400):
        coverage.add(Reading("barn", NOON + day * DAY, {"inv1.p_ac": 1.0}))
        sizes.append(len(coverage.packed()))
    assert sizes[-1] == sizes[40]


async def test_a_file_can_be_posted(tray):
    app = application(tray.runner, Metrics({}, tray.runner.health), Access())
    async with Client(Server(app)) as client:

        async def post(body, **query):
            answer = await client.post("/api/v1/files", data=body, params=query)
            return answer.status, await answer.json()

        assert await post(rows(0, 1), site="barn") == (
            202,
            {"accepted": 2, "known": 0, "warnings": []},
        )
        assert (await post(rows(1, 2), site="barn"))[1]["known"] == 1
        status, answer = await post("Dear customer\n", site="barn", name="mail.txt")
        assert status == 400
        assert answer["errors"][0]["reason"].startswith("mail.txt is neither telemetry")
        assert (await post(rows(3), site="mill"))[0] == 404
        assert (await post(rows(3), site="barn", name="june/a.csv"))[0] == 400
        with mock.patch("streams.web.uploads.MAX_UPLOAD_MB", 0):
            assert (await post(rows(3), site="barn"))[0] == 413
    tray.drop("barn/a.csv", rows(0, 1, 2, 3))
    assert await tray.taken() == barn(3)


@pytest.mark.parametrize("column", ["inv1.energy_interval", "Yield"])
async def test_daily_totals_are_taken_once_their_sun_has_set(tmp_path, column):
    fleet = parse_fleet("""
sites:
  - {id: barn, latitude: 48, longitude: 11, timezone: UTC, interval: 3600, daily_totals: true,
     inverters: [{id: inv1}],
     files: [{time: time, channels: {inv1.p_ac: {column: Yield, unit: Wh}}}]}
""")
    table = f"time,{column}\n2025-05-19,1000\n"
    table += "".join(f"2025-05-{day},{day}000\n" for day in range(20, 32))
    with Embedded(fleet, tmp_path / "data") as runner:
        tray = Tray(runner, tmp_path / "inbox")
        with time_machine.travel(NOON - 3 * DAY):
            tray.drop("a.csv", table.replace("31000", "9000"))
            assert len(await tray.taken()) == 12
        with time_machine.travel(NOON - 3 * DAY + 10 * HOUR):
            tray.drop("a.csv", table)
            assert len(await tray.taken()) == 1
        rig = Rig(fleet.sites, NOON - 3 * DAY + 10 * HOUR)
        rig.upload([reading for reading, _ in runner._journal.read(0)], rig.now)
    rig.wait(rig.now + 36 * HOUR)
    assert rig.incidents == {}
    assert rig.engine.monitors["barn"].status().units[0].energy_wh["today"] == pytest.approx(
        31000, abs=1
    )
    rig.wait(rig.now + 36 * HOUR)
    assert len(rig.gaps()) == 1
