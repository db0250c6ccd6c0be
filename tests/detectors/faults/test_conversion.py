"""Too little AC for the DC is a loss only if it outlasts a night, and the DC can be believed."""

from math import nan

import pytest

from detectors.faults.conversion import Conversion
from tests.detectors.bench import INTERVALS, Bench, scenario

pytestmark = INTERVALS


def converting(bench, efficiency, direct=0.6):
    bench.give("inv1", direct)
    bench["inv1"].reading.power = efficiency * direct * 20_000
    return bench


def overnight(bench):
    bench.run(120).view.day += 1
    return bench.run(60)


@scenario()
def test_half_of_its_usual_efficiency_is_sure_the_next_day_and_priced_from_the_start(interval):
    bench = converting(Bench(Conversion, interval, inverters=1), 0.92).run(120)
    assert converting(bench, 0.46).run(180).sure == []
    assert overnight(bench).sure == [("conversion", "inv1")]
    assert bench.found[0].deficit == pytest.approx(0.5)
    assert bench.found[0].lacked == pytest.approx(
        0.46 * 12_000 * (5 + max(interval / 3600, 1 / 3)), rel=0.05
    )
    assert converting(bench, 0.92).run(120).sure == []


@scenario()
def test_each_load_has_its_own_efficiency(interval):
    bench = Bench(Conversion, interval, inverters=1)
    for efficiency in 0.82, 0.84:
        converting(bench, efficiency, direct=0.12).run(60)
    assert overnight(bench).found == []
    assert overnight(converting(converting(bench, 0.96).run(60), 0.84)).sure != []


def test_dc_that_reads_too_high_is_no_loss(interval):
    beside_a_reference = converting(Bench(Conversion, interval), 0.64, direct=0.9)
    assert overnight(beside_a_reference).found == []
    above_any_sky = converting(Bench(Conversion, interval), 0.32, direct=1.8)
    above_any_sky["inv1.a"].expectation.uncertainty = nan
    assert overnight(above_any_sky).found == []


def test_what_a_battery_takes_is_no_loss(interval):
    bench = converting(Bench(Conversion, interval), 0.3)
    bench["inv1"].traits.battery = True
    assert overnight(bench).found == []
