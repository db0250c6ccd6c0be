"""A module in strong sun is warmer than the air."""

import pytest

from detectors.faults.loose_thermometer import LooseThermometer
from tests.detectors.bench import INTERVALS, Bench, scenario

pytestmark = INTERVALS


@pytest.mark.parametrize(("level", "module", "found"), [(0.8, 21, 1), (0.8, 42, 0), (0.2, 21, 0)])
@scenario(level=0.8, module=21, found=1)
def test_a_thermometer_that_follows_the_air(interval, level, module, found):
    bench = Bench(LooseThermometer, interval)
    bench.shine(level)
    bench.view.weather.temp_air, bench["poa"].reading.temp_module = 20, module
    assert bench.run(180).sure == [("bad_sensor", "poa")] * found


def test_its_sensor_need_not_lie_in_the_plane_of_any_unit(interval):
    bench = Bench(LooseThermometer, interval)
    bench.shine(0.8)
    bench["poa"].poa.plane = None
    bench.view.weather.temp_air, bench["poa"].reading.temp_module = 20, 21
    assert bench.run(180).sure == [("bad_sensor", "poa")]
