"""A reading that stands still in good light."""

import pytest

from detectors.faults.stuck_sensor import StuckSensor
from tests.detectors.bench import INTERVALS, Bench, scenario

pytestmark = INTERVALS


@pytest.mark.parametrize(("level", "found"), [(0.6, 1), (0.03, 0)], ids=["noon", "dusk"])
@scenario(level=0.6, found=1)
def test_irradiance(interval, level, found):
    bench = Bench(StuckSensor, interval)
    bench.shine(level)
    bench["poa.poa_global"].reading.still = 3600
    assert bench.run(180).sure == [("stuck_sensor", "poa")] * found
    bench["poa.poa_global"].reading.still = 0
    assert bench.run(30).sure == []


def test_temperature(interval):
    bench = Bench(StuckSensor, interval)
    bench["met"].reading.still = 4 * 3600
    assert bench.run(180).sure == [("stuck_sensor", "met")]
