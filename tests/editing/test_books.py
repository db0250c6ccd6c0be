"""What the forms do to the days that have been booked."""

import shutil
from datetime import date

import pytest
from msgspec.structs import replace

from detectors.fleet.timeline import Timeline
from streams.fleet_file import load_fleet
from streams.simulator import write_fleet
from streams.store import Store, versions
from tests.editing.browser import Page, pvwatch
from tests.editing.test_pages import WORK
from tests.runtime.rig import replayed
from tests.runtime.test_past import AFTER, BEFORE, READINGS, ROOF, june, reported

NEW = {"day": "2025-06-04", "id": "new", "pdc0": "15,5"}


@pytest.fixture(scope="module", params=["listed", "found"])
def original(request, tmp_path_factory):
    """A site whose inverters are in its fleet file, or one that a spreadsheet has given none."""
    site = ROOF if request.param == "listed" else replace(ROOF, inverters=())
    replayed([site], BEFORE, (folder := tmp_path_factory.mktemp("books")) / "data")
    write_fleet(folder / "fleet.yaml", [site])
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def books(folder):
    with Store.open(folder / "data") as store:
        timeline = versions.timeline(store, store.site("roof"))
        return store.days(), list(timeline.versions), reported(folder / "data")


def test_a_replacement_and_a_new_price_leave_earlier_reports_alone(folder):
    earlier = reported(folder / "data", june(1), june(2))
    with pvwatch(folder / "fleet.yaml", folder / "data") as (url, send):
        Page(f"{url}/maintenance/roof").press("Preview", WORK, unit="inv1").apply()
        Page(f"{url}/replace/roof?inverter=inv2").press("Preview", NEW).apply()
        Page(f"{url}/edit/roof").press("Preview", new_price="0,3", new_from="2025-06-05").apply()
        send(AFTER)
        days = Page(f"{url}/api/v1/days?site=roof&from=2025-06-05&to=2025-06-05").json()
    assert {day["unit"] for day in days if day["energy_wh"]} == {"", "inv1", "new"}
    assert reported(folder / "data", june(1), june(2)) == earlier
    assert [reported(folder / "data", june(n), june(n))["price"] for n in (4, 5)] == [0.1, 0.3]


# Under the old id, a rating that had only been learned is lost, and the day's kWh/kWp with it.
@pytest.mark.parametrize(
    ("original", "id"),
    [("listed", "new"), ("listed", "inv2"), ("found", "new")],
    indirect=["original"],
)
def test_changes_that_are_taken_back_on_the_same_day_leave_no_trace(folder, id):
    before, text = books(folder), (folder / "fleet.yaml").read_text()
    with pvwatch(folder / "fleet.yaml", folder / "data") as (url, send):
        form = Page(f"{url}/replace/roof?inverter=inv2")
        replaced = form.press("Preview", NEW, id=id, day="2025-06-03").apply()  # the site's latest
        priced = Page(f"{url}/edit/roof").press("Preview", new_price="3", new_from="2025-06-02")
        assert "changes the money in the reports of the days from 2 Jun 2025" in priced.text
        priced = priced.apply()
        send([])
        assert books(folder)[0] != before[0]
        for done in replaced, priced:
            done.press("Take back…").apply()
        send([])
        assert books(folder) == before
        send([reading for reading in READINGS if reading.time > BEFORE[-1].time])
        days = Page(f"{url}/api/v1/days?site=roof&from=2025-06-05&to=2025-06-05").json()
    assert {day["unit"] for day in days if day["energy_wh"]} == {"", "inv1", "inv2"}
    assert (folder / "fleet.yaml").read_text() == text


@pytest.mark.parametrize("original", ["listed"], indirect=True)
def test_a_dated_price_keeps_the_prices_that_the_file_has_lost(folder):
    (site,) = load_fleet(folder / "fleet.yaml").sites
    write_fleet(folder / "fleet.yaml", [replace(site, price_per_kwh=0.2)])
    with pvwatch(folder / "fleet.yaml", folder / "data") as (url, _):
        Page(f"{url}/edit/roof").press("Preview", new_price="0.3", new_from="2099-01-01").apply()
    timeline = Timeline(books(folder)[1])
    days = june(3), june(4), date(2099, 1, 1)
    assert [timeline.on(day).price_per_kwh for day in days] == [0.1, 0.2, 0.3]
