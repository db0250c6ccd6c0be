"""One fault does not make the next one, of another sort or on another day, pass for a habit."""

from detectors.base.physics import RUNNING
from streams.simulator import faults, typical_site
from tests.detectors.rig import HOUR, at, watch

SITE = typical_site(interval=900, dc_ac_ratio=1.0)
HOUSE = typical_site(interval=900, inverters=1, sensors="none", dc_ac_ratio=1.0)


def told(run):
    return [
        (alert.kind, int((alert.alerted_at.timestamp() - at(0)) // 86_400)) for alert in run.alerts
    ]


def test_a_gap_after_a_silent_stop_is_news():
    dead = faults.DeadInverter("inv1", at(2, 10), at(2, 14))
    _, run = watch(SITE, 4, dead, faults.LinkDown("inv1", at(3, 10), at(3, 14)), sky="clear")
    assert told(run) == [("zero_efficiency", 2), ("data_gap", 3)]


def test_a_silent_stop_leaves_the_incident_of_a_habitual_gap_as_it_was():
    gaps = [faults.LinkDown("inv1", at(day, 10), at(day, 13)) for day in (1, 2, 3)]
    dead = faults.DeadInverter("inv1", at(4, 10), at(4, 13))
    _, run = watch(SITE, 5, *gaps, dead, sky="clear")
    assert told(run) == [("data_gap", 1), ("zero_efficiency", 4)]
    assert len(run.of_kind("zero_efficiency")) == 1
    assert [gap.lost_wh for gap in run.of_kind("data_gap")] == [0, 0]


def test_a_house_that_dies_a_few_minutes_into_a_frame_has_stopped():
    dead = faults.DeadInverter("inv1", at(3, 10.1), at(3, 12.1))
    assert told(watch(HOUSE, 4, dead, sky="clear")[1]) == [("zero_efficiency", 3)]


def test_a_sensor_that_has_often_stuck_is_news_when_it_is_dirty():
    stuck = [faults.FrozenSensor("poa", at(day, 9), at(day + 1, 9)) for day in (3, 6, 9)]
    _, run = watch(SITE, 15, *stuck, faults.FouledSensor("poa", at(12)), sky="clear")
    assert [alert.likely_cause[:19] for alert in run.alerts[3:]] == ["It shows less light"]


def trips(day):
    return faults.Flapping("inv1", at(day, 8), at(day, 17), period=1.5 * HOUR, down=HOUR / 2)


def test_one_day_of_trips_is_no_chronic_fault():
    _, run = watch(SITE, 9, trips(2), faults.Trip("inv1", at(8, 11), at(8, 12)), sky="clear")
    assert told(run) == [("zero_efficiency", 2), ("zero_efficiency", 8)]


def test_one_dull_day_of_trips_is_no_habit_of_waking_late():
    sky = ["clear"] * 8 + ["overcast", "clear"]
    _, run = watch(SITE, 10, trips(118), start=at(110), sky=sky, omit=["status"])
    assert run.monitor._pipeline.view.inverters[0].operation.waking == RUNNING


def test_a_second_gap_can_prove_a_stop_and_end_in_one_hourly_frame():
    site = typical_site(interval=3600, dc_ac_ratio=1.0)
    gap = faults.LinkDown("inv1", at(1, 10), at(1, 13))
    _, run = watch(site, 3, gap, faults.DeadInverter("inv1", at(2, 10), at(2, 13)), sky="clear")
    assert [(stop.unit, stop.lost_wh > 0) for stop in run.of_kind("zero_efficiency")] == [
        ("inv1", True)
    ]
