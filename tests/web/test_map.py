"""The first page's map."""

import html
import itertools
import math
import re
from urllib.error import HTTPError
from urllib.parse import urljoin
from urllib.request import urlopen

import numpy as np
import pytest
from matplotlib.path import Path
from msgspec.structs import replace

from detectors.results import Output
from streams.store import Update
from streams.store.actions import Request, act
from streams.store.places import Place
from streams.web.pages.maps import land
from streams.web.pages.maps.frame import Area, Frame
from streams.web.pages.maps.picture import REACH, Sites, picture
from tests.web.results import ROOF, incident

CAPE_TOWN = (-33.9, 18.4)


def drawn(spots, area=None):
    """On a phone. The first site is critical."""
    places = [Place(f"s{n}", *spot, name=f"Storgata {n}") for n, spot in enumerate(spots)]
    sites = Sites(places, ["critical"] + ["good"] * (len(spots) - 1), *np.array(spots).T)
    return picture(sites, area or Area.of_most(sites.latitude, sites.longitude), 312, 340)


def region(count):
    return np.random.default_rng(1).normal((49, 10), 0.5, (count, 2)).tolist()


def test_five_roofs_in_a_street_are_apart_named_and_to_scale():
    street = drawn([(60, 10 + n * 20 / 55_660) for n in range(5)])  # 20 m apart
    assert [mark.name.text for mark in street.marks] == [f"Storgata {n}" for n in range(5)]
    assert street.scale == (pytest.approx(street.marks[1].x - street.marks[0].x, abs=1), "20 m")
    assert street.land is None


def test_a_site_on_another_continent_is_named_and_does_not_squeeze_the_rest():
    fleet = drawn([*region(300), CAPE_TOWN])
    assert (fleet.outside, len(fleet.marks) > 15) == ([300], True)


def test_ten_thousand_sites_are_all_counted_and_a_few_taps_lead_to_the_worst():
    spots, area, counts = region(10_000), None, []
    for _ in range(6):
        marks = drawn(spots, area).marks
        pairs = itertools.combinations([(mark.x, mark.y) for mark in marks], 2)
        assert min(math.dist(*pair) for pair in pairs) >= REACH - 2
        counts.append(sum(mark.counts.total() for mark in marks))
        (worst,) = (mark for mark in marks if mark.state == "critical")
        if worst.counts.total() == 1:
            break
        area = Area.parse(str(worst.area))
    assert (counts[0], worst.counts.total(), worst.place.id) == (10_000, 1, "s0")


def test_a_fleet_across_the_date_line_lies_together():
    west, east = drawn([(-16.8, 179.9), (-16.8, -179.9)]).marks
    assert (west.x, east.x) == (32, 280)


@pytest.mark.parametrize(
    ("spot", "dry"),
    [
        ((48, 11), True),
        ((56, 3), False),
        ((67, -177), True),
        ((67, 100), True),
        ((60, -178), False),
    ],
)
def test_the_land_is_where_it_should_be(spot, dry):
    rings = re.findall(
        r"M([^z]+)z", land.outline(Frame.showing(Area.of_most(*np.array([spot]).T), 312, 340, 32))
    )
    steps = [np.array(re.findall(r"-?\d+", ring), int).reshape(-1, 2) for ring in rings]
    assert any(Path(each.cumsum(axis=0)).contains_point((156, 170)) for each in steps) == dry


def marks_at(url):
    """The title and the link of each mark, as a phone shows them."""
    with urlopen(url) as response:
        narrow = "".join(
            re.findall(r'<div class="narrow">.*?</svg>', response.read().decode(), re.S)
        )
    found = re.findall(r'href="([^"]+)"[^>]*>\s*<title>(.*?)</title>', narrow)
    return {title.strip(): urljoin(url, html.unescape(link)) for link, title in found}


def test_it_follows_the_filters_and_leads_to_the_sites(store, serve):
    spots = {"oslo": (60, 10.7), "bodo": (67, 14), "kiel": (54, 10), "kiel2": (54, 10)}
    store.put_sites(
        [
            replace(ROOF, id=id, latitude=north, longitude=east, labels={"land": id[0]})
            for id, (north, east) in spots.items()
        ]
    )
    for site, severity in ("oslo", "warning"), ("oslo", "critical"), ("kiel", "info"):
        fault = incident(severity, site=site, severity=severity)
        store.write([Update(site, Output(incidents=[fault]))])
    act(store, "info", Request(action="acknowledge", by="Kim"))
    url = serve(store)
    marks, pair = marks_at(url), "2 sites. Info: 1. No current data: 1."
    assert list(marks) == ["oslo: critical", pair, "bodo: no current data"]
    assert marks["oslo: critical"] == f"{url}/sites/oslo"
    with urlopen(marks[pair]) as response:  # No zoom can part them, so they are listed.
        listed = response.read().decode().partition('id="here"')[2].partition("</ul>")[0]
    assert re.findall(r"sites/(\w+)", listed) == ["kiel", "kiel2"]
    for query, shown in {
        "label=land=o": ["oslo: critical"],
        "site=bo": ["bodo: no current data"],
        "q=2": ["kiel2: no current data"],
        "state=acknowledged": ["kiel: info"],
        "kind=zero_efficiency": ["oslo: critical", "kiel: info"],
        "state=held": [],
        "map=-90,-720,90,720&site=bo": ["bodo: no current data"],
        "map=90,0,90,0": [],
    }.items():
        assert list(marks_at(f"{url}/?{query}")) == shown, query
    for bad in "north", "1,2,3", "nan,0,1,1", "5,0,1,1":
        with pytest.raises(HTTPError, match="400"):
            marks_at(f"{url}/?map={bad}")
