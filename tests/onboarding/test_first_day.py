"""A firm's first day: one command, and all the rest in Chromium, at a phone's width."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
from playwright.sync_api import expect

from streams.simulator import office
from tests.servers import wait_for

expect.set_options(timeout=60_000)

PHONE = {"width": 360, "height": 740}


@contextmanager
def started(folder, screen):
    """`pvwatch start`, and the link that it prints."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PVWATCH_")}
    with screen.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "streams.cli", "start", "--listen", "127.0.0.1:0"],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=output,
        )

    def link():
        assert process.poll() is None, screen.read_text()
        return re.search(r"(http\S+/welcome\S+)\n", screen.read_text())

    try:
        yield wait_for(link, "the link", timeout=120)[1]
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    finally:
        process.kill()
        process.wait()


def write_workbook(path):
    """300 sites of 100 customers, under a title."""
    book = openpyxl.Workbook()
    book.active.append(["Our sites"])
    book.active.append(["Site name", "Customer", "Lat", "Lon", "Size (kWp)", "Tariff (ct/kWh)"])
    for n in range(300):
        place = 48 + n // 20 * 0.2, 9 + n % 20 * 0.15
        book.active.append([f"Roof {n:03}", f"Customer {n // 3}", *place, 5 + n % 25, 11])
    book.save(path)


class Person:
    """One who has only what the pages say."""

    def __init__(self, context):
        context.set_default_timeout(60_000)
        self.page, self.errors = context.new_page(), []
        self.page.on("pageerror", self.errors.append)
        self.main = self.page.locator("main")

    def follow(self, text):
        self.page.get_by_role("link", name=text).first.click()

    def press(self, text):
        self.page.get_by_role("button", name=text, exact=True).click()

    def fill(self, fields):
        for label, text in fields.items():
            self.page.get_by_label(re.compile(rf"^\s*{re.escape(label)}")).first.fill(text)

    def reads(self, text):
        expect(self.main).to_contain_text(text)
        assert self.page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert self.errors == []


@pytest.fixture
def person(chromium):
    with chromium.new_context(viewport=PHONE) as context:
        yield Person(context)


def test_from_an_empty_folder_to_an_owners_login(tmp_path, person):
    (folder := tmp_path / "firm").mkdir()
    write_workbook(table := tmp_path / "sites.xlsx")
    office.write_export(export := tmp_path / "export.csv", office.BAKERY, time.time())
    soon, page = datetime.now(UTC).date() + timedelta(days=2), person.page

    with started(folder, screen := tmp_path / "screen.txt") as link:
        page.goto(link)
        person.fill({"Name": "kim", "Password": "kim's secret", "The same": "kim's secret"})
        person.press("Begin")
        person.reads("There are no sites yet")

        person.follow("Import a spreadsheet")
        page.get_by_label("Spreadsheet").set_input_files(table)
        person.press("Check it")
        person.reads("300 sites added")
        person.press("Apply")
        person.reads("300 sites · 5.10 MWp")

        person.follow("Manage")
        person.follow("Add a site")
        person.fill({"Name": "Bakery", "Position": "37.39, -5.99", "Owner": "Customer 7"})
        page.get_by_label("Files").set_input_files(export)
        person.press("Check it")
        person.reads("states no unit")
        page.get_by_role("radio", name=re.compile("^kW,")).check()
        person.press("Read it again")
        person.reads("2 inverters, 0 MPPTs, 0 sensors, a reading every 900 s")
        person.press("Add the site and load its history")
        person.reads("The history is loaded")
        person.follow("To the site’s page")
        person.reads("Europe/Madrid")
        expect(page.get_by_role("img", name="Energy by day")).to_be_visible()
        expect(page.locator("#open")).to_contain_text("No output")
        bakery = page.url

        person.follow("Plan maintenance")
        person.fill({"From": f"{soon}T09:00", "Until": f"{soon}T12:00", "Reason": "Swap"})
        person.press("Preview")
        person.press("Apply")
        person.follow("Bakery")
        expect(page.locator("#planned")).to_contain_text("Swap")

        person.follow("Replace an inverter")
        person.follow("inverter2")
        person.fill({"Day of the work": f"{soon}", "AC rating": "11"})
        person.press("Preview")
        person.press("Apply")
        person.follow("All changes")
        person.reads("11 kW")
        expect(page.locator("#log .entry", has_text="by kim")).to_have_count(4)

        person.follow("Fleet")
        page.locator("#alerts").get_by_role("link", name="No output").click()
        person.fill({"Assign to": "kim", "Text": "The key is under the mat."})
        person.press("Assign")
        person.reads("Assigned to kim")
        incident = page.url
        person.follow("Fleet")
        person.follow("Mine")
        expect(page.locator("#alerts .incidents li")).to_contain_text(["Bakery"])

        person.follow("Manage")
        person.follow("Logins")
        login = {"Name": "anna", "Password": "anna's secret"}
        person.fill(login | {"Only the sites of the owner": "Customer 7"})
        person.press("Add the login")
        person.reads("anna is a viewer of the sites with the owner Customer 7")
        person.press("Log out")

        person.fill(login)
        person.press("Log in")
        person.reads("An inverter")
        shown = set(re.findall(r"Roof \d+|Bakery", person.main.inner_text()))
        assert shown == {"Roof 021", "Roof 022", "Roof 023", "Bakery"}
        assert page.goto(incident).ok
        assert "under the mat" not in page.content()
        assert page.goto(bakery.replace("bakery", "roof-024")).status == 404
        assert page.goto(link.partition("welcome")[0] + "logins").status == 403

    assert "Traceback" not in screen.read_text()
    assert {path.name for path in folder.iterdir()} == {"data", "fleet.yaml", "inbox", "users"}
    assert not [*folder.glob("data/.uploads/*")]
