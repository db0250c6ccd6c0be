"""What the quality stage has corrected is told, in one finding for each inverter."""

import pytest

from detectors.faults.wrong_channel import WrongChannel
from tests.detectors.bench import INTERVALS, Bench, scenario

pytestmark = INTERVALS


@pytest.mark.parametrize(("level", "found"), [(0.6, 1), (0.05, 0)])
@scenario(level=0.6, found=1)
def test_an_input_is_wrong_only_where_there_is_enough_to_measure(interval, level, found):
    bench = Bench(WrongChannel, interval)
    bench.shine(level)
    bench["inv1.b"].reading.contradicted = True
    assert bench.run(60).sure == [("blind_input", "inv1.b")] * found


@scenario()
def test_it_lasts_while_any_channel_is_corrected(interval):
    bench = Bench(WrongChannel, interval)
    inverter = bench["inv2"]
    inverter.traits.reversed = True
    assert bench.run(0).sure == [("wrong_channel", "inv2")]
    inverter.traits.reversed, inverter.reading.outvoted = False, "energy_total"
    assert [finding.cause for finding in bench.run(60).found] == ["miscounts"]
    inverter.reading.outvoted = ""
    assert bench.run(8 * 60).sure == []
