"""The pages of sites without a sensor, from a replay of a simulated town."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest
from msgspec.structs import replace

from detectors.results import CAUSES, Judging
from streams.runtime.replay import judge
from streams.simulator import Simulation, Town, faults, merge, typical_site
from streams.store import Store
from streams.web.pages import beside
from streams.web.pages.series import read_series
from streams.web.pages.words import how_judged
from tests.town import TOWN, day
from tests.web.results import ROOF
from tests.web.test_pages import html, text

LONG_AGO = datetime(2025, 4, 2, 18, tzinfo=UTC)  # A page leaves out the present year.


@pytest.fixture
def town(replayed_town):
    with Store.open(replayed_town) as store:
        yield store


def alert(store, site, kind, since):
    return next(i for i in store.incidents(site, kinds=[kind], alerted=True, start=since))


def series_of(store, site, units, number):
    return read_series(store, store.site(site), units, day(number).date(), day(number).date())


def test_a_lasting_loss_is_shown_by_day_beside_neighbours_without_names(town, serve):
    loss = alert(town, "roof-2", "underperformance", day(16))
    address = f"{serve(town)}/incidents/{loss.id}"
    for words in "The site beside its neighbours, by day", "What nearby sites gave":
        assert words in text(address)
    assert not re.search(r"roof-[^2]", html(address))

    plot = beside.daily(town.site("roof-2"), town.hours("roof-2", day(10), day(30)), loss)
    heights = {
        shape.style: plot.top * (1 - np.array(re.findall(r",(\d+)", shape.path), float) / 1000)
        for shape in plot.shapes
    }
    assert np.median(heights["line output"][:6]) == pytest.approx(100, abs=5)
    assert np.median(heights["line output"][6:]) == pytest.approx(40, abs=7)
    assert np.median(heights["line dots peers"]) == pytest.approx(100, abs=10)
    assert len(heights["line dots peers"]) > 3 * 20
    assert heights["area band"].min() < 100 < heights["area band"].max()


def test_a_stop_is_shown_by_the_hour_and_coloured_although_no_record_knew_of_it(town, serve):
    stop = alert(town, "roof-3", "zero_efficiency", day(20))
    page = html(f"{serve(town)}/incidents/{stop.id}")
    for style in "line dots peers", "area band", "area loss zero_efficiency":
        assert f'<path class="{style}"' in page
    assert not re.search(r"roof-[^3]", page)


def test_a_blackout_has_words_on_the_page_that_tells_and_on_those_held_back(town, serve):
    stops, url = town.incidents(start=day(13.5), end=day(13.55)), serve(town)
    told = next(s for s in stops if s.alerted_at and "neighbours_stopped" in s.evidence)
    held = next(stop for stop in stops if stop.suppressed_by == "neighbours")
    assert "neighbours that stopped with it" in text(f"{url}/incidents/{told.id}")
    assert "Not announced: It may be part of a power cut" in text(f"{url}/incidents/{held.id}")


@pytest.mark.parametrize("units", [[], ["inv"]])
def test_the_judged_hours_take_the_place_of_the_guess(town, units):
    low = series_of(town, "roof-2", units, 30)
    assert np.nansum(low.power) / np.nansum(low.expected) == pytest.approx(0.4, abs=0.07)
    assert np.median(low.cause[low.power > 0]) == CAUSES.index("underperformance")
    # Four records share an hour here, and keep its mean.
    fine = series_of(town, "roof-1", units, 30)
    noon = next(hour for hour in fine.hours if hour.end == day(30.5).timestamp())
    within = fine.expected[(fine.time > noon.end - 3600) & (fine.time < noon.end)]
    assert (len(set(within)), within.mean()) == (4, pytest.approx(noon.expected_w))
    assert series_of(town, "roof-1", units, 0).hours == []


def test_one_of_several_inverters_keeps_its_peers_until_they_all_stop(store):
    roofs = Town(day(0), day(9), roofs=3, sky="clear", stated=True)
    plant = typical_site("plant", interval=3600, latitude=48, longitude=0, sensors="none")
    run = Simulation(plant, day(0), day(9), [faults.GridOutage("", day(8.5), day(9))], sky="clear")
    fleet = replace(roofs.fleet, sites=(*roofs.fleet.sites, plant))
    judge(fleet, merge([roofs, run]), store)
    whole, part = (series_of(store, "plant", units, 8) for units in ([], ["inv1"]))
    morning, stopped = (np.abs(part.time - day(t).timestamp()).argmin() for t in (8.4, 8.6))
    assert np.isnan(part.uncertainty[morning])
    assert whole.uncertainty[morning] > 0
    assert part.expected[stopped] == pytest.approx(whole.expected[stopped] / len(plant.inverters))


def test_the_site_and_the_unit_say_how_they_are_judged(town, serve):
    url = serve(town)
    for path in "/sites/roof-2", "/sites/roof-2/units/inv":
        page = text(url + path)
        assert re.search(r"hour by hour, by 4 neighbours\. Lately it has given (3\d|4\d)%", page)
        assert "Expected, by its neighbours" in page


@pytest.mark.parametrize(
    ("judging", "words"),
    [
        (None, "A lasting loss of the whole site may go unseen."),
        (Judging(neighbours=1, weather=True), "1 neighbour and a weather service. It is still"),
        (
            Judging(neighbours=0, weather=True, hours_waiting=30, judged_until=LONG_AGO),
            "30 hours of daylight are waiting for the weather, since Wed 2 Apr 2025 18:00.",
        ),
    ],
)
def test_the_sentence_says_what_is_missing(judging, words):
    assert words in how_judged(judging, TOWN.fleet.sites[0])


def test_a_site_with_a_sensor_is_not_said_to_be_learning():
    sensed = replace(ROOF, sensors=typical_site().sensors)
    assert how_judged(None, sensed) == ""
    assert "learning" not in how_judged(Judging(neighbours=3, weather=False), sensed)
