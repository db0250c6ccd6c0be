"""What real plants do besides failing pages nobody, or once, and hides no real fault."""

import pytest

from streams.simulator import Simulation, bare, faults, habits, typical_site
from tests.detectors.rig import DAY, HOUR, JANUARY, JUNE, Run, at, watch

SITE = typical_site(interval=900, inverters=4, dc_ac_ratio=1.0)
LONE = typical_site(interval=900, inverters=1, mppts=0, sensors="none", latitude=-26)
MIXED = ["clear", "overcast", "broken"] * 20


def after(run, day):
    return [(a.kind, a.unit) for a in run.alerts if a.alerted_at.timestamp() > at(day)]


def test_a_late_waker_is_learned_and_its_failure_is_still_found():
    failure = faults.Trip("inv1", at(20), at(21))
    _, run = watch(SITE, 21, habits.LateWaker("inv1"), failure, sky=MIXED, omit=["status"])
    first, habit, failed = run.alerts  # its first morning, that it has a habit, and the failure
    assert first.alerted_at.timestamp() < at(5)
    assert (habit.severity, "needs much light" in habit.likely_cause) == ("info", True)
    assert at(20) < failed.alerted_at.timestamp() < at(20, 11.5)  # a third of the day


def test_an_input_that_is_held_down_each_sunny_noon_is_not_told_each_day():
    _, run = watch(SITE, 14, habits.HeldInput("inv1.a", at(3)), sky="clear")
    assert {alert.unit for alert in run.alerts} == {"inv1.a"}
    assert len(run.alerts) <= 2  # its first time, and that it has become a costly habit


def test_dispatch_behind_one_meter_is_curtailment():
    site = typical_site(interval=900, inverters=1, mppts=0, dc_ac_ratio=1.0)
    dispatch = habits.Dispatch("", at(4))
    simulation, run = watch(site, 20, dispatch, sky="clear", omit=["status", "p_limit"])
    assert run.named == []
    assert run.lost("curtailment") == pytest.approx(simulation.lost_wh(dispatch), rel=0.25)


def test_a_thunderstorm_over_a_lone_inverter_is_no_trip():
    storms = [habits.Thunderstorm("", at(day, 12), at(day, 15)) for day in (6, 7)]
    _, run = watch(
        LONE, 9, *storms, faults.Trip("inv1", at(8, 11), at(8, 13)), omit=["status"], sky="clear"
    )
    assert [alert.alerted_at.timestamp() for alert in run.alerts] == [at(8, 11.25)]
    low, high = run.alerts[0].lost_wh_range
    assert low < run.alerts[0].lost_wh < high


@pytest.mark.parametrize("layout", ["fixed", "east_west"])
def test_a_noisy_sensor_is_told_once_and_is_no_loss_on_any_unit(layout):
    site = typical_site(interval=900, layout=layout, dc_ac_ratio=1.0)
    _, run = watch(site, 15, habits.NoisySensor("poa", at(4)), sky=MIXED)
    assert run.named == [("sensor_fault", "poa")]


def test_trips_on_most_days_do_not_hide_a_long_outage():
    daily = faults.Flapping("inv1", at(1, 11), at(14), period=DAY, down=HOUR / 2)
    _, run = watch(SITE, 16, daily, faults.Trip("inv1", at(14, 9), at(15, 9)), sky="clear")
    assert after(run, 2) == [("zero_efficiency", "inv1")]
    assert at(14, 9) < run.alerts[-1].alerted_at.timestamp() < at(14, 12)
    assert max(incident.episodes for incident in run.incidents.values()) == 12


def test_a_logger_that_takes_two_inverters_with_it_is_one_gap():
    gaps = [faults.LinkDown(name, at(2, 10), at(2, 14)) for name in ("inv2", "inv3")]
    (alert,) = watch(SITE, 3, *gaps)[1].alerts
    assert (alert.kind, alert.units, alert.lost_wh) == ("data_gap", ["inv2", "inv3"], 0)


def test_days_at_zero_under_full_sun_do_not_pass_for_snow():
    site = typical_site(interval=900, inverters=1, mppts=0)
    off = faults.Trip("inv1", at(4, start=JANUARY), at(6, start=JANUARY))
    readings = list(
        Simulation(site, JANUARY, JANUARY + 7 * DAY, [off], sky="clear", omit=["status"])
    )
    for reading in readings:
        reading.values["met.temp_air"] -= 12
    (alert,) = Run(site, readings).alerts
    assert (alert.kind, alert.alerted_at.timestamp() < at(4, 14, JANUARY)) == (
        "zero_efficiency",
        True,
    )


def test_a_lasting_loss_never_becomes_normal_where_ratings_are_learned():
    site = typical_site(interval=3600, inverters=4, mppts=0, sensors="none", dc_ac_ratio=1.0)
    half = faults.OpenString("inv1", at(20))
    simulation, run = watch(site, 120, half, stated=bare(site))
    assert [(alert.unit, alert.ended_at) for alert in run.alerts] == [("inv1", None)]
    assert run.alerts[0].lost_wh == pytest.approx(simulation.lost_wh(half), rel=0.1)


def test_an_inverter_that_stops_and_then_falls_silent_goes_on_losing():
    stop, silence = faults.Trip("inv1", at(2, 10)), faults.LinkDown("inv1", at(2, 12))
    simulation, run = watch(SITE, 12, stop, silence, sky="clear")
    (alert,) = run.alerts
    assert alert.lost_wh == pytest.approx(simulation.lost_wh(stop), rel=0.05)


def test_an_hourly_counter_with_no_sensor_shows_an_outage():
    site = typical_site(interval=3600, inverters=1, mppts=0, sensors="none")
    failure = faults.Trip("inv1", at(4), at(4, 14))
    _, run = watch(site, 5, failure, sky="clear", omit=["p_ac", "status", "v_ac"])
    assert run.named == [("zero_efficiency", "inv1")]
    assert run.alerts[0].alerted_at.timestamp() <= at(4, 9)


def test_an_orientation_is_settled_by_the_seasons():
    site = typical_site(interval=1800, inverters=1, mppts=0, sensors="none", dc_ac_ratio=1.0)
    run = Run(bare(site), Simulation(site, JUNE, at(150), seed=2))
    (unit,) = run.monitor._pipeline.view.units
    assert (unit.nameplate.tilt, unit.nameplate.azimuth) == pytest.approx((34, 180), abs=12)
    assert run.named == []


def test_a_lone_inverter_that_dies_on_a_winter_night_passes_for_snow_for_four_days_only():
    site = typical_site(interval=900, inverters=1, mppts=0, sensors="none")
    dead = faults.Trip("inv1", at(6, start=JANUARY))
    _, run = watch(site, 13, dead, start=JANUARY, sky="clear", omit=["status"])
    assert run.named == [("zero_efficiency", "inv1")]
    assert run.alerts[0].alerted_at.timestamp() < at(11, 12, JANUARY)
