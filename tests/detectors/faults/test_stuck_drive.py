"""A stuck tracker is known by its angle, or else by giving what a fixed plane would."""

import pytest

from detectors.base.geometry import Face
from detectors.faults.stuck_drive import StuckDrive
from detectors.fleet import Tracker
from tests.detectors.bench import Bench, scenario

pytestmark = pytest.mark.parametrize("interval", [900])
STUCK = [("stuck_drive", "inv1")]


def trackers(interval, inverters=2):
    bench = Bench(StuckDrive, interval, inverters=inverters, mppts=0, layout="tracker")
    bench.plane.face = Face(0, 180, Tracker())
    return bench


def day(bench, share=lambda: 1.0, angles=None):
    def frame():
        bench.give("inv1", 0.6 * share())
        bench.plane.clear = 0.6
        for inverter, angle in zip(bench.view.inverters, angles or (), strict=False):
            turning = -55 * bench.view.sun.east
            inverter.reading.tracker_angle = turning if angle is None else angle

    return bench.day(frame)


def facing_east(bench):
    """The share of a working tracker's light that a plane at 40° gets."""
    fixed, face = Face(40, 90), bench.plane.face
    fixed.follow(bench.view.sun)
    return 0.7 * fixed.absorbed / (face.absorbed or 1) + 0.3 * fixed.diffuse / face.diffuse


@scenario(interval=3600)
def test_the_shape_of_its_day_gives_the_angle(interval):
    bench = trackers(interval)
    for _ in range(2):
        day(bench, lambda: facing_east(bench))
    assert bench.sure == STUCK
    (finding,) = bench.found
    assert (finding.figures["tracker_angle"], finding.spells) == (-40, 1)
    assert finding.lacked > 0
    assert day(bench).sure == []


@scenario(interval=1800)
def test_a_reported_angle_that_stands_while_others_turn_names_any_loss(interval):
    bench = trackers(interval)
    assert day(bench, angles=[12, None]).found == []  # Only the reading is stuck.
    assert day(bench, lambda: 0.6, [12, None]).sure == STUCK
    assert bench.found[0].figures["tracker_angle"] == 12
    assert day(bench, angles=[None, None]).sure == []


@scenario(interval=1800)
def test_one_good_frame_mends_nothing(interval):
    bench = trackers(interval)
    for _ in range(2):
        day(bench, lambda: facing_east(bench))
    day(bench, lambda: 1.0 if bench.view.now % 86_400 == 16 * 3600 else facing_east(bench))
    assert (bench.sure, len(bench.found)) == (STUCK, 1)


@scenario(interval=3600)
def test_a_stow_may_last_three_days_and_full_output_overrules_the_angle(interval):
    bench = trackers(interval, inverters=1)
    for _ in range(3):
        assert day(bench, lambda: 0.7, [0]).found == []
    assert day(bench, lambda: 0.7, [0]).sure == STUCK
    assert day(bench, angles=[0]).sure == []
    assert len(day(bench, angles=[0]).found) == 1


def test_an_open_string_and_a_morning_shadow_are_not_taken_for_it(interval):
    string, shadow = trackers(interval), trackers(interval)
    day(string, lambda: 1.0 if string.view.sun.east > 0.2 else 0.5)
    for _ in range(3):
        day(string, lambda: 0.5)
        day(shadow, lambda: 0.4 if shadow.view.sun.east > 0.7 else 1.0)
    assert (string.found, shadow.found) == ([], [])
