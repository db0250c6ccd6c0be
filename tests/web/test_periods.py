"""A period's totals on the pages, in their downloads and in the API, from days written by hand."""

import asyncio
import csv
import io
import re
import threading
from datetime import UTC, date, datetime
from urllib.error import HTTPError

import msgspec
import pytest
from aiohttp.test_utils import make_mocked_request
from msgspec.structs import replace

from detectors.fleet.timeline import Correction
from detectors.results import Day, Output
from streams.store import Update, versions
from streams.web.access import Denied
from streams.web.api.totals import Totals
from streams.web.pages import kept
from streams.web.pages.kept import Kept
from streams.web.scope import Scope
from tests.web.results import ROOF, fill
from tests.web.test_pages import html, text

BARN = replace(
    ROOF, id="barn", name="=Old barn", owner="kim", labels={"team": "north"},
    budget_kwh=(2790.0,) * 12,
)  # fmt: skip
SHED = replace(ROOF, id="shed", owner="lee", labels={"team": "north"}, currency="CHF")
DATES = date(2024, 2, 29), date(2024, 3, 1), date(2024, 3, 31)


def ledger(site, stopped_wh):
    """Each inverter should make 50 kWh a day, and the second loses some of it."""
    for day in DATES:
        for unit, expected, lost in (
            ("", 1e5, stopped_wh),
            ("inv1", 5e4, 0),
            ("inv2", 5e4, stopped_wh),
        ):
            figures = {"energy_wh": expected - lost, "expected_wh": expected, "ac_assumed": True}
            losses = {"zero_efficiency": lost} if lost else {}
            yield Day(site=site.id, unit=unit, date=day, lost_wh=losses, **figures)


@pytest.fixture
def url(store, serve):
    store.put_sites([BARN, SHED, ROOF])
    for site, stopped_wh in (BARN, 20e3), (SHED, 40e3):
        store.write([Update(site.id, Output(days=list(ledger(site, stopped_wh))))])
    return serve(store)


def table(url):
    return list(csv.DictReader(io.StringIO(html(url).removeprefix("\ufeff"))))


def ranked(url):
    return re.findall(r"<bdi>(.*?)</bdi></a>", html(url).partition('id="rank"')[2])


def api(store, query):
    request = make_mocked_request("GET", f"/api/v1/totals?{query}")
    return msgspec.json.decode(asyncio.run(Totals(lambda _: Scope(store)).totals(request)).body)


def test_a_month_has_its_totals_and_says_what_they_rest_on(url):
    page = text(f"{url}/sites/barn?date=2024-03")
    assert "Made 160 kWh 4.0 kWh/kWp · 40.00 EUR · AC is assumed Expected 200 kWh" in page
    assert "Budget 2,790 kWh 2,630 kWh less made; the weather gave 20 kWh" in page
    assert "Lost 40 kWh 10.00 EUR Availability by time 80.0% 80.0% by energy" in page
    assert "Stops were not timed" in page
    assert "an assumed efficiency" in page


def test_what_was_neither_made_nor_lost_is_named(url, store):
    assert "no known cause" not in text(f"{url}/sites/barn?date=2024-03")
    gappy = Day(site="barn", unit="", date=date(2024, 3, 2), energy_wh=6e4, data_availability=0.5)
    unlit = replace(gappy, date=date(2024, 3, 3), lost_wh={"snow": 5e3})
    store.write([Update("barn", Output(days=[replace(gappy, expected_wh=1e5), unlit]))])
    for page in "sites/barn", "portfolio":
        words = text(f"{url}/{page}?date=2024-03")
        assert "Another 40 kWh was expected, and has no known cause. It may have been" in words


def test_a_correction_is_shown_in_its_period(url, store):
    why = {"reason": "<b>A new contract", "at": datetime(2024, 4, 2, tzinfo=UTC)}
    days = {"first": DATES[1], "last": DATES[2]}
    versions.correct(store, [Correction(site="barn", key="price_per_kwh", value=1, **days, **why)])
    page = text(f"{url}/sites/barn?date=2024-03")
    assert "160.00 EUR" in page
    assert "on 2024-04-02 (<b>A new contract)" in page
    assert "corrected" not in text(f"{url}/sites/barn?date=2024-02")


def test_the_units_are_ranked_and_keep_the_date(url):
    assert ranked(f"{url}/sites/barn?date=2024") == ["inv2", "inv1"]
    assert "units/inv2?date=2024-02" in html(f"{url}/sites/barn?date=2024-02")
    assert "Made 30 kWh" in text(f"{url}/sites/barn/units/inv2?date=2024-02")


@pytest.mark.parametrize(("asked", "shown"), [("0001", "2024"), ("9999-12", "March 2024")])
def test_a_period_with_nothing_stored_leads_to_the_nearest(url, asked, shown):
    assert f"so this is {shown}." in text(f"{url}/sites/barn?date={asked}")


def test_the_portfolio_keeps_currencies_apart_and_names_who_is_silent(url):
    page = text(f"{url}/portfolio")
    assert "Lost 120 kWh 20.00 CHF + 10.00 EUR" in page
    assert "2,630 kWh less made at the sites that have one" in page
    assert "Budget kWh" not in page  # beside the energy of all sites, day by day
    assert "1 site has no energy on record in this period: roof" in page
    assert ranked(f"{url}/portfolio") == ["shed", "=Old barn", "roof"]
    assert ranked(f"{url}/portfolio?by=owner&label=team=north") == ["lee", "kim"]
    assert "Made 160 kWh" in text(f"{url}/portfolio?owner=kim")


def test_the_downloads_and_the_api_agree_however_the_year_is_divided(url, store):
    for query in "download=totals", "download=totals&by=owner", "download=steps":
        rows = table(f"{url}/portfolio?date=2024&{query}")
        assert sum(float(row["energy_wh"] or 0) for row in rows) == 420e3
    assert table(f"{url}/portfolio?download=totals")[0]["name"] == "'=Old barn"
    for by in "", "site", "owner", "label:team", "day", "month":
        lines = api(store, f"from=2024-01-01&to=2024-12-31&by={by}")
        assert sum(line["totals"]["energy_wh"] or 0 for line in lines) == 420e3
    units = api(store, "from=2024-03-01&to=2024-03-01&site=barn&by=unit")
    assert {n["key"]: n["totals"]["energy_wh"] for n in units} == {
        "": 8e4,
        "inv1": 5e4,
        "inv2": 3e4,
    }


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("date=March", "must look like 2024-03-31, 2024-03 or 2024"),
        ("owner=kin", "did you mean"),
        ("label=north", "must look like team=north"),
        ("by=colour", "grouped by owner"),
        ("sort=best", "must be one of lost"),
    ],
)
def test_a_mistake_in_the_address_is_named(url, query, reason):
    with pytest.raises(HTTPError) as refused:
        html(f"{url}/portfolio?{query}")
    with refused.value as response:
        assert response.status == 400
        assert reason in response.read().decode()


def test_the_api_names_a_mistake(url, store):
    for query, reason in {
        "to=": "both needed",
        "to=2024-03-01&unit=inv1": "one site at a time",
        "to=2024-03-01&site=barn&unit=inv3": "has no unit 'inv3'",
        "to=2024-03-01&site=bran": "no site 'bran'",
        "to=9999-12-31&by=day": "ask for fewer",
    }.items():
        with pytest.raises(Denied, match=reason):
            api(store, f"from=2024-01-01&{query}")


def test_a_slow_answer_is_worked_out_once_and_shown_while_the_next_is(monkeypatch):
    answers, may_end, numbers = Kept(), threading.Semaphore(0), iter(range(9))
    monkeypatch.setattr(kept, "_FRESH_S", 0)
    monkeypatch.setattr(kept, "_REST", 0)

    def work():
        may_end.acquire(timeout=30)
        return next(numbers)

    assert [answers.get("sums", work, 0), answers.get("sums", work, 0)] == [None, None]
    may_end.release()
    assert answers.get("sums", work, 30).value == 0
    assert answers.get("sums", work, 30).value == 0
    may_end.release(2)
    assert answers.get("other", work, 30).value == 2
    assert answers.get("sums", work, 0).value == 1
    answers.close()


def test_a_day_that_has_hardly_begun_does_not_empty_a_page(store, serve):
    fill(store)
    url = serve(store)

    def begin(day):
        store.write([Update("roof", Output(days=[Day(site="roof", unit="", date=day)]))])

    begin(date(2025, 6, 11))
    assert "AC power kW · 10 Jun 2025" in text(f"{url}/sites/roof/units/inv1")
    begin(date(2025, 7, 1))
    assert "June 2025" in html(f"{url}/portfolio").partition("</title>")[0]
