import pytest

from detectors.fleet.units import known_unit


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
