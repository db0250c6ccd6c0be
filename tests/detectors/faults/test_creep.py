"""The last sunny days against the best."""

import pytest

from detectors.faults.creep import Creep
from tests.detectors.bench import INTERVALS, Bench, scenario
from tests.detectors.rig import DAY

pytestmark = INTERVALS


def days(bench, shares):
    unit = bench["inv1.a"]
    unit.expectation.healthy, bench.plane.levels, bench.plane.assumed = True, [0.6] * 6, 600
    for share in shares:
        unit.expectation.p_norm = 0.6 * share
        bench.run(60).end_day()
        bench.view.now += DAY
    return bench


def fading(count):
    return [1.0] * 10 + [1 - 0.001 * day for day in range(count)]


@scenario(interval=3600)
def test_a_tenth_of_a_percent_a_day_is_found_and_a_wash_ends_it(interval):
    bench = days(Bench(Creep, interval), fading(70))
    assert bench.sure == [("creep", "inv1.a")]
    assert bench.found[0].deficit == pytest.approx(0.05, abs=0.005)
    assert bench.found[0].lacked == pytest.approx(6000, rel=0.1)  # 46 days of 5.8 kWh, 2.3% down
    assert days(bench, [1.0] * 4).sure == []


def test_a_loss_that_ends_and_grows_again_is_not_booked_twice(interval):
    bench = days(Bench(Creep, interval), fading(70) + [0.975] * 5 + [0.955] * 14 + [0.93] * 7)
    first, second = bench.found
    assert second.since >= first.ended > 0


def test_a_few_percent_and_a_step_are_not_its_matter(interval):
    assert days(Bench(Creep, interval), fading(50)).sure == []
    assert days(Bench(Creep, interval), [1.0] * 10 + [0.8] * 40).sure == []


@scenario(interval=3600)
def test_the_site_is_held_against_a_sensor_in_its_plane(interval):
    bench = Bench(Creep, interval)
    gauge, bench.plane.thermometer = bench["poa.poa_global"], True
    gauge.reading.reported = True
    for share in fading(60):
        gauge.comparison.seen = 600 * share
        days(bench, [1.0])
    assert bench.sure == [("creep", "")]


@scenario(interval=3600)
def test_a_new_rating_ends_it(interval):
    bench = days(Bench(Creep, interval), fading(70))
    bench["inv1.a"].nameplate.revision += 1
    assert days(bench, [0.93]).sure == []
