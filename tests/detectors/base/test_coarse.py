import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.base.coarse import Coarse


def kept(values):
    numbers, restored = Coarse(), Coarse()
    numbers.extend(values)
    restored.load(numbers.dump())
    return restored.values()


@given(st.lists(st.floats(1e-12, 1e12)))
def test_numbers_come_back_within_a_twentieth_of_a_percent(values):
    assert kept(values) == pytest.approx(values, rel=0.000501, abs=0)


def test_what_has_no_logarithm_is_kept_too():
    zero, negative, endless, missing = kept([0.0, -1.0, math.inf, math.nan])
    assert (zero, negative) == (0, 0)
    assert 1e13 < endless < math.inf
    assert math.isnan(missing)
