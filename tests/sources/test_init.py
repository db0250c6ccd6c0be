"""From an export to a fleet file, and through it to readings."""

import csv

import pytest
from click.testing import CliRunner

from detectors.fleet.file import FleetError
from streams.cli import main
from streams.errors import InputError
from streams.fleet_file import load_fleet
from tests.sources import exports
from tests.sources.conftest import utc


@pytest.fixture
def init(read):
    """Saves the files, runs `pvwatch init` on them, and keeps what a test may want to see."""

    def run(files, timezone="Europe/Berlin"):
        run.paths = [read.save(name, content) for name, content in files.items()]
        run.out = read.folder / "fleet.yaml"
        place = ["--latitude", "50", "--longitude", "9", "--timezone", timezone]
        arguments = ["init", *map(str, run.paths), *place, "--out", str(run.out)]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    run.site = lambda: load_fleet(run.out).sites[0]
    run.readings = lambda: read(*run.paths, fleet=run.out.read_text())
    return run


def at_noon(readings):
    noon = [r for r in readings if 0 <= r.time - utc("2026-06-01T10:00") < 60]
    return pytest.approx({name: value for r in noon for name, value in r.values.items()})


def units(site):
    return [name for name, _, _ in site.arrays()]


@pytest.mark.parametrize("language", ["de", "fr"])
def test_sma(init, language):
    assert "Read as SMA Sunny Explorer" in init({"log.csv": exports.sma(language)}).output
    assert (units(init.site()), init.site().interval) == (["21001", "21002"], 300)
    assert at_noon(init.readings()) == {
        "21001.p_ac": 1500,
        "21001.energy_total": 103_000,
        "21002.p_ac": 500,
        "21002.energy_total": 201_000,
    }


def test_solarlog_keeps_a_rated_input_that_is_dead(init, read):
    files = {"min260601.js": exports.solarlog(), "base_vars.js": exports.BASE_VARS}
    init(files | {"days.js": 'da[dx++]="01.06.26|6000;1500"'})
    rated = {name: array.pdc0 for name, _, array in init.site().arrays()}
    assert rated == {"111.pv1": 2000, "111.pv2": 2100, "222.pv1": 900}
    assert at_noon(init.readings()) == {
        **{"111.p_ac": 1500, "111.energy_total": 3000, "111.pv1.p_dc": 1560, "111.pv1.v_dc": 350},
        **{"111.pv2.p_dc": 0, "111.pv2.v_dc": 0},
        **{"222.p_ac": 500, "222.energy_total": 1008, "222.pv1.p_dc": 520, "222.pv1.v_dc": 210},
    }
    assert "days.js has no readings" in read.warnings[0]
    assert "'1' is not an inverter" in read.warnings[1]


def test_solarlog_needs_the_layout_of_its_own_time(read):
    readings = read.save("min260601.js", exports.solarlog())
    with pytest.raises(InputError, match=r"base_vars\.js, with the layout, must be beside it"):
        read(readings)
    read.save("base_vars.js", exports.BASE_VARS.replace(b'oben",3', b'oben",2'))
    with pytest.raises(InputError, match="line 1 has 9 values for 111, not 6"):
        read(readings)


def test_danfoss(init, read):
    init({"plant-260601190001": exports.danfoss()})
    assert units(init.site()) == ["01n1.pv1", "02n1.pv1"]
    one = {"p_ac": 1000, "energy_total": 2000, "v_ac": 230, "pv1.v_dc": 520, "pv1.i_dc": 2}
    both = {f"{serial}.{name}": value for serial in ("01n1", "02n1") for name, value in one.items()}
    assert at_noon(init.readings()) == both
    assert read.warnings == []


def test_growatt(init):
    init({"GW1.csv": exports.growatt()})
    site = init.site()
    assert (units(site), site.inverters[0].pac0, site.interval) == (["gw1.pv1"], 5000, 300)
    assert at_noon(init.readings()) == {
        **{"gw1.p_ac": 2000, "gw1.energy_total": 54_000, "gw1.status": "mppt"},
        **{"gw1.pv1.v_dc": 400, "gw1.pv1.p_dc": 2100},
    }


@pytest.mark.parametrize("language", ["en", "es"])
def test_fusionsolar_joins_the_strings_of_one_mppt(init, language):
    init({"Inverter.xlsx": exports.fusionsolar(language)})
    site = init.site()
    assert (site.id, site.timestamps) == ("sunny-farm", "start")
    assert "without power in these files: pv4, pv5." in init.out.read_text()
    assert at_noon(init.readings()) == {
        **{"inv-1.p_ac": 2000, "inv-1.energy_total": 104_000, "inv-1.status": "throttled"},
        **{
            "inv-1.pv1.i_dc": 2.5,
            "inv-1.pv1.v_dc": 624,
            "inv-1.pv3.i_dc": 1,
            "inv-1.pv3.v_dc": 524,
        },
    }


def test_toa5_gets_a_mapping_with_the_units_of_its_header(init):
    init({"roof.dat": exports.toa5()})
    assert at_noon(init.readings()) == {
        **{"sys1.p_ac": 2000, "sys1.dc.v_dc": 350, "sys1.dc.i_dc": 6},
        **{"met.poa_global": 800, "met.temp_air": 20},
    }


def test_what_cannot_be_told_must_be_settled_before_the_draft_is_used(init):
    assert "marked CHECK" in init({"generation.csv": exports.scada()}).output
    for left_open, settled in [("dmy or mdy", "dmy"), ("W or kW", "kW")]:
        with pytest.raises(FleetError, match=rf"line \d+.*'{left_open}'"):
            init.site()
        init.out.write_text(init.out.read_text().replace(left_open, settled))
    assert at_noon(init.readings()) == {
        **{"xa1.p_ac": 1000, "xa1.dc.p_dc": 1030, "xb2.p_ac": 1000, "xb2.dc.p_dc": 1030}
    }


def test_a_weather_file_settles_the_dates_for_good(init):
    init({"g.csv": exports.scada(), "w.csv": "DATE_TIME,IRRADIATION\n2026-06-01 12:00,0.8\n"})
    assert "date_order: dmy\n" in init.out.read_text()
    assert "met.poa_global: {column: IRRADIATION, unit: kW/m2}" in init.out.read_text()


def table(header, cells):
    return f"{header}\n" + "".join(f"2026-06-01 {clock},{cells}\n" for clock, _ in exports.STEPS)


def test_a_file_for_each_inverter(init):
    init({"east.csv": table("When,Power (kW)", 1), "west.csv": table("When,Power (kW)", 2)})
    assert at_noon(init.readings()) == {"east.p_ac": 1000, "west.p_ac": 2000}


def test_inverters_named_in_a_row_above_the_header(init):
    init({"p.csv": table(",Inverter 1,,Inverter 2,\nTime" + ",Pac [W],Uac [V]" * 2, "1,230,2,231")})
    assert at_noon(init.readings()) == {
        **{"inverter1.p_ac": 1, "inverter1.v_ac": 230, "inverter2.p_ac": 2, "inverter2.v_ac": 231}
    }


def test_a_table_with_one_value_a_row(init):
    rows = (f"2026-06-01 {c},{tag},2\n" for c, _ in exports.STEPS for tag in ("INV1_kW", "INV2_kW"))
    init({"tags.csv": "When,Tag,Value\n" + "".join(rows)})
    assert at_noon(init.readings()) == {"inv1.p_ac": 2000, "inv2.p_ac": 2000}


def test_our_own_files_keep_their_names_and_their_dead_inputs(init):
    init({"t.csv": table("time,site,No.p_ac,No.a.p_dc,No.b.p_dc,met.ghi", "a: #1,9,10,0,500")})
    site = init.site()
    assert (site.id, units(site), site.sensors[0].id) == ("a: #1", ["No.a", "No.b"], "met")


def test_power_in_the_dark_is_reported(init):
    assert "sun is down" in init({"log.csv": exports.sma()}, "America/Los_Angeles").output


def test_an_edited_fleet_file_is_not_overwritten(init):
    init({"log.csv": exports.sma()})
    assert init({"log.csv": exports.sma()}).exit_code == 0
    init.out.write_text(edited := init.out.read_text() + "# mine\n")
    assert "has all of this already" in init({"log.csv": exports.sma()}).output
    assert "may hold your edits" in init({"log.csv": exports.growatt()}).output
    assert init.out.read_text() == edited


@pytest.mark.parametrize(
    ("content", "timezone", "message"),
    [
        (exports.growatt(), "Europe/Berlni", "did you mean 'Europe/Berlin'?"),
        ("Dear reader,\nthis is a letter.\n", "UTC", "has no table with times and readings"),
        ("time,a.p_ac\n2026-06-01,1\n2026-06-02,1\n", "UTC", "rows over an hour apart"),
    ],
    ids=range(3),
)
def test_bad_input_gets_a_message_and_no_file(init, content, timezone, message):
    result = init({"file": content}, timezone)
    assert result.exit_code != 0
    assert message in result.output
    assert not init.out.exists()


@pytest.mark.parametrize(
    "export", [exports.sma, exports.danfoss, exports.growatt, exports.fusionsolar]
)
def test_two_commands_lead_from_an_export_to_the_days_energy(init, export):
    init({"export": export()})
    data = init.out.parent / "data"
    arguments = ["replay", str(init.out), str(init.paths[0]), "--out", str(data)]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    (day,) = (
        r for r in csv.DictReader((data / "daily.csv").read_text().splitlines()) if not r["unit"]
    )
    assert float(day["energy_wh"]) == pytest.approx(8000, abs=100)  # one step of a counter
