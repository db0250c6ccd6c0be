"""The units in the tables that a report is given."""

import pytest

from streams.sources.files.small_tables import _known


@pytest.mark.parametrize(
    ("field", "unit", "ours"),
    [
        *(("poa_global", unit, "W/m2") for unit in ["W/m?", "W/m", "W/m虏", "W/m\ufffd", "W/mÂ²"]),
        *(("temp_air", unit, "C") for unit in ["?C", "掳C", "\ufffdC", "Â°C"]),
    ],
)
def test_a_sign_that_a_code_page_has_spoilt_is_passed_over(field, unit, ours):
    assert _known(field, unit) == ours


@pytest.mark.parametrize(("field", "unit"), [("p_ac", "万kW"), ("p_ac", "кW"), ("i_dc", "µA")])
def test_a_scale_in_another_script_is_not(field, unit):
    assert _known(field, unit) is None
