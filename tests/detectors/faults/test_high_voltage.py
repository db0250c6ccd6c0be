"""A high voltage counts while the inverter runs, and only on a grid whose limit is known."""

import pytest

from detectors.base.records import CURTAILED
from detectors.faults.high_voltage import HighVoltage
from tests.detectors.bench import INTERVALS, Bench, scenario
from tests.detectors.rig import DAY

pytestmark = INTERVALS
WARNED = [("high_grid_voltage", "inv2")]


def raised(interval, volts=256, usual=235):
    bench = Bench(HighVoltage, interval)
    bench["inv2"].operation.mains, bench["inv2"].reading.voltage = usual, volts
    return bench


@pytest.mark.parametrize(
    ("usual", "volts", "found"),
    [(235, 254, 1), (235, 253, 0), (257, 257, 1), (410, 441, 1), (410, 439, 0),
     (215, 232, 0), (270, 280, 0), (315, 320, 0), (470, 485, 0), (float("nan"), 260, 0)],
)  # fmt: skip
def test_the_limit_is_a_tenth_over_230_or_400_volts(interval, usual, volts, found):
    assert raised(interval, volts, usual).run(120).sure == WARNED * found


def test_brief_rises_on_many_days_and_a_stopped_inverter_are_no_warning(interval):
    bench = raised(interval)
    for _ in range(5):
        bench.run(60).view.now += DAY
        assert bench.end_day().sure == []
    bench.give("inv2", 0)
    assert bench.run(300).sure == []


@scenario()
def test_it_stays_open_between_sunny_noons_and_ends_after_two_weeks_without(interval):
    bench = raised(interval, 258).run(120)
    bench["inv2"].reading.voltage = 254
    bench.run(60)["inv2"].reading.voltage = 235
    assert bench.run(600).end_day().sure == WARNED
    assert bench.found[0].figures == {"highest_v_ac": 258}
    bench.view.now += 14 * DAY
    assert bench.end_day().sure == []


@scenario()
def test_it_is_a_loss_once_an_inverter_gives_way_unless_that_is_to_a_setpoint(interval):
    bench = raised(interval, 250)  # The frame's mean hides the peak at which it tripped.
    inverter = bench["inv2"]
    inverter.operation.high_at, inverter.verdict.effects = bench.view.now - DAY, CURTAILED
    bench.give("inv2", 0.3)
    inverter.reading.limit = inverter.reading.output
    assert bench.run(120).found == []
    inverter.reading.limit = float("nan")
    assert bench.run(120).sure == [("overvoltage", "inv2")]
