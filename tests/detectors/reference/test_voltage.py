"""A usual voltage outlasts a fault, and does not outlast a rewiring."""

import pytest

from detectors.base.detector import Detector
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
