import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.base.ring import EXCLUDED, Ring
from detectors.base.sun import Sun
from detectors.base.trend import Trend
from tests.detectors.rig import at

NUMBERS = st.tuples(*[st.floats(1e-3, 1e6)] * 4)


@given(st.lists(st.tuples(NUMBERS, st.integers(0, 4_200_000_000), st.integers(0, EXCLUDED))))
def test_each_block_comes_back_from_a_checkpoint(blocks):
    ring, restored = Ring(len(blocks)), Ring()
    for n, (numbers, start, place) in enumerate(blocks):
        ring.put(n, *numbers)
        ring.stamp(n, start, place)
    restored.load(ring.dump())
    for n, (numbers, start, place) in enumerate(blocks):
        found = restored.share(n), restored.implied(n), restored.uncertainty(n), restored.energy(n)
        assert found == pytest.approx(numbers, rel=0.000501)
        assert (restored.start(n), restored.place(n)) == (start // 60 * 60, place)


def test_a_trend_has_no_place_that_passes_for_excluded():
    trend, sun = Trend(), Sun(0, 0)
    sun.azimuth = 359.9
    trend.add(1.0, 1.0, 0.0, 1500, int(at(0, 12)), 3600)
    trend.close_block(int(at(0, 12)), sun, 1.0, False)
    assert 0 < trend.ring.place(0) < EXCLUDED


@pytest.mark.parametrize("interval", [10, 45, 60, 300])
def test_a_loss_is_excluded_from_its_first_block_at_any_interval(interval):
    trend, sun, now, starts = Trend(), Sun(0, 0), int(at(0, 8)), []
    for _ in range(6):
        starts.append(now)
        while not trend.add(0.5, 1.0, 0.0, 700, now := now + interval, interval):
            pass
        trend.close_block(now, sun, 1.0, False)
    assert starts[3] - 60 < trend.began(3) <= starts[3]
    trend.exclude(starts[3])
    assert [trend.ring.place(n) == EXCLUDED for n in range(6)] == [False] * 3 + [True] * 3
