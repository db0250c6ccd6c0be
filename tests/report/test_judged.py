"""The report on sites without a sensor, against the simulator's truth and the monitor's books."""

import csv
import json
import re
import shutil
import sqlite3
from contextlib import closing
from html import unescape

import pytest

from streams.runtime.replay import replay
from streams.simulator import Town, faults
from streams.store import Store
from streams.store.actions import Request, act
from tests.runtime.rig import cli
from tests.town import TOWN, day


@pytest.fixture
def report(tmp_path):
    """Gives a site's figures, and the text of its page."""

    def report(folder, site, *options):
        page, figures = tmp_path / "r.html", tmp_path / "r.json"
        cli("report", folder, "--site", site, "--out", page, "--json", figures, *options)
        text = unescape(re.sub(r"<[^>]*>", " ", page.read_text(encoding="utf-8")))
        return json.loads(figures.read_bytes())[site], " ".join(text.split())

    return report


def daily(folder, site, column, first="", last="9"):
    with (folder / "daily.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["site"], row["unit"]) == (site, "")]
    return sum(float(row[column] or 0) for row in rows if first <= row["date"] <= last)


def test_six_weeks_at_40_percent_are_stated_as_the_books_have_them(replayed_town, report):
    found, text = report(replayed_town, "roof-2")
    total, dearest = found["judged"]["total"], found["incidents"][0]
    lost = total["lost_wh"]["underperformance"]
    assert total["expected_wh"] == pytest.approx(daily(replayed_town, "roof-2", "expected_wh"))
    assert lost == pytest.approx(daily(replayed_town, "roof-2", "lost_underperformance_wh"))
    assert lost == pytest.approx(dearest["incident"]["lost_wh"], rel=0.001)
    (truth,) = (row for row in TOWN.truth() if row.kind == "underperformance")
    assert lost == pytest.approx(truth.lost_wh, rel=0.1)
    assert found["judged"]["months"]["2026-05"]["ppi"] == pytest.approx(0.4, abs=0.07)
    assert f"It gave {total['ppi']:.0%} of what was expected, judged by its neighbours" in text
    assert "to low output" in text
    assert "no loss was found" not in text
    assert not re.search(r"roof-[^2]", text)


def test_an_estimate_is_not_passed_off_as_a_test(tmp_path, report):
    loss = faults.LastingLoss("roof-1", day(12), share=0.5)
    town = Town(day(0), day(22), [loss], roofs=1, sky="clear", weather_service=True)
    replay(town.fleet, town, tmp_path)
    found, text = report(tmp_path, "roof-1")
    assert list(found["judged"]["hours"]) == ["weather"]
    assert found["judged"]["total"]["lost_wh"]["underperformance"] > 0
    withheld = "verdict", "energy_test", "expected_wh", "epi_all_in", "capacity_test", "soiling"
    assert [found[key] for key in withheld] == [None] * len(withheld)
    assert found["yields"]["pr"] is found["yields"]["reference_yield"] is None
    assert "no verdict, because the site’s irradiance is only estimated" in text


@pytest.mark.parametrize(
    ("site", "kind", "first", "last"),
    [
        ("roof-2", "underperformance", "2026-05-01", "2026-05-10"),
        ("roof-3", "zero_efficiency", "2026-04-23", "2026-04-30"),
    ],
)
def test_a_period_has_its_own_part_of_an_incident(replayed_town, report, site, kind, first, last):
    found, _ = report(replayed_town, site, "--from", first, "--to", last)
    cost, booked = found["incidents"][0], daily(replayed_town, site, f"lost_{kind}_wh", first, last)
    assert (cost["cause"], cost["partial"]) == (kind, True)
    assert cost["lost_wh"] == pytest.approx(booked, rel=0.001)
    assert booked > 1000


def test_a_shortfall_is_not_called_none_before_it_is_booked(replayed_town, report, tmp_path):
    period = "roof-2", "--from", "2026-04-17", "--to", "2026-04-17"
    assert report(replayed_town, *period)[0]["yields"]["lost_wh"]["underperformance"] > 5000
    earlier = shutil.copytree(replayed_town, tmp_path / "earlier")
    with closing(sqlite3.connect(earlier / "pvwatch.sqlite")) as database:
        database.executescript("DELETE FROM entries; UPDATE days SET lost_wh = '{}';")
    found, text = report(earlier, *period)
    assert found["yields"]["lost_wh"] == {}
    assert "No cause has been found" in text
    assert "no loss was found" not in text


def test_days_that_were_not_judged_are_set_apart_and_a_silent_stop_is_as_booked(tmp_path, report):
    early = faults.Trip("roof-1", day(1.4), day(1.7))
    late = faults.Trip("roof-1", day(8.4), day(9.7))
    silence = faults.LinkDown("roof-1", day(8.6), day(9.5))
    town = Town(day(0), day(11), [early, late, silence], roofs=3, sky="clear")
    replay(town.fleet, town, tmp_path)
    found, text = report(tmp_path, "roof-1")
    booked = daily(tmp_path, "roof-1", "lost_zero_efficiency_wh")
    assert found["yields"]["lost_wh"]["zero_efficiency"] == pytest.approx(booked)
    assert f"On {found['judged']['total']['days']} of the 11 days it gave" in text
    assert "fell in gaps in its data" in text
    assert "fell on the other days" in text


def test_an_operators_cause_takes_the_whole_loss(replayed_town, report, tmp_path):
    folder = shutil.copytree(replayed_town, tmp_path / "data")
    with Store.open(folder, create=True) as store:
        (loss,) = store.incidents("roof-2", kinds=["underperformance"])
        act(store, loss.id, Request(action="attribute", by="Kim", cause="shading"))
    lost = report(folder, "roof-2")[0]["judged"]["total"]["lost_wh"]
    assert lost["shading"] == pytest.approx(loss.lost_wh, rel=0.001)
    assert "underperformance" not in lost
