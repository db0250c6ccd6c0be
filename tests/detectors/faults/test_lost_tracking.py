"""A stuck tracker steps to one voltage and stays."""

from itertools import cycle

from detectors.base.records import CURTAILED
from detectors.faults.lost_tracking import LostTracking
from tests.detectors.bench import INTERVALS, Bench, scenario

pytestmark = INTERVALS


@scenario()
def test_a_step_to_a_steady_low_voltage(interval):
    bench = Bench(LostTracking, interval).run(10)
    bench.give("inv1.a", 0.32, voltage=0.5)
    assert bench.run(30).sure == [("stuck_tracker", "inv1.a")]
    assert bench.found[0].cause == "low_voltage"


def test_a_voltage_that_keeps_moving_is_a_shadow(interval):
    bench = Bench(LostTracking, interval)
    voltages = cycle([0.5, 0.6, 0.7])
    assert bench.run(300, lambda: bench.give("inv1.a", 0.42, next(voltages))).sure == []


def test_near_open_circuit_it_takes_two_hours(interval):
    bench = Bench(LostTracking, interval).run(10)
    bench.give("inv1.a", 0.1, voltage=1.2)
    assert bench.run(60).sure == []
    assert bench.run(60).sure == [("wandering_tracker", "inv1.a")]


def test_a_unit_that_gives_more_than_its_voltage_allows_has_lost_nothing(interval):
    bench = Bench(LostTracking, interval).run(10)
    bench.give("inv1.a", 0.32, voltage=0.5)
    assert bench.run(30).sure
    bench.give("inv1.a", 0.62, voltage=0.5)
    assert bench.run(30).sure == []


def test_the_edge_of_a_cloud_does_not_clear_a_stuck_tracker(interval):
    bench = Bench(LostTracking, interval).run(10)
    bench.give("inv1.a", 0.32, voltage=0.5)
    bench.run(30).give("inv1.a", 0.48, voltage=0.5)
    assert bench.run(30).sure


def test_nor_does_a_limit_that_holds_its_peers_down_as_far(interval):
    bench = Bench(LostTracking, interval).run(10)
    bench.give("inv1.a", 0.32, voltage=0.5)
    bench.run(30).give("inv1.a", 0.62, voltage=0.5)
    bench.view.site.verdict.effects |= CURTAILED
    assert bench.run(30).sure
