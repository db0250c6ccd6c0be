"""`pvwatch import`, and the editing of a fleet file that it rests on."""

from datetime import date, datetime

import openpyxl
import pytest
from msgspec.structs import replace

from detectors import FleetError, parse_fleet
from detectors.fleet import Inverter, Maintenance
from streams.editing import FleetFile
from streams.errors import InputError
from streams.fleet_file import load_fleet
from tests.runtime.rig import cli

TABLE = """\
id,name,owner,latitude,longitude,kWp,price,label team,phone
007,"Müller: barn #2",no,48.1375,11.5755,9.84,0.11,north,555
school,School,town,40.7128,-74.006,1250,,,
"""
GERMAN = """\
Anlagen 2026;;;;;;
;;;;;;
Anlagen-ID;Bezeichnung;Kunde;Koordinaten;Leistung (kWp);Vergütung (ct/kWh);Label: team
007;Müller: barn #2;no;48.1375, 11.5755;9,84;11;north
school;School;town;"40°42'46.08""N 74°0'21.6""W";1.250;-;
Summe;;;88.8, -62.4;1.259,84;;
"""
FLEET = """\
# Our fleet
x-usual: &usual {team: south}   # for most
defaults:
  currency: EUR
sites:
- &barn
  id: barn     # the first
  latitude: 48
  longitude: 11
  timezone: UTC
  name:
  price_per_kwh: 0.11  # by contract
  labels: *usual
  inverters:
    # replaced in 2019
    - {id: inv1, pdc0: 5000}  # east
    - id: inv2  # west
# A copy of the barn
- {<<: *barn, id: shed}
# The end"""


@pytest.fixture
def fleet(tmp_path):
    (path := tmp_path / "fleet.yaml").write_text(FLEET)
    return path


def imported(tmp_path, table, *options, code=0):
    (tmp_path / "sites.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    return cli(
        "import", tmp_path / "sites.csv", "--into", tmp_path / "fleet.yaml", *options, code=code
    )


def comments(text):
    return [line.partition("# ")[2] for line in text.splitlines() if "# " in line]


@pytest.mark.parametrize("saved", ["plain", "German", "workbook"])
def test_a_table_as_people_save_it_makes_a_fleet_and_can_be_imported_again(tmp_path, saved):
    table = TABLE.encode() if saved == "plain" else GERMAN.encode("cp1252")
    if saved == "workbook":
        book = openpyxl.Workbook()
        book.active.append(["Site ID", "Name", "Customer", "Lat", "Lon", "Size [Wp]", "Price"])
        book.active.append(["007", "Müller: barn #2", "no", 48.1375, 11.5755, 9840, 0.11])
        book.active.append(["school", "School", "town", 40.7128, -74.006, 1_250_000])
        book.active["H1"], book.active["H2"] = "labels.team", "north"
        book.save(tmp_path / "book.xlsx")
        table = (tmp_path / "book.xlsx").read_bytes()
    assert "+ school: School, of town, 1250 kWp" in imported(tmp_path, table, "--dry-run")
    assert not (tmp_path / "fleet.yaml").exists()
    assert "with 2 new sites and 0 changed" in imported(tmp_path, table)
    barn, school = load_fleet(tmp_path / "fleet.yaml").sites
    assert (barn.id, barn.name, barn.owner, barn.pdc0) == ("007", "Müller: barn #2", "no", 9840)
    assert (barn.timezone, barn.price_per_kwh, barn.labels) == (
        "Europe/Berlin",
        0.11,
        {"team": "north"},
    )
    assert (school.latitude, school.longitude, school.pdc0) == (40.7128, -74.006, 1_250_000)
    assert (school.timezone, school.price_per_kwh) == ("America/New_York", None)
    assert "has all of this already" in imported(tmp_path, table)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_an_import_changes_only_what_the_table_says(tmp_path, fleet, encoding, newline):
    fleet.write_text(FLEET, encoding, newline=newline)
    before = load_fleet(fleet).sites
    table = "id,name,price,label van,lat,lon,currency\nbarn,Bärn 👩‍🔧,0.2,2,,,\nnew,,,,52,13,EUR\n"
    printed = imported(tmp_path, table)
    assert "~ barn\n    name: none → Bärn 👩‍🔧\n    price_per_kwh: 0.11 → 0.2\n" in printed
    assert "left as they are: shed" in printed
    barn, shed, new = load_fleet(fleet).sites
    labels = {"team": "south", "van": "2"}
    assert barn == replace(before[0], name="Bärn 👩‍🔧", price_per_kwh=0.2, labels=labels)
    assert (shed, new.currency) == (before[1], "EUR")
    text = fleet.read_bytes().decode(encoding)
    assert comments(text) == comments(FLEET)
    assert (text.count("EUR"), text.count("\n")) == (1, text.count(newline))


def test_a_new_price_joins_a_list_of_dated_ones(tmp_path, fleet):
    fleet.write_text(FLEET.replace("0.11 ", "[{from: 2020-01-01, price: 0.11}] "))
    assert "already" in imported(tmp_path, "id,price\nbarn,0.11\n")
    imported(tmp_path, "id,price\nbarn,0.2\n")
    barn = load_fleet(fleet).sites[0]
    assert (barn.price_on(date(2021, 1, 1)), barn.price_on(date.max)) == (0.11, 0.2)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,48,11,9.8,\na,48,11,9.9,", "line 3: the site 'a' is also at"),
        ("a,,,9.8,", "line 2: a new site needs its latitude"),
        ("a,148,11,9.8,", "line 2: 148, 11 is no position on Earth"),
        ("a,48,11,big,", "line 2: kWp is 'big', which is no number"),
        ('a,48.1,11,"1,250",', "may have a decimal mark or a thousands separator"),
        ("a,48,11,9,8,UTC", "line 2: it has more cells than the heading"),
        ("a,48,11,9.8,Berlin", "line 2: timezone: unknown time zone 'Berlin'; did you mean"),
        ("a.b,48,11,9.8,", "line 2: id: the id 'a.b' holds a dot"),
        (",48,11,9.8,", "line 2: id is empty"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_nothing_is_written(tmp_path, fleet, rows, message):
    assert message in imported(tmp_path, f"id,lat,lon,kWp,timezone\n{rows}\n", code=1)
    assert fleet.read_text() == FLEET


def test_an_inverter_is_replaced_and_work_is_planned_between_the_comments(fleet):
    file = FleetFile(fleet)
    one, two = file.sites["barn"].inverters
    day = date(2026, 6, 1)
    inverters = one, replace(two, until=day), Inverter(id="inv3", pdc0=6000, since=day)
    work = Maintenance(
        start=datetime.fromisoformat("2026-06-01"), end=datetime.fromisoformat("2026-06-02")
    )
    proposal = file.propose({"barn": {"inverters": inverters, "maintenance": (work,)}})
    assert proposal.changes()["barn"][:2] == [
        "inv2 until: none → 2026-06-01",
        "inverter inv3 added",
    ]
    assert fleet.read_text() == FLEET
    proposal.apply()
    barn, shed = load_fleet(fleet).sites
    assert (barn.inverters, barn.maintenance, shed) == (inverters, (work,), file.sites["shed"])
    assert comments(fleet.read_text()) == comments(FLEET)
    with pytest.raises(InputError, match="has been edited meanwhile"):
        file.propose({"barn": {"name": "Barn"}}).apply()
    with pytest.raises(FleetError, match="does not divide a day"):
        FleetFile(fleet).propose({"barn": {"interval": 7}})


def test_defaults_hold_for_each_site_that_says_nothing_else():
    text = """
defaults: {timezone: Europe/Oslo, price_per_kwh: 0.1, labels: {team: a, van: "1"}, interval: 300}
sites:
  - {id: a, latitude: 60, longitude: 10}
  - {id: b, latitude: 60, longitude: 10, Timezone: UTC, price_per_kwh: null, labels: {team: b}}
"""
    a, b = parse_fleet(text).sites
    assert (a.timezone, a.price_per_kwh, a.labels["team"]) == ("Europe/Oslo", 0.1, "a")
    assert (b.timezone, b.price_per_kwh, b.labels) == ("UTC", None, {"team": "b", "van": "1"})
    for old, new, message in (
        ("Europe/Oslo", "Oslo", "line 2, at defaults.timezone: unknown time zone"),
        ("interval", "intervall", "line 2, at defaults.intervall: unknown key"),
        ("interval", "name", "line 2, at defaults.name: each site needs its own"),
    ):
        with pytest.raises(FleetError, match=message):
            parse_fleet(text.replace(old, new))
