"""A limit is news once it has lasted, or cost, beyond what is usual for its inverter."""

from math import nan

import pytest

from detectors.base.records import CURTAILED
from detectors.faults.stuck_limit import StuckLimit
from tests.detectors.bench import Bench, scenario
from tests.detectors.rig import HOUR

TOLD = [("lasting_limit", "inv1")]


def days(bench, count, held_at=None, light=0.6, reported=True):
    """Days of two hours, on which a limit holds the inverter at this normalised power."""
    inverter = bench["inv1"]
    bench.shine(light)
    inverter.verdict.effects, inverter.reading.limit = 0, nan
    if held_at is not None:
        bench.give("inv1", held_at)
        inverter.verdict.effects = CURTAILED
        inverter.reading.limit = inverter.reading.output if reported else nan
    for _ in range(count):
        bench.run(120).end_day().view.now += 22 * HOUR
    return bench


def lone(interval=3600):
    return Bench(StuckLimit, interval, inverters=1)


@pytest.mark.parametrize("interval", [900, 3600])
@scenario(interval=3600)
def test_a_limit_of_zero_may_last_for_a_day_and_no_longer(interval):
    bench = days(days(lone(interval), 1, 0), 1)
    assert days(bench, 2, 0).found == []  # That is 26 hours.
    assert days(bench, 1, 0).sure == [("shut_off", "inv1")]
    assert days(bench, 1).sure == []


@pytest.mark.parametrize(("interval", "reported"), [(900, True), (3600, False)])
@scenario(interval=3600, reported=True)
def test_a_new_limit_is_told_and_stays_open_until_it_runs_freely_in_sun(interval, reported):
    bench = days(days(lone(interval), 1, 0.55), 6)
    assert days(bench, 3, 0.12, reported=reported).found == []
    assert days(bench, 2, 0.12, reported=reported).sure == TOLD
    assert bench.found[0].figures["loss"] == pytest.approx(0.8)
    assert days(bench, 2, light=0.1).sure == TOLD
    assert days(bench, 1).sure == []


def test_it_never_becomes_the_habit():
    assert days(days(lone(), 7), 90, 0.3).sure == TOLD


def test_a_limit_that_has_always_been_there_is_no_news_unless_it_takes_nearly_all():
    assert days(lone(), 60, 0.3).found == []
    assert days(lone(), 30, 0.03).sure == TOLD


def test_orders_at_weekends_are_no_news():
    bench = days(lone(), 7)
    for _ in range(8):
        days(days(bench, 2, 0.06), 5)
    assert bench.found == []


def test_high_voltage_has_its_own_name():
    bench = days(lone(), 7)
    bench["inv1"].operation.high_at = bench.view.now + 10 * 24 * HOUR
    assert days(bench, 10, 0.12, reported=False).found == []
