"""A shadow comes back with the sun, and takes only a part of the day."""

from itertools import cycle

import pytest

from detectors.faults.shade_map import Shadow, SunPath
from detectors.faults.shading import Shading
from tests.detectors.bench import INTERVALS, Bench, scenario

pytestmark = INTERVALS


def days(bench, count, west_edge):
    def light():
        shaded = 100 < bench.view.sun.azimuth < west_edge
        bench.give("inv1.a", 0.3 if shaded else 0.6)

    for _ in range(count):
        bench.day(light)
    return bench


@scenario(interval=3600)
def test_a_morning_shadow_is_sure_on_the_third_day_and_ends_when_it_is_gone(interval):
    bench = Bench(Shading, interval).fill_trends(20)
    assert days(bench, 2, 140).sure == []
    assert days(bench, 1, 140).sure == [("shade", "inv1.a")]
    assert bench.found[0].figures["azimuth"] == pytest.approx(120, abs=10)
    assert bench.found[0].figures["loss"] == pytest.approx(0.5, abs=0.05)
    assert days(bench, 9, 0).sure == []


@pytest.mark.parametrize(("clear_days", "cause"), [(0, "obstacle"), (1, "new_obstacle")])
@scenario(interval=3600, clear_days=1, cause="new_obstacle")
def test_a_shadow_is_new_only_where_the_sun_has_been_seen_to_shine(interval, clear_days, cause):
    bench = days(Bench(Shading, interval).fill_trends(20), clear_days, 0)
    assert days(bench, 3, 140).sure == [("shade", "inv1.a")]
    assert (bench.found[0].cause, bench.found[0].standing) == (cause, not clear_days)


@pytest.mark.parametrize(("west_edge", "standing"), [(130, [True]), (165, [True, False])])
def test_a_shadow_that_spreads_is_the_same_and_a_wide_new_one_is_not(interval, west_edge, standing):
    bench = days(Bench(Shading, interval).fill_trends(20), 3, 120)
    assert [finding.standing for finding in days(bench, 2, west_edge).found] == standing


def test_scatter_under_broken_cloud_is_no_shadow(interval):
    """Each morning the light jumps about, and the unit is read in the darker moments."""
    bench, levels = Bench(Shading, interval, inverters=1).fill_trends(20), cycle([0.3, 0.9])

    def light():
        broken = bench.view.sun.azimuth < 140
        bench.shine(next(levels) if broken else 0.6)
        bench.give("inv1.a", 0.3 if broken else 0.6)

    for _ in range(3):
        bench.day(light)
    assert bench.sure == []


def test_a_loss_that_lasts_all_day_is_no_shadow(interval):
    bench = Bench(Shading, interval).fill_trends(20)
    bench.give("inv1.a", 0.3)
    for _ in range(4):
        bench.day(lambda: None)
    assert bench.found == []


@scenario(interval=3600)
def test_a_shortfall_within_the_error_of_the_reference_is_no_shadow(interval):
    bench = Bench(Shading, interval).fill_trends(20)
    bench["inv1.a"].expectation.uncertainty, bench.plane.beam_share = 0.2, 0.9
    assert days(bench, 3, 140).found == []


@pytest.mark.parametrize(("elevations", "changed"), [([12], False), ([7, 12], True), ([42], True)])
def test_a_low_sun_that_sinks_behind_the_next_row_is_no_change(interval, elevations, changed):
    path, shadow, sun = SunPath(), Shadow(), Bench(Shading, interval).view.sun
    for share in (1.0, 0.5, 0.5):
        for azimuth, elevation, given in [*((122, at, share) for at in elevations), (180, 50, 1.0)]:
            sun.azimuth, sun.elevation = azimuth, elevation
            path.follow(sun)
            shadow.move(-1, path)
            shadow.add(100 * given, 100, 0, True, interval)
            shadow.move(path.slot, path)
        shadow.close_day(path, 0.012, 2)
    assert shadow.changed == changed
