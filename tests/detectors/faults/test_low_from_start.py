"""A baseline is held against the peers' only where ratings are stated."""

import pytest

from detectors.faults.low_from_start import LowFromStart
from tests.detectors.bench import INTERVALS, Bench, scenario

pytestmark = INTERVALS


@pytest.mark.parametrize(
    ("share", "rated", "found"), [(0.9, True, 1), (0.97, True, 0), (0.9, False, 0)]
)
@scenario(share=0.9, rated=True, found=1)
def test_a_unit_that_has_always_given_less(interval, share, rated, found):
    bench = Bench(LowFromStart, interval)
    bench["inv1.a"].rated = rated
    bench.give("inv1.a", 0.6 * share)
    assert bench.fill_trends(80).end_day().sure == [("low_from_start", "inv1.a")] * found


@pytest.mark.parametrize(("baseline", "causes"), [(0.9, []), (0.7, ["fading"])])
def test_a_baseline_that_has_sunk_over_months_was_not_always_low(interval, baseline, causes):
    bench = Bench(LowFromStart, interval, inverters=2).fill_trends(80)
    trend = bench["inv1.a"].trend
    trend.count, trend.baseline, trend.high = trend.count + 1500, baseline, baseline
    assert [finding.cause for finding in bench.end_day().found] == causes
