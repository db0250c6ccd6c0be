"""The seconds in which units run and stand still."""

import pytest

from streams.simulator import faults, typical_site
from tests.detectors.rig import HOUR, at, watch


@pytest.mark.parametrize("sensor", ["poa", "none"])
def test_a_stop_is_timed_and_each_inverter_counts_by_its_rating(sensor):
    site = typical_site(interval=600, inverters=2, sensors=sensor)
    _, run = watch(site, 2, faults.Trip("inv1", at(1, 10), at(1, 13)), sky="clear")
    sound, whole, tripped = run.day(at(0)), run.day(at(1)), run.day(at(1), "inv1")
    assert 14 * HOUR < sound.daylight_s < 17 * HOUR
    assert (sound.stopped_s, sound.ac_assumed) == (0, False)
    assert sound.running_s > 0.9 * sound.daylight_s
    assert tripped.stopped_s == pytest.approx(3 * HOUR, abs=600)
    assert whole.stopped_s == pytest.approx(tripped.stopped_s / 2, rel=0.1)
    assert whole.running_s + whole.stopped_s == pytest.approx(sound.running_s, abs=600)
