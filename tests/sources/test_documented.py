"""What the manual shows is what the program takes."""

import re
from pathlib import Path

import msgspec
import pytest
import yaml

from detectors import fleet
from detectors.fleet.file import parse_fleet
from detectors.fleet.units import UNITS
from streams.sources.live.declared import source_jobs
from tests.sources.conftest import ROOF

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def with_recipe(recipe):
    (site,) = yaml.safe_load(ROOF)["sites"]
    return yaml.safe_dump({"sites": [site | yaml.safe_load(recipe)]})


def test_the_reference_has_every_key_field_and_unit():
    entries = [each for each in vars(fleet).values() if isinstance(each, type(fleet.Entry))]
    keys = {field.encode_name for entry in entries for field in msgspec.structs.fields(entry)} - {
        "sites"
    }
    words = keys | UNITS.keys() | {unit for units in UNITS.values() for unit in units}
    assert words - set(re.findall(r"`([\w/]+)`", (DOCS / "fleet.md").read_text("utf-8"))) == set()


def test_the_example_fleet_reads_the_example_table(read):
    readings = read(*blocks("sources.md", "csv"), fleet=blocks("fleet.md", "yaml")[0])
    assert readings[1].values == {"east.poa_global": 809, "inv1.a.p_dc": 9300}


@pytest.mark.parametrize("recipe", blocks("sources.md", "yaml"), ids=lambda text: text[:30])
def test_each_recipe_is_valid(recipe):
    parsed = parse_fleet(with_recipe(recipe))
    connections = len(set(re.findall(r"host: ([\w.]+)", recipe)))
    assert len(source_jobs(parsed)) == connections


@pytest.mark.parametrize(
    ("table", "values"),
    [
        (
            "TIMESTAMP,Sys1Wac_Avg,Str1Idc_Avg,Str2Idc_Avg,AirTemp\n6/1/2026 12:00,900,1,2,32",
            {"inv1.p_ac": 900, "inv1.a.i_dc": 3, "met.temp_air": 0},
        ),
        (
            "T,SOURCE_KEY,AC_POWER,DC_POWER\n2026-06-01 12:00,inv1,2,21",
            {"inv1.p_ac": 2000, "inv1.a.p_dc": 2100},
        ),
        ("T,Tag,Value\n2026-06-01 12:00,INV2_AC,3", {"inv2.p_ac": 3000}),
    ],
    ids=["wide", "long", "tagged"],
)
def test_each_mapping_finds_its_table(read, table, values):
    (reading,) = read(table, fleet=with_recipe(blocks("sources.md", "yaml")[0]))
    assert reading.values == pytest.approx(values)
