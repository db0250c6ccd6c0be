"""A step to zero is a trip, and a fade is judged by the light."""

from math import nan

from detectors.faults.outage import Outage
from tests.detectors.bench import INTERVALS, Bench, scenario

pytestmark = INTERVALS


@scenario()
def test_a_step_to_zero_is_sure_after_ten_minutes_and_ends_with_output(interval):
    bench = Bench(Outage, interval)
    bench.give("inv1", 0)
    assert bench.run(max(10, min(interval / 30, 30))).sure == [("trip", "inv1")]
    repaired = bench.view.now
    bench.give("inv1", 0.6)
    assert bench.run(60).sure == []
    assert bench.found[0].ended == repaired


def test_a_late_waker_may_sleep_in_light_that_wakes_the_others(interval):
    bench = Bench(Outage, interval)
    bench.shine(0.2)
    bench["inv1"].operation.waking = 0.15
    for name in ("inv1", "inv2"):
        bench.give(name, 0, stepped=False)
    assert bench.run(120).sure == [("no_start", "inv2")]
    bench["inv1"].expectation.minimum = 0.2
    assert bench.run(60).sure == [("no_start", "inv1"), ("no_start", "inv2")]


def test_with_no_reference_a_fade_must_outlast_a_storm(interval):
    bench = Bench(Outage, interval, inverters=1, mppts=0, sensors="none")
    bench.give("inv1", 0, stepped=False)
    inverter = bench.view.inverters[0]
    inverter.expectation.minimum = inverter.units[0].expectation.uncertainty = nan
    inverter.operation.ran_today = True
    assert bench.run(120).sure == []
    assert bench.run(60).sure == [("no_start", "inv1")]
