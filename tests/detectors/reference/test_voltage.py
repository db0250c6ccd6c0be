"""A usual voltage outlasts a fault, and does not outlast a rewiring."""

from math import nan

import pytest

from detectors.base.detector import Detector
from detectors.base.physics import RAISED_VOLTAGE
from detectors.base.records import CURTAILED
from detectors.reference.model import MILD_AIR, heating
from detectors.reference.voltage import Voltages
from tests.detectors.bench import Bench


@pytest.mark.parametrize(
    ("volts", "p_norm", "voltage_ratio"),
    [(300, 0.6, 1.0), (1100, 0.6, 1.0), (300, 0.32, 0.5)],
    ids=["shorter string", "longer string", "stuck tracker"],
)
def test_what_is_usual_after_a_month(volts, p_norm, voltage_ratio):
    bench = Bench(Detector, 3600)
    view, unit = bench.view, bench["inv1.a"]
    voltages, bench.plane.temp_cell = Voltages(view), 25.0

    def hours(count):
        for _ in range(count):
            voltages.compare(view)
            voltages.learn(view)

    for each in view.units:
        each.reading.voltage, each.expectation.healthy = 600, True
    hours(100)
    for _ in range(30):
        for given, count in (p_norm, 9), (0.6, 1):  # A cloud's edge lights it before its peers.
            bench.give("inv1.a", given)
            unit.reading.voltage, unit.expectation.healthy = volts, p_norm == 0.6
            hours(count)
    assert unit.expectation.voltage_ratio == pytest.approx(voltage_ratio, abs=0.02)


@pytest.mark.parametrize(("thermometer", "raised"), [(False, False), (True, True)])
def test_a_suspected_limit_is_not_borne_out_by_the_heat_that_it_assumes(thermometer, raised):
    bench = Bench(Detector, 3600)
    view, unit, plane = bench.view, bench["inv1.a"], bench.plane
    bench.shine(0.2)
    plane.light.say(nan, nan)
    plane.thermometer, plane.temp_cell = thermometer, MILD_AIR + heating(200, nan)
    voltages = Voltages(view)
    for each in view.units:
        each.reading.voltage, each.expectation.healthy = 600, True
    for _ in range(10):
        voltages.compare(view)
        voltages.learn(view)
    unit.verdict.effects, plane.temp_cell = CURTAILED, MILD_AIR + heating(900, nan)
    voltages.compare(view)
    assert (unit.expectation.voltage_ratio > RAISED_VOLTAGE) == raised
