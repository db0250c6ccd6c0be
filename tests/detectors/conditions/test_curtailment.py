"""A limit holds the whole site, or says that it is one."""

import pytest

from detectors.conditions.curtailment import Curtailment
from tests.detectors.bench import INTERVALS, Bench, scenario

pytestmark = INTERVALS


def test_a_setpoint_that_output_has_reached(interval):
    bench = Bench(Curtailment, interval)
    bench.give("inv1", 0.3)
    bench["inv1"].reading.limit = bench["inv2"].reading.limit = 5800
    bench["inv3"].reading.limit = 15_000
    bench.give("inv2", 0.3)
    assert bench.run(30).sure == [("curtailment", "inv1", "inv2")]


@pytest.mark.parametrize(("voltage", "guessed"), [(1.1, False), (float("nan"), True)])
@scenario(voltage=float("nan"), guessed=True)
def test_all_held_back_after_a_free_morning(interval, voltage, guessed):
    bench = Bench(Curtailment, interval).run(30)
    for name in ("inv1", "inv2", "inv3"):
        bench.give(name, 0.3, voltage)
    assert bench.run(30).sure == [("curtailment", "inv1", "inv2", "inv3")]
    assert bench.found[0].guessed is guessed


def test_one_that_holds_back_alone_is_not_curtailed(interval):
    bench = Bench(Curtailment, interval).run(30)
    bench.give("inv1", 0.3, voltage=1.1)
    assert bench.run(120).found == []


@pytest.mark.parametrize(
    ("volts", "hertz", "cause"),
    [(255, 50.0, "volt_watt"), (230, 50.4, "frequency_watt"), (230, 60.4, "frequency_watt")],
)
def test_one_that_gives_way_to_the_grid_is(interval, volts, hertz, cause):
    bench = Bench(Curtailment, interval).run(30)
    reading = bench["inv1"].reading
    reading.voltage, reading.frequency = volts, hertz

    def follow():
        bench["inv1"].operation.high_at = bench.view.now if volts > 253 else 0

    assert bench.run(30, follow).found == []  # it runs on
    bench.give("inv1", 0.3, voltage=1.1)
    assert bench.run(30, follow).sure == [("curtailment", "inv1")]
    assert bench.found[0].cause == cause


@scenario(earlier=True)
@pytest.mark.parametrize("earlier", [True, False])
def test_a_slight_shortfall_is_a_limit_only_where_there_was_one_lately(interval, earlier):
    bench = Bench(Curtailment, interval).run(30)
    for level, minutes in (0.3 if earlier else 0.6, 120), (0.6, 120), (0.5, 60):
        for name in ("inv1", "inv2", "inv3"):
            bench.give(name, level, float("nan"))
        bench.run(minutes)
    assert bench.sure == [("curtailment", "inv1", "inv2", "inv3")] * earlier
