import re
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from html import unescape
from typing import get_args
from urllib.error import HTTPError
from urllib.request import urlopen

import numpy as np
import pytest
from msgspec.structs import replace

from detectors.results import Kind, Output
from streams import formats
from streams.store import Store, StoreError, Update, tellings
from streams.store.tellings import Telling
from streams.web.pages import charts, words
from streams.web.pages.plot import Plot
from streams.web.pages.series import read_series
from tests.web.results import MIDNIGHT, ROOF, at, fill, incident, status


def html(url):
    with urlopen(url, timeout=30) as response:
        return response.read().decode()


def text(url):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html(url))).split())


def sites_listed(url):
    return re.findall(r'href="./sites/([^"]*)"', html(url))


def test_an_incident_is_priced_and_timed_in_its_sites_zone(url):
    page = text(f"{url}/incidents/outage")
    assert "Lost so far 16.0 kWh 4.00 EUR" in page
    assert "Began 10:00 Tue 10 Jun 2025" in page
    assert "Recognised 10:15 after 15 min" in page


def test_an_incident_says_who_was_told_and_when_or_why_nobody_was(url, store):
    def page_after(state, to="", partly=False):
        tellings.add(
            store, [Telling(incident="outage", to=to, state=state, at=at(22), partly=partly)]
        )
        return text(f"{url}/incidents/outage")

    assert "No message is on record." in text(f"{url}/incidents/outage")
    for excuse in get_args(tellings.Excuse):
        page = page_after(excuse)
        assert f"Nobody was told: {words.excuse(excuse)}" in page
        assert "Announced" not in page
    page_after("critical", "alertmanager-1")
    page = page_after("critical", "notify-1", partly=True)
    assert re.search(
        r"Told: alertmanager-1 on .*22:00 \(critical\); some recipients of notify-1", page
    )
    assert "Announced 22:00 after 12 h" in page
    assert "Nobody was told" not in page


def test_the_plot_shows_the_unit_against_its_expectation(store):
    fill(store)
    series = read_series(store, ROOF, ["inv1"], MIDNIGHT.date(), MIDNIGHT.date())
    plot = charts.power(series, "", incident("outage"))
    paths = {shape.style: shape.path for shape in plot.shapes}

    def points(style):
        x, y = np.array(re.findall(r"([\d.]+),(\d+)", paths[style]), dtype=float).T / 1000
        return (plot.left + x * (plot.right - plot.left) - at(0).timestamp()) / 3600, plot.top * (
            1 - y
        )

    hour, power = points("line output")
    assert set(power[hour < 10]) == set(points("line expected")[1]) == {8000}
    assert set(power[hour > 10]) == {0}
    assert points("area event")[0] == pytest.approx([10, 10, 12, 12], abs=0.01)
    assert points("area loss zero_efficiency")[0].min() == pytest.approx(10, abs=0.15)


def test_a_sites_power_is_that_of_its_inverters_and_breaks_at_night(store):
    fill(store)
    series = read_series(store, ROOF, [], date(2025, 6, 8), date(2025, 6, 9))
    assert np.isnan(series.power).sum() == 1
    assert set(series.power[~np.isnan(series.power)]) == {16_000}


def test_shading_has_its_map_and_a_long_incident_its_start_and_present(url):
    page = text(f"{url}/incidents/shade")
    assert "azimuth 125°, elevation 42.5°: 60% lost" in page
    for title in ("power of inv2.a, at first", "power of inv2.a, lately", "inv2.a by day"):
        assert title in page
    assert "position of the sun" not in text(f"{url}/incidents/outage")


def test_the_most_severe_alert_comes_before_the_costliest(url):
    page = html(url)
    assert page.index("incidents/outage") < page.index("incidents/shade")


def test_only_simulated_data_is_marked_so(store, serve):
    url = serve(store)
    for site, marked in (ROOF, True), (replace(ROOF, labels={}), False):
        store.put_sites([site])
        store.write([Update("roof", Output(incidents=[incident("outage")]))])
        for path in "/", "/sites/roof", "/incidents/outage":
            assert ("simulated" in text(url + path).lower()) == marked


def test_old_figures_do_not_pass_for_the_present(url, store):
    assert "Its figures are those of 10 Jun 2025 12:00" in text(f"{url}/sites/roof")
    store.write([Update("roof", Output(), status("roof", 0.0, datetime.now(UTC)))])
    assert "behind" not in text(f"{url}/sites/roof")


def test_the_last_30_days_are_the_stored_ones(url):
    """The status knows only of today's 80 kWh, as after a backfill. Ten days before have 48."""
    assert "Last 30 days 560 kWh" in text(f"{url}/sites/roof")
    assert "Last 30 days 560 kWh 14 kWh/kWp" in text(f"{url}/sites/roof/units/inv2.a")


def test_only_a_date_of_another_year_has_its_year(url):
    assert "since Tue 10 Jun 2025 10:00" in text(url)
    now = datetime.now(UTC)
    assert str(now.year) not in formats.local(now.replace(month=6, day=10), ROOF)


def test_a_large_fleet_is_ranked_paged_and_searched(store, serve):
    names = [f"site{number:05}" for number in range(10_000)]
    store.put_sites(replace(ROOF, id=name, inverters=()) for name in names)
    store.write(Update(n, Output(), status(n, float(i), units=())) for i, n in enumerate(names))
    url = serve(store)
    assert sites_listed(url) == names[:-51:-1]
    assert sites_listed(f"{url}/?sites=200") == names[49::-1]
    assert 'rel="next"' not in html(f"{url}/?sites=200")
    assert sites_listed(f"{url}/?q=E0123") == names[1239:1229:-1]
    assert sites_listed(f"{url}/?q=%25") == []
    assert "?q=site0&amp;sites=2#sites" in html(f"{url}/?q=site0")


def test_pages_work_before_there_is_any_data(store, serve):
    url = serve(store)
    assert "There are no sites yet" in text(url)
    store.put_sites([ROOF])
    assert "no data yet" in text(url)
    assert "No reading of this site" in text(f"{url}/sites/roof")


@pytest.mark.parametrize("kind", get_args(Kind))
def test_every_kind_has_a_page_and_a_runbook_entry(url, store, kind):
    units = ("", "poa", "inv1", "inv1.a", "gone")
    found = [incident(f"on-{unit}", kind=kind, unit=unit) for unit in units]
    store.write([Update("roof", Output(incidents=found))])
    for unit in units:
        page = html(f"{url}/incidents/on-{unit}")
        assert f'href="../runbook#{kind}"' in page
        assert ("<figure>" in page) == (unit != "gone")
    assert f'id="{kind}"' in html(f"{url}/runbook")


@pytest.mark.parametrize(
    ("path", "code", "reason"),
    [
        ("/sites/barn", 404, "no site “barn”"),
        ("/sites/%00%FF", 404, "no site"),
        ("/incidents/none", 404, "no incident “none”"),
        ("/?sites=0", 400, "page number"),
        ("/?alerts=" + "9" * 30, 400, "page number"),
        ("/sites/roof?date=yesterday", 400, "must look like 2025-06-10"),
    ],
)
def test_a_bad_address_gets_its_reason(url, path, code, reason):
    with pytest.raises(HTTPError) as refused:
        html(url + path)
    with refused.value as response:
        assert response.code == code
        assert reason in response.read().decode()


def test_a_date_out_of_range_shows_the_nearest(url):
    assert "31 May" in text(f"{url}/sites/roof?date=0001-01-01")


def test_a_store_that_hangs_and_fails_holds_up_nothing_else(url, monkeypatch):
    entered, release = threading.Event(), threading.Event()

    def hang(*_):
        entered.set()
        release.wait(60)
        raise StoreError("private detail")

    monkeypatch.setattr(Store, "incident", hang)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(html, f"{url}/incidents/outage")
        assert entered.wait(30)
        assert "Fleet" in text(url)
        release.set()
        with slow.exception() as response:
            assert response.code == 503
            assert b"private detail" not in response.read()


def test_the_pages_read_postgresql(postgres_url, serve):
    with Store.open(postgres_url, create=True) as store:
        fill(store)
        url = serve(store)
        assert "Simulated data" in text(url)
        assert "Open alerts 3" in text(url)
        assert "60% lost" in text(f"{url}/incidents/shade")


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (-0.2, "0 W"),
        (999.4, "999 W"),
        (999.6, "1.00 kW"),
        (9996, "10.0 kW"),
        (2.5e8, "250 MW"),
        (None, "–"),
        (np.nan, "–"),
    ],
)
def test_quantities(value, shown):
    assert formats.quantity(value, "W").replace("\xa0", " ") == shown


@pytest.mark.parametrize("highest", [0, 0.3, 7, 999, 1001, 4600, 23_456, 8e8])
def test_an_axis_holds_its_values_in_a_few_steps(highest):
    plot = Plot.up_to(highest, "W", title="", left=0, right=1)
    assert highest <= plot.top <= max(1.5 * highest, 1)
    assert 3 <= len(plot.y_ticks) <= 6
