"""Sites that join a fleet: by `init`, and with the inverters that their first data shows."""

import csv
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from detectors.fleet import Fleet
from streams.fleet_file import load_fleet
from streams.simulator import bare, write_fleet, write_jsonl
from streams.sources.draft.naming import name_of, pattern
from streams.store import Store
from tests.runtime.rig import DAY, NOON, cli, past_readings, past_site
from tests.runtime.test_embedded import MID_OUTAGE, running

ROOF = past_site(interval=900, sensors="none")
READINGS = past_readings(ROOF)
HERE = "--latitude", 48, "--longitude", 0


@pytest.fixture(autouse=True)
def _in_a_folder_without_a_name(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    monkeypatch.chdir(tmp_path / "data")


def export(name, size, column="AC power (W)"):
    with open(name, "w", newline="") as file:
        rows = ((datetime.fromtimestamp(r.time, UTC), r.values["inv2.p_ac"]) for r in READINGS)
        csv.writer(file).writerows([("time", column), *((t, round(w * size)) for t, w in rows)])
    return name


def energies(*files):
    cli("replay", "fleet.yaml", *files, "--out", "out")
    with Store.open("out") as store:
        days = store.days(unit="")
    first = sum(day.energy_wh for day in days if day.site == days[0].site)
    sites = {day.site for day in days}
    return {s: round(sum(d.energy_wh for d in days if d.site == s) / first, 2) for s in sites}


@pytest.mark.parametrize("column", ["AC power (W)", "inv1.p_ac"])
def test_each_export_becomes_a_site_of_its_name_and_is_read_as_that(tmp_path, column):
    names = "Adams_2025-06.csv", "baker export.csv", "clark.csv", "Davis farm.csv"
    files = [export(name, size, column) for size, name in enumerate(names, 1)]
    cli("init", files[0], *HERE, "--out", "fleet.yaml")
    fleet = tmp_path / "data" / "fleet.yaml"
    fleet.write_text(first := fleet.read_text() + "    # Mind the dog.\n")
    assert load_fleet(fleet).sites[0].timezone == "Europe/Paris"

    refusal = cli("init", *files[1:3], *HERE, "--out", fleet, code=1)
    assert "2 different plants: baker, clark. Give --separate" in refusal
    assert "2 new sites" in cli("init", *files[1:3], *HERE, "--out", fleet, "--separate")
    assert "already" in cli("init", files[1], *HERE, "--out", fleet)
    assert "belongs to the site 'baker'" in cli(
        "init", files[1], *HERE, "--out", fleet, "--site", "b", code=1
    )

    (tmp_path / "sites.csv").write_text("id,name,lat,lon,kWp\nd4,Davis Farm,48,0,80\n")
    cli("import", tmp_path / "sites.csv", "--into", fleet)
    printed = cli("init", files[3], "--into", fleet)
    assert "interval: 60 → 900" in printed
    assert " kWh/kWp." in printed
    assert fleet.read_text().startswith(first)
    assert energies(*files) == {"adams": 1, "baker": 2, "clark": 3, "d4": 4}


def test_files_of_one_plant_stay_together_and_share_its_rating():
    files = export("house.csv", 1), export("garage.csv", 0.5)
    cli("init", *files, *HERE, "--out", "fleet.yaml", "--site", "home", "--rating", 30)
    (site,) = load_fleet("fleet.yaml").sites
    assert (site.id, len(site.inverters), site.rating) == ("home", 2, 30_000)


@pytest.mark.parametrize(
    ("names", "id", "match"),
    [
        ("Müller_2026-05.csv Müller_2026-06.csv", "muller", "Müller_*.csv"),
        ("smith/export.csv", "smith", "smith/export.csv"),
        ("smith/week-39-2022.csv", "smith", "smith/week-*.csv"),
        ("smith/inv1.csv smith/inv2.csv", "smith", "smith/inv*"),
        ("data/20260601.csv", "plant", "data/*.csv"),
    ],
)
def test_names(tmp_path, names, id, match):
    paths = [tmp_path / "data" / name for name in names.split()]
    assert (name_of(paths), pattern(paths)) == (id, match)


async def test_a_site_takes_its_inverters_from_its_first_readings(tmp_path):
    listed = replace(bare(ROOF, orientation=False), pdc0=40_000.0)
    unlisted = replace(listed, inverters=())
    noise = {"grid meter.p_ac": 5.0, "inv1.unwired.p_dc": 0.0}
    readings = [r._replace(values=r.values | noise) for r in READINGS]
    for part in (
        [r for r in readings if r.time <= MID_OUTAGE],
        [r for r in readings if r.time > MID_OUTAGE],
    ):
        async with running([unlisted], tmp_path / "run") as runner:
            await runner.submit(part)
            await runner.settle()
            await runner.reload(Fleet(sites=(replace(unlisted, name="Roof"),)))
            await runner.settle()
    for name, site in ("found", unlisted), ("listed", listed):
        write_fleet(tmp_path / "fleet.yaml", [site])
        write_jsonl(tmp_path / "readings.jsonl", readings)
        cli(
            "replay", tmp_path / "fleet.yaml", tmp_path / "readings.jsonl", "--out", tmp_path / name
        )

    def results(name):
        with Store.open(tmp_path / name) as store:
            alerts = [(i.unit, i.kind, i.started_at) for i in store.incidents(alerted=True)]
            day = store.days(unit="")[-1]
            return store.site("roof").unit_names(), alerts, day.energy_wh, day.specific_yield

    assert results("run") == results("found") == results("listed")
    assert [start.timestamp() // DAY for *_, start in results("run")[1]] == [NOON // DAY]
    assert cli("changes", tmp_path / "run") == "Nothing has changed.\n"
