"""A site's export, from its upload to its history."""

import asyncio
import html
import math
import re
import time
from datetime import datetime, timedelta
from pathlib import Path
from unittest import mock

import pytest

from detectors.fleet import channels
from streams.web import uploads
from streams.web.onboarding import advice
from tests.onboarding.rig import office

BARN = {"name": "Barn", "position": "48.1, 11.6"}
FOR_A_SHELL = re.compile(r"--[a-z]|`|\.uploads|p_ac")


def export(first, days=2, heading="Time,PV power (kW)", peak=8.0):
    """Each day has 8 hours × 2/π of its peak."""
    start, rows = datetime.fromisoformat(first), [heading]
    for step in range(96 * days):
        at = start + timedelta(minutes=15 * step)
        hour = at.hour + at.minute / 60
        power = peak * math.sin((hour - 9.25) / 8 * math.pi) if 9.25 < hour < 17.25 else 0
        rows.append(f"{at:%Y-%m-%d %H:%M},{power:.2f}")
    return "\n".join(rows) + "\n"


def energies(o, site="barn"):
    return {
        f"{day.date:%m-%d}": round(day.energy_wh / 1000)
        for day in o.runner.store.days(site, unit="")
    }


async def confirm(o, page, **fields):
    return await o.post(page.path, do="confirm", by="Kim", **fields)


async def test_a_site_is_added_from_its_export_once_its_question_is_answered(tmp_path):
    files = {"export.csv": export("2025-06-01", 3, "Time,PV power", peak=800)}
    async with office(tmp_path) as o:
        page = await o.upload("/add", files, **BARN, owner="huber")
        assert "'PV power' states no unit. It may be in W, a peak of 0.8 kW" in page.text
        assert not FOR_A_SHELL.search(page.text)
        assert "The files leave this open" in (await confirm(o, page)).text

        # A new answer is shown before anything is confirmed, whichever button has sent it.
        page = await confirm(o, page, **{"choice-unit": "0"})
        assert "it produced 4.1 kWh" in page.text
        assert "AC power in W" in page.text
        assert o.sites == {}

        first, second = await asyncio.gather(*(confirm(o, page, unit="W") for _ in range(2)))
        assert "288 new readings" in first.text
        assert first.text == second.text
        site = o.sites["barn"]
        assert (site.name, site.owner, site.interval, len(site.inverters)) == (
            "Barn",
            "huber",
            900,
            1,
        )
        assert energies(o) == {"05-31": 0, "06-01": 4, "06-02": 4, "06-03": 4}
        assert (await o.get("/changes")).text.count("Add Barn from its export") == 1
        assert o.uploads == []


async def test_an_imported_site_takes_later_and_earlier_exports_under_any_name(tmp_path):
    async with office(tmp_path) as o:
        table = "id,name,lat,lon,kWp\nbarn,Huber's barn,48.1,11.6,10\nmill,Mill,48.2,11.7,10\n"
        await o.post((await o.upload("/import", {"s.csv": table})).path, by="Kim")

        async def load(site, name, content):
            page = await o.upload("/upload", {name: content}, site=site)
            assert "kWh/kWp" in page.text
            return (await confirm(o, page)).text

        assert "192 new readings" in await load("huber's barn", "export.csv", export("2025-06-01"))
        assert "192 new readings" in await load("mill", "export.csv", export("2025-06-01", peak=4))
        assert "192 new readings" in await load("barn", "export (1).csv", export("2025-06-03"))
        assert "past: 2 days" in await load("barn", "spring.csv", export("2025-04-01"))
        assert "had all of this already" in await load("barn", "x.csv", export("2025-06-01", 4))
        days = energies(o)
        assert [days[day] for day in ("04-01", "04-02", "06-01", "06-02", "06-03")] == [41] * 5
        assert energies(o, "mill")["06-01"] == 20

        posted = await o.session.post("/api/v1/files?site=mill", data=export("2025-06-03"))
        assert (await posted.json())["accepted"] == 192
        other = await o.upload(
            "/upload", {"a.csv": export("2025-07-01", 1, "Day,Watts")}, site="barn"
        )
        assert "Export the same columns as for this site’s first export." in other.text
        assert 'value="confirm"' not in other.html


async def test_taking_an_upload_back_says_that_its_days_stay(tmp_path):
    async with office(tmp_path) as o:
        await confirm(o, await o.upload("/add", {"export.csv": export("2025-06-01")}, **BARN))
        preview = await o.post("/changes/1")
        assert "The days that have been booked stay" in preview.text
        await o.post(preview.path, by="Kim")
        assert (o.sites, energies(o)["06-01"]) == ({}, 41)


async def test_a_site_that_was_loaded_in_the_wrong_unit_is_begun_again_as_its_page_says(tmp_path):
    files = {"export.csv": export("2025-06-01", 2, "Time,PV power", peak=800)}
    async with office(tmp_path) as o:

        async def load(unit, **more):
            page = await o.upload("/add", files, **BARN, owner="huber", **more)
            return await confirm(o, await o.post(page.path, do="read", unit=unit), unit=unit)

        assert "begin the site again under another id" in (await load("kW")).text
        form = dict(re.findall(r'name="([^"]+)" value="([^"]*)"', (await o.get("/edit/barn")).html))
        form = {name: html.unescape(value) for name, value in form.items() if name != "remove"}
        for sent in form | {"owner": "", "name": "Barn (wrong unit)"}, {"remove": "1"}:
            await o.post((await o.post("/edit/barn", **sent)).path, by="Kim")
        await load("W", id="barn-2")
        assert [*o.sites] == ["barn-2"]
        assert "Made8.1 kWh" in (await o.get("/portfolio?date=2025-06&owner=huber")).text
        assert energies(o)["06-01"] == 4071


async def test_a_sites_size_settles_the_unit(tmp_path):
    files = {"export.csv": export("2025-06-01", 1, "Time,PV power", peak=800)}
    async with office(tmp_path) as o:
        assert "it produced 4.1 kWh" in (await o.upload("/add", files, **BARN, size="1")).text
        assert "it produced 4,071." in (await o.upload("/add", files, **BARN, size="990")).text
        page = await o.upload("/add", files, **BARN)
        for size in "0,9", "900 Wp":
            read = await o.post(page.path, do="read", rating=size)
            assert "it produced 4.1 kWh" in read.text
            assert 'name="rating" value="0.9"' in read.html
        assert "a number such as 9.8, not “big”" in (await o.post(page.path, rating="big")).text


@pytest.mark.parametrize(
    ("content", "said", "answer"),
    [
        (
            "Date,Yield (kWh)\n"
            + "".join(f"2025-06-{day:02},{20 + day * 7 % 5}\n" for day in range(1, 9)),
            "tick “One row for each day”",
            {"daily_totals": "on"},
        ),
        (
            export("2025-06-01", 1).replace("2025-06-01 ", ""),
            "Fill in “Date of the readings”",
            {"date": "2025-06-01"},
        ),
        (
            export("2025-06-01", 1, "Time,Consumption (kW)"),
            "Name the column under “Columns with the production”",
            {"production": "Consumption (kW)"},
        ),
    ],
    ids=["daily", "dateless", "unnamed"],
)
async def test_what_a_flag_of_init_settles_the_form_settles_too(tmp_path, content, said, answer):
    async with office(tmp_path) as o:
        page = await o.upload("/add", {"export.csv": content}, **BARN)
        assert said in page.text
        assert not FOR_A_SHELL.search(page.text)
        assert "it produced" in (await o.post(page.path, do="read", **answer)).text


async def test_files_that_may_repeat_each_other_need_a_tick(tmp_path):
    files = {
        "a.csv": export("2025-06-01"),
        "b.csv": export("2025-06-01", heading="Time,Production (kW)", peak=4),
    }
    async with office(tmp_path) as o:
        page = await o.upload("/add", files, **BARN)
        assert "upload again without it" in page.text
        assert 'value="confirm"' not in page.html
        assert "it produced 61.1 kWh" in (await o.post(page.path, adds_up="on")).text


async def test_uploads_are_bounded_and_none_is_left_behind(tmp_path):
    files = {"export.csv": export("2025-06-01", 1)}
    (killed := tmp_path / "data/.uploads/old").mkdir(parents=True)
    with mock.patch("time.time", return_value=time.time() + 2 * uploads.KEEP_S):
        uploads.Shelf(tmp_path / "data").sweep(set())
    assert not killed.exists()
    async with office(tmp_path) as o:
        with mock.patch.object(uploads, "MAX_UPLOAD_MB", 0.003):
            page = await o.upload("/add", files | {"b.csv": files["export.csv"]}, **BARN)
        assert (page.status, "together larger than the limit" in page.text) == (413, True)
        with mock.patch.object(uploads, "MOST_FILES", 1):
            assert (await o.upload("/add", files | {"b.csv": "b"}, **BARN)).status == 413
        assert (await o.post("/add", **BARN)).status == 400
        assert o.uploads == []

        with mock.patch("streams.web.onboarding.exports.MOST_WAITING", 2):
            oldest, second, _ = [await o.upload("/add", files, **BARN) for _ in range(3)]
        assert "no longer here" in (await o.get(oldest.path)).text
        await o.post(second.path, do="cancel")
        assert len(o.uploads) == 1
    assert o.uploads == []


async def test_an_upload_that_nobody_looks_at_expires(tmp_path):
    with mock.patch("streams.web.onboarding.exports._SWEEP_EVERY_S", 0.01):
        async with office(tmp_path) as o:
            page = await o.upload("/add", {"export.csv": export("2025-06-01", 1)}, **BARN)
            assert o.uploads
            with mock.patch("streams.web.onboarding.exports.KEEP_S", 0):
                async with asyncio.timeout(30):
                    while o.uploads:  # noqa: ASYNC110
                        await asyncio.sleep(0.01)
            assert (await o.get(page.path)).status == 404


async def test_a_site_that_was_added_meanwhile_is_not_overwritten(tmp_path):
    async with office(tmp_path) as o:
        page = await o.upload("/add", {"export.csv": export("2025-06-01", 1)}, **BARN)
        await o.post((await o.upload("/add", {}, name="barn", position="52, 13")).path, by="Åsa")
        assert "has been changed meanwhile" in (await confirm(o, page)).text
        assert (o.sites["barn"].latitude, o.sites["barn"].inverters) == (52, ())


def test_each_field_of_a_reading_has_its_words():
    kinds = (fields for name, fields in vars(channels).items() if name.endswith("_FIELDS"))
    assert {field for fields in kinds for field in fields} <= advice.USES.keys()


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (
            "--site names one site, and the files have a, b",
            "This form names one site, and the files have a, b.",
        ),
        (
            "inv1 never exceeds 8 W. If that is kW, correct its `unit`",
            "inv1 never exceeds 8 W. Check the “Unit of the production”.",
        ),
        (
            "/up/a.csv has no production ('P; 1': text; 'Q': text). Name it with --production",
            "a.csv has no production ('P; 1': text; 'Q': text). Name the column under “Columns "
            "with the production”.",
        ),
    ],
)
def test_a_message_keeps_its_cause_and_gets_the_forms_advice(message, words):
    assert advice.in_form_words(message, Path("/up"), has_fields=True) == words
