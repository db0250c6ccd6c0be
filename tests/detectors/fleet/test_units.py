import pytest

from detectors import FleetError, parse_fleet
from detectors.fleet.units import conversion, known_unit


@pytest.mark.parametrize("encoding", ["cp1252", "latin-1"])
@pytest.mark.parametrize(
    ("field", "unit", "ours"),
    [("temp_air", "°C", "C"), ("temp_air", "°F", "F"), ("poa_global", "W/m²", "W/m2")],
)
def test_a_unit_that_was_read_in_the_wrong_encoding_is_known(field, unit, ours, encoding):
    assert known_unit(field, unit.encode().decode(encoding)) == ours


@pytest.mark.parametrize("unit", ["øC", "度C", "°C".encode().decode("cp1251"), "ºC", "℃"])
def test_other_signs_for_degrees(unit):
    assert known_unit("temp_air", unit) == "C"


@pytest.mark.parametrize(("field", "unit"), [("p_ac", "万kW"), ("p_ac", "кW"), ("i_dc", "µA")])
def test_a_letter_that_may_be_a_scale_is_not_passed_over(field, unit):
    assert known_unit(field, unit) is None


def mapped(channel, unit):
    """A fleet file that reads the channel in this unit."""
    return parse_fleet(f"""sites:
  - id: barn
    latitude: 50
    longitude: 9
    timezone: Europe/Berlin
    sensors: [{{id: met}}]
    inverters: [{{id: inv1, mppts: [{{id: a}}]}}]
    files:
      - time: Time
        channels: {{{channel}: {{column: Value, unit: "{unit}"}}}}
""")


@pytest.mark.parametrize(
    ("channel", "unit", "factor"),
    [
        *(("met.temp_air", unit, 1) for unit in ["掳C", "ﾂｰC", "摄氏C", "град.C"]),
        *(("inv1.p_ac", unit, 1000) for unit in ["kW交流", "kW(有功)", "kW实时"]),
        ("inv1.energy_total", "Wh累计", 1),
        ("inv1.r_iso", "绝缘MΩ", 1e6),
        ("met.ghi", "kW/m²水平", 1000),
    ],
)
def test_a_fleet_file_may_have_words_of_another_script_by_a_unit(channel, unit, factor):
    assert mapped(channel, unit).sites
    assert conversion(channel.rpartition(".")[2], unit) == (factor, 0)


@pytest.mark.parametrize("unit", ["万kW", "kW(万)", "кW", "МW", "µW", "kW时", "kWч", "mW交流"])
def test_but_none_that_would_change_its_meaning(unit):
    with pytest.raises(FleetError, match="is not one unit of p_ac"):
        mapped("inv1.p_ac", unit)
