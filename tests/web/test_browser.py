from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from detectors.results import Output
from streams.store import Update
from tests.web.results import HOSTILE, incident

expect.set_options(timeout=30_000)

NAME = quote(HOSTILE, safe="")
PATHS = ("/", "/sites/roof", "/incidents/outage", "/incidents/shade", "/runbook")
PATHS += ("/sites/roof/units/inv1", f"/sites/{NAME}/units/inv2.a", f"/?label=a={NAME}&state=held")
PATHS += (f"/sites/{NAME}", f"/incidents/{NAME}", f"/?q={NAME}")
PATHS += ("/portfolio", f"/sites/{NAME}?date=2025-06", "/sites/roof/units/inv2.a?date=2025")
OVERLAPPING_LABELS = """() => [...document.querySelectorAll('.plot')].flatMap(plot => {
    const boxes = [...plot.querySelectorAll('text')].map(t => [t, t.getBoundingClientRect()]);
    return boxes.filter(([, a], i) => boxes.slice(0, i).some(([, b]) =>
        a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom
    )).map(([t]) => t.textContent);
})"""


@pytest.fixture
def page(chromium):
    with chromium.new_context() as context:
        yield context.new_page()


@pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (360, "dark")])
def test_every_page_fits_and_needs_nothing_from_elsewhere(page, url, width, scheme):
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(color_scheme=scheme)
    for path in PATHS:
        assert page.goto(url + path).ok
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path
        assert page.evaluate(OVERLAPPING_LABELS) == [], path
    red = int(page.evaluate("getComputedStyle(document.body).backgroundColor")[4:].split(",")[0])
    assert (red < 128) == (scheme == "dark")
    assert all(request.startswith(url) for request in requests)
    assert errors == []


def test_from_the_fleet_to_the_runbook_by_clicks(page, url):
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto(f"{url}/?state=new")
    expect(page.locator("#alerts .what b").first).to_be_in_viewport(ratio=1)
    page.get_by_role("searchbox").fill("ROO")
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_have_count(1)
    expect(page.locator("#alerts [aria-current]")).to_contain_text("Unanswered")
    page.locator("tbody a").click()
    page.locator("#units").get_by_role("link", name="No output").click()
    expect(page.get_by_role("img", name="AC power of inv1")).to_be_visible()
    page.get_by_role("link", name="What to do").click()
    expect(page.locator("h2#zero_efficiency")).to_be_in_viewport()


def test_a_touch_shows_a_bars_figures_and_the_date_goes_along_to_a_unit(chromium, url):
    with chromium.new_context(has_touch=True, viewport={"width": 360, "height": 640}) as context:
        page = context.new_page()
        page.goto(f"{url}/sites/roof/units/inv2.a?date=2025-06")
        chart = page.get_by_role("img", name="Energy by day")
        chart.tap(position={"x": chart.bounding_box()["width"] * 4.5 / 30, "y": 50})
        expect(page.locator("[data-shown] output")).to_have_text(
            "Thu 5 Jun 2025 Made: 48.0 kWh Shading: 9.00 kWh"
        )
        page.get_by_role("link", name="roof").tap()
        expect(page).to_have_title("roof, June 2025 (simulated) · pvwatch")


def test_a_tap_beside_a_mark_on_the_map_opens_its_site(chromium, url):
    with chromium.new_context(has_touch=True, viewport={"width": 360, "height": 640}) as context:
        page = context.new_page()
        page.goto(url)
        page.get_by_role("link", name="Zoom out").tap()
        page.wait_for_url("**map=*")
        mark = page.locator('#map .narrow .atlas a[href$="/roof"] .reach')
        mark.tap(position={"x": 4, "y": 19})
        expect(page).to_have_url(f"{url}/sites/roof")


def test_a_name_that_looks_like_markup_stays_text(page, url):
    page.goto(url)
    page.locator("tbody").get_by_role("link", name=HOSTILE).click()
    expect(page.locator("h1")).to_have_text(HOSTILE)
    expect(page.locator("main img")).to_have_count(0)
    page.locator("#open a").click()
    expect(page.locator(".finding p").first).to_have_text(HOSTILE)
    expect(page.locator("main img")).to_have_count(0)
    page.goto(f"{url}/?q={NAME}")
    expect(page.get_by_role("searchbox")).to_have_value(HOSTILE)
    expect(page.locator("main img")).to_have_count(0)


def test_a_note_that_is_half_typed_outlasts_the_renewal(page, url, store):
    page.clock.install()
    page.goto(f"{url}/incidents/outage")
    page.get_by_label("Text").fill("half a")
    page.locator("h1").click()
    store.write([Update("roof", Output(incidents=[incident("outage", summary="It is worse.")]))])
    page.clock.run_for(10_000)
    expect(page.locator(".finding")).to_contain_text("It is worse.")
    expect(page.get_by_label("Text")).to_have_value("half a")


def test_a_page_keeps_itself_current_and_says_when_it_cannot(page, url, store):
    page.clock.install()
    page.goto(url)
    page.get_by_role("searchbox").fill("ro")
    store.write([Update("roof", Output(incidents=[incident("new", kind="grid_event")]))])
    page.clock.run_for(10_000)
    expect(page.get_by_role("link", name="Grid event")).to_be_visible()
    expect(page.get_by_role("searchbox")).to_be_focused()
    expect(page.get_by_role("searchbox")).to_have_value("ro")
    page.context.set_offline(True)
    page.clock.run_for(10_000)
    expect(page.get_by_role("alert")).to_contain_text("not answering")
