"""What the grid explains, and what it does not."""

import pytest

from detectors.faults.grid import GridEvent
from tests.detectors.bench import INTERVALS, Bench, scenario

pytestmark = INTERVALS


@scenario()
def test_all_that_stop_together(interval):
    bench = Bench(GridEvent, interval).run(10)
    for name in ("inv1", "inv2", "inv3"):
        bench.give(name, 0)
    assert bench.run(60).sure == [("grid_trip", "inv1", "inv2", "inv3")]
    assert bench.found[0].cause == "together"


def test_one_that_stops_at_a_high_voltage(interval):
    bench = Bench(GridEvent, interval).run(10)
    bench.give("inv2", 0)
    bench["inv2"].reading.voltage = 260
    assert bench.run(30).sure == [("grid_trip", "inv2")]
    assert bench.found[0].cause == "grid_high"


def test_one_that_has_lost_its_voltage_while_others_run_is_behind_its_own_breaker(interval):
    bench = Bench(GridEvent, interval).run(10)
    bench.give("inv2", 0)
    bench["inv2"].reading.voltage = 0
    assert bench.run(60).found == []


@pytest.mark.parametrize(
    ("light", "volts", "waits"), [(0.2, 230, True), (0.8, 230, False), (0.2, 0, False)]
)
def test_all_may_be_late_on_a_dull_morning_if_the_grid_is_there(interval, light, volts, waits):
    bench = Bench(GridEvent, interval)
    bench.shine(light)
    for inverter in bench.view.inverters:
        bench.give(inverter.name, 0, stepped=False)
        inverter.reading.voltage = volts
    (finding,) = bench.run(60).found
    assert (finding.confirmed, finding.waits) == (True, waits)
    assert not bench.run(120).found[0].waits
