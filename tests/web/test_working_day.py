"""The work list, an incident's evidence, the units' pages and their tables."""

import csv
import io
import re
from datetime import UTC, datetime, timedelta
from html import unescape
from urllib.error import HTTPError
from urllib.parse import quote, urlencode, urljoin
from urllib.request import Request as Get
from urllib.request import urlopen

import numpy as np
import pytest
from msgspec.structs import replace

from detectors.fleet import Fleet
from detectors.results import Output
from streams.runtime.replay import replay
from streams.simulator import Simulation, faults, typical_site
from streams.store import Store, Update, work
from streams.store.actions import Request, act
from streams.web.pages import charts
from streams.web.pages.peers import peers_of
from streams.web.pages.series import read_series
from tests.detectors.rig import DAY, JUNE
from tests.detectors.rig import at as june
from tests.web.results import HOSTILE, MIDNIGHT, ROOF, at, fill, incident
from tests.web.test_pages import html, text

FORMULA = '=HYPERLINK("x");=1+1\n@SUM(A1)'


def listed(url):
    return re.findall(r'href="./incidents/([^"]*)"', html(url))


def sheet(url):
    return list(csv.DictReader(io.StringIO(html(url).removeprefix("\ufeff"), newline="")))


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """An east-west site whose inv1 stops twice, and whose inv2.a loses a string."""
    site = typical_site("yard", interval=900, inverters=3, layout="east_west")
    troubles = [faults.Trip("inv1", june(day, 9), june(day, 13)) for day in (3, 9)]
    troubles.append(faults.OpenString("inv2.a", june(5, 9), june(20)))
    readings = Simulation(site, JUNE, JUNE + 11 * DAY, troubles, sky="clear")
    replay(Fleet(sites=(site,)), readings, folder := tmp_path_factory.mktemp("plant"))
    with Store.open(folder) as store:
        yield store


def test_the_work_list_is_filtered_and_what_was_held_back_is_one_click_away(url, store):
    small = incident("small", alerted_at=None, suppressed_by="minor")
    many = incident("many", unit="", units=["inv1", "inv2"], evidence={"lost_wh_per_day": 2e5})
    store.write([Update("roof", Output(incidents=[small, many]))])
    act(store, "outage", Request(action="acknowledge", by="Kim"))
    assert listed(f"{url}/?site=roof") == ["many", "shade", "outage"]
    assert "No output roof · 2 units simulated" in text(url)
    assert "200 kWh a day 50.00 EUR a day" in text(url)
    assert listed(f"{url}/?kind=shading") == ["shade"]
    assert listed(f"{url}/?label=simulated%3Dtrue&state=new") == ["many", "shade"]
    held = unescape(re.search(r'href="([^"]*)">Held back <b>1<', html(url))[1])
    assert listed(f"{url}/{held}") == ["small"]
    assert "too little to be worth anyone’s time" in text(f"{url}/{held}")


def test_what_has_ended_is_listed_by_its_end_with_or_without_an_alert(url, store, monkeypatch):
    over = [
        incident("long", started_at=at(-100), ended_at=at(1)),
        incident("short", started_at=at(-5), ended_at=at(-1)),
        incident("quiet", ended_at=at(11), alerted_at=None),
    ]
    store.write([Update("roof", Output(incidents=over))])
    assert listed(f"{url}/?state=ended") == ["long", "short"]
    assert listed(f"{url}/?state=ended&from=2025-06-10") == ["long"]  # in Tokyo
    assert listed(f"{url}/?state=ended&to=2025-06-09") == ["short"]
    assert "20:00 to Tue 10 Jun 2025 01:00" in text(f"{url}/?state=ended")
    assert listed(f"{url}/?state=unannounced") == ["quiet"]
    assert "to 11:00, for 1 h · It ended before" in text(f"{url}/?state=unannounced")
    monkeypatch.setattr(work, "MOST_ENDED", 1)
    assert listed(f"{url}/?state=ended&to=2025-06-09") == ["short"]
    assert "The list stops here" in text(f"{url}/?state=ended")


def test_a_double_tap_counts_once_and_nobody_overrules_what_they_have_not_read(url, store):
    def submit(**form):
        urlopen(f"{url}/incidents/outage", urlencode(form).encode()).close()

    assert 'name="seen" value="0"' in html(f"{url}/incidents/outage")
    for verb in "note", "note", "dismiss", "dismiss":
        submit(action=verb, by="Kim", text="Our\r\nwork ", seen=0)
    with pytest.raises(HTTPError) as refused:
        submit(action="accept", by="Lee", seen=0)
    with refused.value as response:
        page = response.read().decode()
    assert "Kim has answered in the meantime" in page
    submit(action="note", by="Lee", text="Was it?", seen=0)
    submit(action="accept", by="Lee", seen=re.search(r'"seen" value="(\d+)', page)[1])
    log = [action.action for action in store.incident("outage").actions]
    assert log == ["note", "dismiss", "note", "accept"]


def test_what_is_assigned_is_that_persons_until_it_is_passed_on_or_closed(url, store):
    def submit(id, **form):
        unused = {"to": "Nobody", "until": "", "cause": "", "by": "Kim", "seen": 0}
        urlopen(f"{url}/incidents/{id}", urlencode(unused | form).encode()).close()

    def theirs(name):
        return listed(Get(f"{url}/?state=mine", headers={"Cookie": f"pvwatch_name={name}"}))

    store.write([Update("roof", Output(incidents=[incident("held", alerted_at=None)]))])
    for id in "outage", "held", "shade":
        submit(id, action="assign", to="Lee ")
    submit("shade", action="assign", to=HOSTILE[:60])
    for _ in range(2):
        submit("outage", action="snooze", until=datetime.now(UTC).date() + timedelta(2))
    assert [action.action for action in store.incident("outage").actions] == ["assign", "snooze"]
    assert (theirs("lee"), theirs("Kim")) == (["held", "outage"], [])
    assert "Assigned to Lee by Kim." in text(f"{url}/incidents/outage")
    assert "<img src=x" not in html(f"{url}/incidents/shade") + html(url)
    assert listed(f"{url}/?state=snoozed") == ["outage"]
    submit("outage", action="dismiss")
    assert theirs("Lee") == ["held"]


def test_an_ended_incident_shows_before_and_after_and_its_forerunner(plant, serve):
    first, second = plant.incidents(kinds=["zero_efficiency"])
    page = html(address := f"{serve(plant)}/incidents/{second.id}")
    words = text(address)
    shares = re.search(r"Before (\d+)% (\d+)% During (\d+)% (\d+)% After (\d+)% (\d+)%", words)
    before, _, during, during_peers, after, _ = map(int, shares.groups())
    assert (during, during_peers) == (0, 0)
    assert [before, after] == pytest.approx([100, 100], abs=3)
    assert "inv1 gave no power" in words
    assert "Its healthy peers at the same moment" in words
    assert re.search(
        r"On \d bright, healthy days in the month before, it gave (99|10\d)% to", words
    )
    assert "check its AC breaker" in words
    assert f'href="../incidents/{first.id}"' in page
    assert 'class="line peers"' in page


def test_peers_face_the_same_way_and_are_brought_to_the_units_size(plant):
    status = plant.status("yard")
    assert peers_of(status, ["inv1.b"]) == {"inv2.b": 1, "inv3.b": 1}
    assert peers_of(status, ["inv1", "inv2"]) == {"inv3": 2}
    assert peers_of(status, ["inv1.a", "inv1.b"]) == peers_of(status, ["gone"]) == {}
    day = plant.dates("yard")[0].replace(day=2)
    both = read_series(plant, plant.site("yard"), ["inv1", "inv2"], day, day, {"inv3": 2})
    assert np.nansum(both.peers) == pytest.approx(np.nansum(both.power), rel=0.03)


def test_a_units_page_has_any_day_its_history_and_its_own_incidents(plant, serve):
    url = serve(plant)
    assert 'href="../sites/yard/units/inv2.a"' in html(f"{url}/sites/yard")
    words = text(f"{url}/sites/yard/units/inv2.a")
    for part in "DC power", "Energy by day", "Power by date and time of day":
        assert part in words
    assert "DC power kW · 8 Jun" in text(f"{url}/sites/yard/units/inv2.a?date=2026-06-08")
    assert "Peers inv1.a , inv3.a" in words
    assert "as the fleet file states" in words
    for unit, kinds in ("inv2.a", {"underperformance"}), ("inv2", {"underperformance"}):
        assert {
            r["kind"] for r in sheet(f"{url}/sites/yard/units/{unit}?download=incidents")
        } == kinds
    assert len(sheet(f"{url}/sites/yard/units/inv1.b?download=incidents")) == 2
    assert sheet(f"{url}/sites/yard/units/inv2.b?download=incidents") == []

    rows = sheet(f"{url}/sites/yard/units/inv2.a?date=2026-06-08&download=power")
    days = {row["date"]: row for row in sheet(f"{url}/sites/yard/units/inv2.a?download=days")}
    wh = sum(float(row["power_w"] or 0) for row in rows) / 4
    assert wh == pytest.approx(float(days["2026-06-08"]["energy_wh"]), rel=0.01)


def test_the_heat_map_has_an_outage_where_it_was(store):
    fill(store)
    series = read_series(store, ROOF, ["inv1"], MIDNIGHT.date().replace(day=1), MIDNIGHT.date())
    plot = charts.heat_map(series, "")
    (path,) = (shape.path for shape in plot.shapes if shape.style == "area zero_efficiency")
    x, y = np.array(re.findall(r"([\d.]+),(\d+)", path), dtype=float).T / 1000
    hours = plot.top + y * (plot.bottom - plot.top)
    assert (x.min(), x.max()) == (0.9, 1.0)
    assert (hours.min(), hours.max()) == pytest.approx((10, 12), abs=0.02)


def test_every_table_downloads_and_text_stays_text(url, store):
    store.put_sites([replace(ROOF, id="=cmd")])
    for id in "outage", "shade":
        act(store, id, Request(action="note", by="-Kim", text=FORMULA))
    store.write([Update("roof", Output(incidents=[incident("over", ended_at=MIDNIGHT)]))])
    found = set()
    for path in "/", "/sites/roof", "/sites/roof/units/inv2.a", "/incidents/outage":
        for link in re.findall(r'class="download" href="([^"]*)"', html(url + path)):
            content = html(urljoin(url + path, unescape(link)))
            found.add((path, link))
            assert content.count("\n") > 1
            assert not re.search(r'(^|[,;\n])"?([=+@]|-Kim)', content)
    assert len(found) == 9
    (row,) = sheet(f"{url}/incidents/outage?download=log")
    assert (row["by"], row["text"]) == ("'-Kim", "'=HYPERLINK(\"x\");'=1+1\n'@SUM(A1)")


def test_a_refused_form_keeps_what_was_typed(url, store):
    form = {"action": "note", "by": "Kim", "cause": "snow", "text": "</textarea>" + "x" * 2000}
    with pytest.raises(HTTPError) as refused:
        urlopen(f"{url}/incidents/outage", urlencode(form).encode())
    with refused.value as response:
        page = response.read().decode()
    assert "Nothing was changed: the text has 2,011 characters" in page
    assert "&lt;/textarea&gt;" + "x" * 2000 in page
    assert store.incident("outage").actions == []


def test_the_form_attributes_and_takes_back(url, store):
    def submit(**form):
        address = f"{url}/incidents/{quote(HOSTILE, safe='')}"
        with urlopen(address, urlencode({"by": "Kim", "cause": "snow"} | form).encode()) as page:
            assert page.url.startswith(address)
        return store.incident(HOSTILE)

    said = submit(action="attribute").attribution
    assert said.cause == "snow"
    assert submit(undoes=said.id).attribution is None
