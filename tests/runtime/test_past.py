"""An edit of the fleet file leaves the past alone, and a correction changes it everywhere."""

import json
import shutil
from datetime import date

import pytest
from msgspec.structs import replace

from detectors.evaluation.terms import Terms
from detectors.fleet import Fleet
from streams import report
from streams.fleet_file import load_fleet
from streams.simulator import Simulation, bare, faults, write_fleet, write_jsonl
from streams.store import Store, periods, versions
from streams.store.setting_back import set_back
from tests.runtime.make_fixture import FIXTURES
from tests.runtime.rig import DAY, HOUR, NOON, cli, past_site, replayed
from tests.runtime.test_embedded import running

ROOF = replace(
    past_site(interval=1800, mppts=0), price_per_kwh=0.1, currency="EUR", budget_kwh=(3000.0,) * 12
)
ONE, TWO = ROOF.inverters
NEW = replace(TWO, id="new", pdc0=TWO.pdc0 * 1.5, pac0=TWO.pac0 * 1.5)
EDITED = replace(ROOF, inverters=(ONE, NEW), price_per_kwh=0.3, budget_kwh=(6000.0,) * 12)
MIDNIGHT = NOON + 12 * HOUR  # that ends the 3rd of June, and the old inverter's time
TRIP = faults.Trip("inv1", NOON - DAY, NOON - DAY + 2 * HOUR)
READINGS = list(Simulation(ROOF, MIDNIGHT - 5 * DAY, MIDNIGHT + 2 * DAY, [TRIP], sky="clear"))
OLDER = [r for r in READINGS if r.time <= MIDNIGHT - 3 * DAY]
BEFORE = [r for r in READINGS if MIDNIGHT - 3 * DAY < r.time <= MIDNIGHT]


def june(day):
    return date(2025, 6, day)


def sent_by(name, readings, size=1.0):
    for reading in readings:
        values = {key: value for key, value in reading.values.items() if key[:5] != "inv2."}
        yield reading._replace(values=values | {f"{name}.p_ac": reading.values["inv2.p_ac"] * size})


AFTER = list(sent_by("new", (r for r in READINGS if r.time > MIDNIGHT), 1.5))


def reported(location, first=None, last=None):
    """The report's JSON and its money, without the time that its pictures take."""
    with Store.open(location) as store:
        site = store.site("roof")
        evaluation = report.evaluate_site(store, site, Terms(), first, last)
        booked = report.booked(store, site, evaluation.findings)
    found = json.loads(report.to_json({"roof": (evaluation.findings, booked)}))["roof"]
    return found | {"value": booked.totals.value, "price": evaluation.history.site.price_per_kwh}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    replayed([ROOF], BEFORE, folder := tmp_path_factory.mktemp("past"))
    return folder


@pytest.fixture
def data(original, tmp_path):
    return shutil.copytree(original, tmp_path / "data")


def edit(folder, site):
    with Store.open(folder, create=True) as store:
        store.put_sites([site])


@pytest.mark.parametrize("how", ["restart", "dates", "reload-PostgreSQL"])
async def test_a_replacement_and_a_new_price_leave_an_earlier_report_unchanged(
    tmp_path, request, how
):
    url = request.getfixturevalue("postgres_url") if "reload" in how else None
    location, edited = url or tmp_path, EDITED
    if how == "dates":
        dated = ONE, replace(TWO, until=june(3)), replace(NEW, since=june(4))
        edited = replace(EDITED, inverters=dated)
    async with running([ROOF], tmp_path, url) as runner:
        await runner.submit(BEFORE)
        await runner.settle()
        earlier = reported(location, june(1), june(2))
        if url:
            await runner.reload(Fleet(sites=(edited,)))
    async with running([edited], tmp_path, url) as runner:
        await runner.submit(AFTER)
        await runner.settle()
        assert [each.unit for each in runner.store.incidents(alerted=True)] == ["inv1"]
    assert earlier["energy_test"]["total"]["epi_in_service"] == pytest.approx(1, abs=0.05)
    assert reported(location, june(1), june(2)) == earlier

    # A period across the change is the sum of its two parts.
    old, new, both = (reported(location, june(a), june(b)) for a, b in ((1, 3), (4, 5), (1, 5)))
    for figure in "measured_wh", "expected_wh", "unavailable_internal_wh", "budget_wh":
        assert both[figure] == pytest.approx(old[figure] + new[figure], rel=1e-6)
    assert both["budget_wh"] == pytest.approx(3 * 100e3 + 2 * 200e3)
    assert new["epi_all_in"] == pytest.approx(old["epi_in_service"], abs=0.02)
    assert both["yields"]["specific_yield"] == pytest.approx(
        old["measured_wh"] / (2 * TWO.pdc0) + new["measured_wh"] / (2.5 * TWO.pdc0)
    )
    assert both["yields"]["data_availability"] > 0.99
    assert both["energy_test"]["missing"]["rejected_hours"] < 1
    assert both["waterfall"][0]["wh"] == pytest.approx(
        old["waterfall"][0]["wh"] + new["waterfall"][0]["wh"]
    )
    value = (0.1 * old["measured_wh"] + 0.3 * new["measured_wh"]) / 1000
    assert both["value"]["EUR"] == pytest.approx(value)
    assert both["price"] * both["measured_wh"] / 1000 == pytest.approx(value)
    trip = both["incidents"][0]["incident"]  # It was over before the price rose.
    assert [both["prices"][trip[key]] for key in ("id", "kind")] == pytest.approx([0.1, 0.1])


def test_a_new_rating_holds_from_its_day_and_a_correction_from_the_first(data, tmp_path):
    earlier = reported(data)
    right = replace(ROOF, inverters=(ONE, replace(TWO, pdc0=TWO.pdc0 * 1.2)), price_per_kwh=0.2)
    correct = "correct", data, "--site", "roof", "--reason", "the <plan> was wrong", "--by", "Kim"
    assert "also change `price_per_kwh`" in cli(*correct, "--price", 0.2)
    edit(data, right)
    assert reported(data)["expected_wh"] == earlier["expected_wh"]

    assert "also" not in cli(*correct, "--unit", "inv2", "--pdc0", TWO.pdc0 * 1.2)
    _, wanted = replayed([right], BEFORE, tmp_path / "right")
    with Store.open(data) as store:
        for day, other in zip(store.days(), wanted, strict=True):
            for name in "specific_yield", "pr", "pr_stc":
                assert getattr(day, name) == pytest.approx(getattr(other, name), abs=2e-3)
    assert reported(data)["expected_wh"] == pytest.approx(
        reported(tmp_path / "right")["expected_wh"], rel=1e-3
    )
    assert reported(data)["value"]["EUR"] == pytest.approx(2 * earlier["value"]["EUR"])
    listed = cli("changes", data)
    assert "2025-06-04: price_per_kwh: 0.1 → 0.2" in listed
    assert "up to 2025-06-03: price_per_kwh corrected to 0.2 by Kim" in listed
    cli("report", data, "--out", tmp_path / "report.html", "--to", "2025-06-01")
    assert "(the &lt;plan&gt; was wrong)" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--unit inv3 --pdc0 9000", "no unit 'inv3' on those days; did you mean"),
        ("--pdc0 9000", "the sum of those of inv1, inv2; correct one of them"),
        ("--pac0 9000", "belongs to an inverter"),
        ("--unit inv1 --price 0.2", "belongs to the whole site"),
        ("--price 0.2 --from 2025-07-01", "is after the latest day, 2025-06-03"),
    ],
)
def test_a_correction_that_would_change_nothing_is_refused(original, arguments, message):
    correct = "correct", original, "--site", "roof", "--reason", "typo"
    assert message in cli(*correct, *arguments.split(), code=1)
    assert cli("changes", original) == "Nothing has changed.\n"


def test_a_rating_that_is_stated_for_the_first_time_reaches_back(original, tmp_path):
    unrated = bare(ROOF, orientation=False)
    replayed([unrated], BEFORE, tmp_path)
    assert reported(tmp_path)["expected_wh"] is None
    edit(tmp_path, replace(unrated, pdc0=ROOF.rating))
    now, stated = reported(tmp_path), reported(original)
    assert now["yields"]["pr"] == pytest.approx(stated["yields"]["pr"])
    with Store.open(tmp_path) as store:
        totals = periods.by_site(store, store.sites(), june(1), june(3))["roof"]
    assert totals.specific_yield == pytest.approx(stated["yields"]["specific_yield"], abs=1e-3)


@pytest.mark.parametrize("column", ["inv2", "new"])
def test_a_backfill_is_judged_by_what_stood_then(data, tmp_path, column):
    edit(data, EDITED)
    write_fleet(tmp_path / "fleet.yaml", [EDITED])
    write_jsonl(tmp_path / "older.jsonl", sent_by(column, OLDER))
    printed = cli("backfill", tmp_path / "fleet.yaml", tmp_path / "older.jsonl", "--data", data)
    assert "Warning" not in printed
    replayed([ROOF], OLDER, tmp_path / "alone")
    added, alone = reported(data, last=date(2025, 5, 31)), reported(tmp_path / "alone")
    for part in "units", "expected_wh", "value", "incidents":
        assert added[part] == alone[part]


async def test_the_past_follows_a_rename_and_outlasts_a_removal(data):
    correct = "correct", data, "--site", "roof", "--reason", "typo"
    cli(*correct, "--unit", "inv1", "--pdc0", ONE.pdc0 * 1.1)
    earlier = reported(data, last=june(2))
    east = replace(ONE, id="east", known_as=("inv1",))
    for sites in [replace(ROOF, inverters=(east,))], [past_site("barn")]:
        async with running(sites, data) as runner:
            await runner.settle()
    later = reported(data, last=june(2))
    assert [each["unit"] for each in later["units"]] == ["east", "inv2"]
    assert later["energy_test"]["total"] == earlier["energy_test"]["total"]


async def test_readings_that_come_after_an_extension_go_by_the_rating_of_their_day(tmp_path):
    powers = [
        r._replace(values={key: value for key, value in r.values.items() if key.endswith("p_ac")})
        for r in READINGS
        if MIDNIGHT - DAY < r.time < MIDNIGHT + 8 * HOUR
    ]
    late = [r for r in powers if NOON < r.time <= NOON + 3 * HOUR]
    larger = replace(ROOF, inverters=(ONE, replace(TWO, pdc0=TWO.pdc0 * 2)))
    async with running([ROOF], tmp_path) as runner:
        await runner.submit([r for r in powers if r.time <= MIDNIGHT and r not in late])
        await runner.settle()
        before = runner.store.days(unit="")[0]
        await runner.reload(Fleet(sites=(larger,)))
        await runner.submit([r for r in powers if r.time > MIDNIGHT] + late)
        await runner.settle()
        after = runner.store.days(unit="")[0]
    assert after.energy_wh > before.energy_wh * 1.2
    assert after.specific_yield == pytest.approx(after.energy_wh / ROOF.rating, abs=1e-4)


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize("edited_by", ["this release", "the earlier one"])
def test_the_past_of_an_earlier_format_stays(tmp_path, number, edited_by):
    data = shutil.copytree(FIXTURES / f"format-{number}", tmp_path / "data")
    earlier = reported(data)
    (site,) = load_fleet(data / "fleet.yaml").sites
    edit(data, replace(site, inverters=(site.inverters[0], replace(site.inverters[1], id="new"))))
    if edited_by == "this release":
        assert reported(data) == earlier
        return
    with Store.open(data) as store, store.connect() as connection:
        connection.exec_driver_sql("DELETE FROM site_versions")
    assert reported(data)["units"] == earlier["units"]
    assert reported(data)["epi_all_in"] == pytest.approx(earlier["epi_all_in"], abs=0.02)


def test_an_edit_is_one_version_however_often_it_is_read_and_none_once_taken_back(data):
    def starts():
        with Store.open(data) as store:
            return [each.start for each in versions.timeline(store, store.site("roof")).versions]

    for site in replace(ROOF, price_per_kwh=3.0), EDITED, EDITED, replace(EDITED, name="Roof"):
        edit(data, site)
        assert starts() == [date.min, june(4)]
    with Store.open(data) as store:
        set_back(store, "roof", int(NOON))
    assert starts() == [date.min, june(3)]
    edit(data, ROOF)
    assert starts() == [date.min, june(3), june(4)]
    edit(data, EDITED)
    assert starts() == [date.min, june(3)]
