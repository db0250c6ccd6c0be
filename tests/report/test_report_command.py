import base64
import csv
import json
import re
from datetime import date, datetime
from xml.etree import ElementTree

import msgspec
import pytest
from click.testing import CliRunner

from detectors import SiteMonitor
from detectors.fleet import Maintenance
from detectors.results import Reason
from streams.cli import main
from streams.simulator import Simulation, typical_site
from streams.store import Store, Update
from tests.detectors.rig import DAY, JUNE, edited
from tests.report.plants import Plant, at, incident, site

HOSTILE = "<script>$\\frac$&</script>"


def report(folder, *options):
    out = folder / "out"
    arguments = ["report", folder, "--out", out / "r.html", "--json", out / "r.json", *options]
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    if result.exit_code:
        return result, None, None
    page = (out / "r.html").read_text(encoding="utf-8")
    return result, page, json.loads((out / "r.json").read_bytes())


def text(page):
    return " ".join(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.S).split())


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """A well-equipped roof in June, and a house with no sensor or rating in July."""
    folder = tmp_path_factory.mktemp("fleet")
    window = Maintenance(
        start=datetime.fromisoformat("2025-06-05T09:00"), end=at(4, 11), note=HOSTILE
    )
    roof = Plant(
        site(
            mppts=["a", HOSTILE],
            price_per_kwh=0.25,
            currency="EUR",
            maintenance=(window,),
            labels={"simulated": "true", "team": HOSTILE},
        )
    )
    roof["inv1"]["r_iso"][:] = 0.5e6
    lost = roof.lose("inv1", roof.during(2, 10, 14), "zero_efficiency")
    roof.save(folder, incidents=[incident("x", at(2, 10), at(2, 14), lost, summary=HOSTILE)])
    house = Plant(site(1, id="house", pdc0=None, sensors=()), days=3, first=date(2025, 7, 1))
    house.blank("poa")
    house.save(folder)
    return folder, lost


@pytest.fixture(scope="module")
def whole(fleet):
    return report(fleet[0])


def test_the_json_has_the_promised_names_for_every_site(fleet, whole):
    roof, house = whole[2]["roof"], whole[2]["house"]
    assert roof["unavailable_internal_wh"] == pytest.approx(fleet[1])
    assert roof["expected_wh"] - roof["measured_wh"] == pytest.approx(fleet[1], rel=1e-4)
    assert roof["energy_availability"] == pytest.approx(roof["epi_all_in"])
    assert (roof["epi_in_service"], roof["unavailable_external_wh"]) == (pytest.approx(1), 0)
    assert house["measured_wh"] > 0
    assert house.keys() == roof.keys()
    assert (house["expected_wh"], house["epi_all_in"]) == (None, None)


def test_the_page_answers_in_words_and_money(fleet, whole):
    words = text(whole[1])
    assert "the plant delivered" in words
    assert f"{fleet[1] / 1000:.0f} kWh ({fleet[1] / 4000:.2f} EUR) to outages of its own" in words
    assert "Have the insulation of inv1 tested" in words
    assert "2025-06-05 09:00 2025-06-05 11:00" in words
    assert "cannot be tested, because the site has no irradiance sensor" in words
    assert words.count("Simulated data") == 1
    assert words.count("no certificate") == 2
    assert not re.search(r"\b(nan|None|inf)\b", words)


def test_the_page_is_self_contained_and_text_stays_text(whole):
    page = whole[1]
    assert "<script" not in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    pictures = [base64.b64decode(svg) for svg in re.findall(r'svg\+xml;base64,(.*?)"', page)]
    labels = {label for svg in pictures for label in ElementTree.fromstring(svg).itertext()}
    assert f"inv1.{HOSTILE}" in labels


def test_a_phone_cuts_no_figure_and_shrinks_no_picture(whole, chromium):
    with chromium.new_page(viewport={"width": 360, "height": 640}) as page:
        page.set_content(whole[1])
        edges = "cells => cells.map(cell => cell.getBoundingClientRect().right)"
        assert max(page.locator("td, th, dd").evaluate_all(edges)) <= 360
        scales = "images => images.map(image => image.width / image.naturalWidth)"
        assert min(page.locator("img").evaluate_all(scales)) > 0.9
        assert page.locator("picture img").first.bounding_box()["width"] <= 360


def test_a_period_leaves_out_the_sites_that_have_nothing_in_it(fleet):
    result, page, figures = report(fleet[0], "--from", "2025-06-03", "--to", "2025-06-03")
    assert "Left out house" in result.stderr
    assert list(figures) == ["roof"]
    assert list(figures["roof"]["energy_test"]["days"]) == ["2025-06-03"]
    assert "too little good data in this period" in text(page)


def test_a_baseline_is_named_and_its_overlap_is_stated(fleet):
    _, page, figures = report(fleet[0], "--site", "roof", "--baseline", "2025-05-01", "2025-06-05")
    assert figures["roof"]["model"]["baseline"] == ["2025-06-01", "2025-06-05"]
    assert "regression frozen on 1 Jun 2025 to 5 Jun 2025" in text(page)
    assert "partly judged against itself" in text(page)


def test_a_plant_that_fell_short_is_told_so(tmp_path):
    plant = Plant(site(latitude=-35, timezone="Australia/Adelaide", longitude=138))
    plant.shine(plant.poa, factor=0.93)
    _, page, _ = report(plant.save(tmp_path), "--tolerance", "5")
    assert "93.0% of what its weather should have given" in text(page)
    assert "outside the tolerance of 5%: the plant fell short" in text(page)


def test_a_shortfall_that_snow_explains_is_not_laid_on_the_plant(tmp_path):
    plant = Plant(site(1))
    plant.lose("inv1", plant.during(0, days=3), "snow")
    plant["inv1"]["reasons"][plant.during(0, days=3)] = Reason.SNOW
    words = text(report(plant.save(tmp_path))[1])
    assert "snow decides it: leaving out the times under snow, the plant gave 100.0%" in words


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--site", "rof"], "has no site 'rof'; did you mean 'roof'?"),
        (["--site", "roof", "--from", "2026-01-01"], "its data runs from 2025-06-01 to 2025-06-10"),
        (["--to", "0001-01-01"], "no site has readings in that period"),
        (["--from", "2025-06-05", "--to", "2025-06-01"], "is after --to 2025-06-01"),
        (["--from", "5.6.2025"], "does not match the format"),
        (["--site", "roof", "--baseline", "2024-01-01", "2024-02-01"], "in the baseline from 2024"),
        (["--site", "house", "--baseline", "2025-07-01", "2025-07-03"], "no irradiance sensor"),
        (["--tolerance", "nan"], "not a finite number"),
    ],
)
def test_bad_requests_get_one_clear_message(fleet, options, message):
    result, *_ = report(fleet[0], *options)
    assert result.exit_code != 0
    assert message in result.stderr


def test_a_period_of_silence_is_empty(tmp_path):
    plant = Plant(site(), days=3)
    plant.blank("power", plant.during(1))
    result, *_ = report(plant.save(tmp_path), "--from", "2025-06-02", "--to", "2025-06-02")
    assert "no daylight readings in the period from 2025-06-02 to 2025-06-02" in result.stderr


def test_the_time_before_monitoring_began_is_not_missing(tmp_path):
    plant = Plant(site(), days=3)
    plant.stored = ~plant.during(0) & ~plant.during(1, 0, 12)
    roof = report(plant.save(tmp_path), "--from", "2025-01-01")[2]["roof"]
    assert (roof["first"], roof["yields"]["data_availability"]) == ("2025-06-02", 1)


def test_a_site_without_ac_readings_is_not_said_to_have_made_nothing(tmp_path):
    plant = Plant(site(1, "a"), days=2)
    plant.blank("power", units=["inv1"])
    result, _, figures = report(plant.save(tmp_path))
    dc = plant["inv1.a"]["power"].sum() * plant.hours
    assert f"made {dc / 1000:.0f}\u00a0kWh of DC" in result.stdout
    assert (figures["roof"]["measured_wh"], figures["roof"]["yields"]["final_yield"]) == (
        None,
        None,
    )


def test_the_store_is_never_overwritten(fleet):
    store = fleet[0] / "pvwatch.sqlite"
    result, *_ = report(fleet[0], "--out", store)
    assert "belongs to the store" in result.stderr
    assert store.read_bytes().startswith(b"SQLite")


def test_a_dead_plant_still_gets_its_report(tmp_path):
    plant = Plant(msgspec.structs.replace(site(mppts="a"), price_per_kwh=0.1), days=2)
    for unit in ("inv1.a", "inv2.a"):
        plant.lose(unit, plant.during(0, days=2), "zero_efficiency")
    _, _, figures = report(plant.save(tmp_path))
    assert figures["roof"]["energy_availability"] == pytest.approx(0, abs=1e-6)
    assert "did not run freely" in figures["roof"]["left_out"]["operating_losses"]


def test_sites_are_chosen_by_repeated_ids_or_by_owner_and_agree_with_the_portfolio(tmp_path):
    budget = {"budget_kwh": (0, 0, 0, 0, 0, 3000, 0, 0, 0, 0, 0, 0)}
    for name, owner in ("a", "kim"), ("b", "kim"), ("c", "lee"):
        plant = Plant(site(1, id=name, owner=owner, sensors=(), **budget), days=2)
        plant.blank("poa")
        plant.lose("inv1", plant.during(1, 0, 24), "zero_efficiency")
        plant.save(tmp_path)
    assert list(report(tmp_path, "--site", "c", "--site", "a")[2]) == ["a", "c"]
    _, page, found = report(tmp_path, "--owner", "kim")
    assert list(found) == ["a", "b"]
    assert (found["a"]["time_availability"], found["a"]["budget_wh"]) == pytest.approx((0.5, 2e5))
    assert "Time availability 50.0% estimated from the losses" in text(page)
    assert found["a"]["energy_availability"] == pytest.approx(0.5, abs=0.01)
    assert re.search(r"Budget 200\skWh missed by \d+\skWh", text(page))
    assert "Stops were not timed, so" in text(page)
    assert "no owner 'kimm'; did you mean 'kim'" in report(tmp_path, "--owner", "kimm")[0].output

    table = CliRunner().invoke(main, ["portfolio", str(tmp_path), "--csv", "-"]).output
    row, *others = csv.DictReader(table.splitlines())
    assert (row["time_availability"], row["budget_wh"], len(others)) == ("0.5", "200000", 2)
    assert float(row["energy_wh"]) == pytest.approx(found["a"]["measured_wh"], abs=0.1)


def test_ac_that_was_worked_out_from_dc_is_called_assumed(tmp_path, whole):
    plant = typical_site(interval=900, inverters=1, sensors="none")
    readings = edited(Simulation(plant, JUNE, JUNE + DAY), JUNE, JUNE + DAY, only_dc)
    monitor = SiteMonitor(plant)
    for time, values in readings:
        monitor.feed(time, values)
    monitor.flush()
    with Store.open(tmp_path, create=True) as store:
        store.put_sites([plant])
        store.write([Update(plant.id, monitor.drain(full=True), monitor.status())])
    _, page, found = report(tmp_path)
    assert found["roof"]["ac_assumed"]
    assert "AC, assumed from the DC" in text(page)
    assert "efficiency of 96% is assumed" in text(page)
    assert not whole[2]["roof"]["ac_assumed"]


def only_dc(values):
    for name in [name for name in values if not name.endswith("_dc")]:
        del values[name]
