"""An operator in Chromium, from a real alert's link to its dismissal."""

import json
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from streams.simulator import Simulation, faults, write_fleet
from streams.store import Store
from streams.web.users import set_password
from tests.runtime.rig import HOUR, MINUTE, Outage, Run, post, sunlit_site
from tests.runtime.test_kafka import Topics
from tests.servers import get_json, wait_for

expect.set_options(timeout=60_000)

REFERENCE = re.compile("Its healthy peers|a sensor measured")  # in some seasons the peers clip
NOTE = "<b>Fuse</b> ordered\nfor Tuesday"


def answer(page, link, name=None):
    """Read the evidence, acknowledge, and add a note."""
    page.goto(link)
    expect(page.get_by_role("img", name="AC power of inv1")).to_be_visible()
    expect(page.locator(".legend").first).to_contain_text("Its peers")
    expect(page.locator("#trust")).to_contain_text(REFERENCE)
    page.get_by_role("link", name="Answer it").click()
    if name:
        page.get_by_label("Your name").fill(name)
        page.keyboard.press("Enter")  # which must press no button
    else:
        page.get_by_role("link", name="Log in to answer").click()
        page.get_by_label("Name").fill("kim")
        page.get_by_label("Password").fill("correct horse")
        page.get_by_role("button", name="Log in").click()
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("h1")).to_contain_text("acknowledged")
    page.get_by_label("Text").fill(NOTE)
    page.get_by_role("button", name="Add a note").click()
    expect(page.locator(".log li").last).to_contain_text("<b>Fuse</b> ordered")
    expect(page.locator(".log li")).to_have_count(2)
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def dismiss(page):
    page.get_by_label("Text").fill("our own work")
    page.get_by_role("button", name="Dismiss").click()
    expect(page.locator("h1")).to_contain_text("dismissed")


def aside(call, *arguments):
    """In another thread, as Playwright holds this one's event loop."""
    with ThreadPoolExecutor() as pool:
        return pool.submit(call, *arguments).result()


def is_silenced(alertmanager, id):
    alerts = [a for a in alertmanager.alerts() if a["labels"]["incident"] == id]
    return alerts and all(alert["status"]["silencedBy"] for alert in alerts)


@pytest.mark.parametrize("width", [360, 1280], ids=["phone", "desk"])
def test_from_an_alert_to_its_dismissal(chromium, alertmanager, webhook, tmp_path, width):
    outage = Outage(["roof"])
    write_fleet(fleet := tmp_path / "fleet.yaml", outage.sites)
    with (
        Run(tmp_path / "run", fleet, "--alertmanager", alertmanager.url) as run,
        chromium.new_context(viewport={"width": width, "height": 740}) as context,
    ):
        post(run.url, outage.before + outage.during[:-2])
        (alert,) = wait_for(lambda: webhook.alerts("firing"), "the page", timeout=120)
        page = context.new_page()
        answer(page, alert["annotations"]["incident_url"], name="Åsa")
        wait_for(lambda: is_silenced(alertmanager, alert["labels"]["incident"]), "the silence")
        dismiss(page)
        wait_for(lambda: not alertmanager.alerts(), "the alert to resolve")
        wait_for(lambda: run.metric("dismissed_incidents") == 1, "the dismissal to be counted")
        assert (run.metric("dismissed_ratio"), run.metric("open_incidents")) == (0.5, 0)

        run.kill()
        run.start()
        post(run.url, outage.during[-2:])
        page.get_by_role("link", name="Fleet").click()
        expect(page.locator("#alerts")).to_contain_text("Nothing needs attention")
        page.get_by_role("link", name="Dismissed or accepted").click()
        page.locator("#alerts li a").click()
        expect(page.locator(".log li")).to_have_count(3)
        assert len(webhook.alerts("firing")) == 1

        page.get_by_role("button", name="Take back").last.click()
        wait_for(alertmanager.alerts, "the alert to fire again")


def test_actions_through_one_worker_outlive_the_other(
    chromium, kafka, postgres_url, alertmanager, webhook, tmp_path
):
    """inv1 stops twice for 25 minutes, and inv2 after that: only its alert may follow."""
    site, now = sunlit_site("roof", inverters=3), time.time() // 300 * 300
    stops = [("inv1", 115), ("inv1", 60), ("inv2", 25)]
    trips = [faults.Trip(u, now - ago * MINUTE, now - (ago - 25) * MINUTE) for u, ago in stops]
    readings = list(Simulation(site, now - 32 * HOUR, now, trips, sky="clear"))
    topics, users = Topics(kafka, tmp_path), tmp_path / "users"
    write_fleet(topics.fleet, [site])
    set_password(users, "kim", "correct horse")
    options = "--store", postgres_url, "--alertmanager", alertmanager.url, "--users", users
    with (
        topics.worker("one", *options) as one,
        topics.worker("two", *options) as two,
        chromium.new_context() as context,
    ):
        wait_for(
            lambda: one.ready() and one.metric("sites") + two.metric("sites") == 1, "one owner"
        )
        owner, other = (one, two) if one.metric("sites") else (two, one)
        aside(topics.send, [reading for reading in readings if reading.time <= now - 95 * MINUTE])
        (alert,) = wait_for(lambda: webhook.alerts("firing"), "the page", timeout=120)
        id, link = alert["labels"]["incident"], alert["annotations"]["incident_url"]
        assert link.startswith(owner.url)

        page = context.new_page()
        answer(page, link.replace(owner.url, other.url))
        wait_for(lambda: is_silenced(alertmanager, id), "the owner to hear of it")
        owner.process.send_signal(signal.SIGSTOP)  # so that it dies without having heard the rest
        dismiss(page)
        owner.kill()

        wait_for(lambda: not alertmanager.alerts(), "the heir to resolve it", timeout=120)
        aside(topics.send, [reading for reading in readings if reading.time > now - 95 * MINUTE])
        wait_for(lambda: len(webhook.alerts("firing")) > 1, "the page for inv2", timeout=120)
        page.reload()
        expect(page.locator(".log li")).to_have_count(3)
        actions = get_json(f"{other.url}/api/v1/incidents/{id}")["actions"]

    assert [(a["action"], a["by"], a["text"]) for a in actions] == [
        ("acknowledge", "kim", ""),
        ("note", "kim", NOTE),
        ("dismiss", "kim", "our own work"),
    ]
    assert [each["labels"]["unit"] for each in webhook.alerts("firing")] == ["inv1", "inv2"]
    with Store.open(postgres_url) as store:
        stops = [(i.id, i.episodes, i.suppressed_by) for i in store.incidents(unit="inv1")]
    assert stops == [(id, 2, "dismissed")]
    published = [json.loads(record.value) for record in aside(topics.read, "incidents")]
    assert [each for each in published if each["id"] == id][-1]["actions"] == actions
