"""The forms that change the fleet, filled in as people do."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from detectors.fleet import Inverter, Mppt
from detectors.fleet.prices import Price
from streams.fleet_file import load_fleet
from streams.web.access import Access
from tests.editing.browser import Page, pvwatch
from tests.editing.rig import FLEET
from tests.servers import wait_for
from tests.web.people import login, write_users

WORK = {"start": "2099-03-01T08:00", "end": "1.3.2099 16:00", "note": "<b>cleaning</b>"}


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "fleet.yaml").write_text(FLEET)
    return path


@pytest.fixture
def url(path, tmp_path):
    with pvwatch(path, tmp_path / "data") as (url, _):
        yield url


@pytest.fixture
def visit(path, tmp_path):
    rights = {"olga": "operator", "hans": "admin,owner=huber", "nora": "admin,label.team=north"}
    users = write_users(tmp_path, ada="admin", huber="viewer,owner=huber", **rights)
    with pvwatch(path, tmp_path / "data", access=Access(users_file=users)) as (url, _):
        yield lambda name, page, data=None: Page(
            page if "//" in page else url + page, login(name), data
        )


def barn(path):
    return load_fleet(path).sites[0]


def test_a_site_is_edited_with_numbers_as_people_type_them(url, path):
    typed = {
        "name": " Hubers\u00a0Stadl ",
        "labels": "team = south\r\n\r\nroof: flat",
        "latitude": "48° 30' N",
        "pdc0.inv1": "9,875 kWp",
        "pac0.inv2": "8200 W",
        "pdc0.inv2.west": "4,4",
        "new_price": "8,2 ct",
        "new_from": "2099-01-01",
    }
    form = Page(f"{url}/sites/barn").follow("Edit")
    months = {key: "1.250" for key in form.fields if key.istitle()}
    preview = form.press("Preview", typed | months)
    for line in (
        "Name: Huber's barn → Hubers Stadl",
        "DC rating of inv1: 10 kWp → 9.875 kWp",
        "AC rating of inv2: 8 kW → 8.2 kW",
        "Label roof: none → flat",
        "Earlier days keep the ratings",
    ):
        assert line in preview.text
    assert path.read_text() == FLEET
    assert "give your name" in preview.press("Apply").text
    assert preview.apply().url == preview.apply().url == f"{url}/changes/2"
    site = barn(path)
    assert (site.latitude, site.budget_kwh, site.rating) == (48.5, (1250,) * 12, 19275)
    assert site.price_per_kwh[1] == Price(start=date(2099, 1, 1), price=0.082)
    assert path.read_text().count("#") == FLEET.count("#")
    assert "Hubers Stadl" in Page(f"{url}/sites/barn").text
    (change,) = Page(f"{url}/api/v1/changes?site=barn").json()
    assert (change["by"], change["summary"]) == ("Kim", "Edit Huber's barn")
    assert "Latitude: 48.1 → 48.5" in change["sites"]["barn"]
    Page(f"{url}/changes").follow("Edit Huber's barn").press("Take back…").apply()
    assert path.read_text() == FLEET
    assert "taken back by change 3" in Page(f"{url}/changes?site=barn").text


def test_a_refusal_uses_the_forms_words_and_keeps_what_was_typed(url, path):
    edit, replace = "edit/barn", "replace/barn?inverter=inv2"
    for page, typed, reason in (
        (edit, {"pdc0.inv1": "ten"}, "“DC rating of inv1” must be a number such as 9.8, not “ten”"),
        (edit, {"pac0.inv2": "0"}, "“AC rating of inv2” must be above 0"),
        (edit, {"pdc0": "5", "pdc0.inv1": ""}, "rated 5 kWp, and the other ratings leave nothing"),
        (edit, {"latitude": "148"}, "“Latitude” must be between −90 and 90"),
        (edit, {"longitude": ""}, "“Longitude” is no number of degrees"),
        (edit, {"timezone": "Berlin"}, "did you mean 'Europe/Berlin'?"),
        (edit, {"labels": "north"}, "“Labels” needs one line such as"),
        (edit, {"labels": "my team = a"}, "did you mean 'my_team'?"),
        (edit, {"May": "900"}, "twelve months, and “January” is empty"),
        (edit, {"new_from": "2099-01-01"}, "“New price” is empty"),
        (edit, {"price": "1e999"}, "“Price” must be a number"),
        (edit, {"name": "a\x00"}, "“Name” has a character that cannot be shown"),
        (edit, {"price": "0,110"}, "nothing in the form differs"),
        (replace, {"id": "inv1"}, "has or had another device of that id"),
        (replace, {"id": "inv.3"}, "“Its id” must be a name without a dot"),
        (replace, {"day": "1/2/2027"}, "“Day of the work” must look like 2026-06-01"),
        (replace, {"mppt.2": "east"}, "two of its MPPTs have the same id"),
        (replace, {"pdc0.2": "3"}, "“MPPT 3” has a rating and no id"),
        ("maintenance/barn", WORK | {"end": "2099-03-01T08:00"}, "“Until” must be later"),
        ("maintenance/barn", WORK | {"start": "0027-03-01T08:00"}, "“From” is in the year 27"),
        ("maintenance/barn", WORK | {"start": "2020-03-01", "end": "2020-03-02"}, "has passed"),
        ("maintenance/barn", WORK | {"note": " "}, "“Reason” is empty"),
    ):
        refused = Page(f"{url}/{page}").press("Preview", typed)
        assert (refused.status, reason in refused.text) == (400, True), refused.text
        assert typed.items() <= refused.fields.items()
    assert path.read_text() == FLEET


def test_an_old_form_undoes_nothing_and_overwrites_only_when_sent_again(url, path):
    old = Page(f"{url}/edit/barn")
    old.press("Preview", price="0.2", owner="maier").apply()
    refused = old.press("Preview", price="0.3", name="Barn")
    assert "someone has meanwhile changed “Price” to “0.2”" in refused.text
    refused.press("Preview").apply()
    assert (barn(path).price_per_kwh, barn(path).owner, barn(path).name) == (0.3, "maier", "Barn")
    refused = Page(f"{url}/changes/2").press("Take back…")
    assert refused.status == 409
    assert "change 3 by Kim has since touched the same thing" in refused.text


def test_a_new_inverter_takes_over_the_roofs_of_the_old_one(url, path):
    form = Page(f"{url}/sites/barn").follow("Replace an inverter").follow("inv2")
    typed = {"day": "2099-03-01", "pac0": "10", "mppt.0": "", "mppt.2": "new", "pdc0.2": "2,5"}
    preview = form.press("Preview", typed)
    assert "Inverter inv2 added from 1 Mar 2099: 10 kW, MPPT west 4 kWp" in preview.text
    preview.apply()
    _, old, new = barn(path).inverters
    day, mppts = date(2099, 3, 1), (old.mppts[1], Mppt(id="new", pdc0=2500, tilt=30))
    assert (old.until, new) == (day, Inverter(id="inv2", since=day, pac0=10_000, mppts=mppts))
    assert "must be after 1 Mar 2099" in form.press("Preview", typed).text


def test_work_is_planned_shown_and_called_off(visit, path):
    form = visit("olga", "/sites/barn").follow("Plan maintenance")
    form.press("Preview", WORK, unit="inv2.east").apply()
    assert "for this very time already" in form.press("Preview", WORK, unit="inv2.east").text
    shown = "Planned work inv2.east Sun 1 Mar 2099 08:00 to Sun 1 Mar 2099 16:00"
    assert f"{shown} <b>cleaning</b>" in visit("olga", "/sites/barn").text
    assert shown in (owners := visit("huber", "/sites/barn").text)
    assert "cleaning" not in owners
    visit("olga", "/maintenance/barn").press("Cancel…").apply()
    assert path.read_text() == FLEET

    now = datetime.now(ZoneInfo("Europe/Berlin"))
    form.press("Preview", WORK, start=f"{now - timedelta(days=1):%Y-%m-%dT12:00}").apply()
    visit("olga", "/maintenance/barn").press("End now…").apply()
    (window,) = barn(path).maintenance
    assert abs(window.end.replace(tzinfo=None) - now.replace(tzinfo=None)) < timedelta(minutes=5)


def test_each_login_stays_within_its_role_and_its_sites(visit, path):
    first = visit("ada", "/edit/school").press("Preview", owner="huber", name="SECRET").apply()
    visit("ada", "/edit/school").press("Preview", owner="town", name="School").apply()
    visit("ada", "/edit/barn").press("Preview", price="0.2").apply()
    before, waiting = path.read_text(), visit("ada", "/edit/barn").press("Preview", price="0.3")
    for refused, status in (
        (visit("olga", "/edit/barn"), 403),
        (visit("olga", "/changes/4", {"undo": "1"}), 403),
        (visit("olga", waiting.url, {}), 404),
        (visit("huber", "/changes"), 403),
        (visit("hans", "/edit/school"), 404),
        (visit("hans", "/maintenance/school", WORK), 404),
        (visit("hans", first.url), 404),
        (visit("hans", "/changes?site=school"), 404),
        (visit("hans", "/fleet.yaml"), 403),
        (visit("hans", "/edit/barn", {"remove": "1"}), 403),
        (visit("hans", "/edit/barn").press("Preview", owner="town"), 403),
        (visit("nora", "/edit/school").press("Preview", owner="huber"), 403),
        (visit("nora", "/edit/school").press("Preview", labels="team = south"), 403),
    ):
        assert refused.status == status, (refused.url, refused.text)
    assert path.read_text() == before == visit("ada", "/fleet.yaml").source.decode()
    assert [each["number"] for each in visit("hans", "/api/v1/changes").json()] == [4]
    assert "chool" not in visit("hans", "/changes").text
    assert "by hans" in visit("hans", "/changes/4").press("Take back…").apply().text
    visit("ada", "/edit/school").press("Preview", owner="huber").apply()
    assert "town" not in visit("hans", "/changes").text


def test_a_site_without_data_is_removed_without_a_trace_and_can_come_back(url, path):
    done = Page(f"{url}/edit/school").press("Remove this site from the fleet…").apply()
    assert [site["id"] for site in Page(f"{url}/api/v1/sites").json()] == ["barn"]
    done.press("Take back…").apply()
    assert (Page(f"{url}/sites/school").status, path.read_text()) == (200, FLEET)


def test_an_old_file_that_is_put_back_is_a_trouble_until_someone_has_looked(url, path):
    Page(f"{url}/edit/barn").press("Preview", price="0.2").apply()
    path.write_text(f"editable: false\n{FLEET}")
    assert Page(f"{url}/-/reload", data={}).json() == {"sites": 2}
    wait_for(lambda: "change 3 overrules change 2" in Page(url).text)
    assert "pvwatch_fleet_change 3.0" in Page(f"{url}/metrics").text
    assert "changed only in its fleet file" in Page(f"{url}/maintenance/barn").text
    assert "has undone a change" not in Page(f"{url}/changes/3").press("Keep it").text
