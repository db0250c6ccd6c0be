"""Losses that look harmless are told once, under their own name and with their price."""

import pytest

from streams.simulator import Simulation, equipment, faults, habits, typical_site
from tests.detectors.rig import DAY, JANUARY, JUNE, Run, at, edited, watch

SITE = typical_site(interval=900, dc_ac_ratio=1.0)


def test_an_inverter_that_gives_half_of_its_dc():
    def halve(values):
        values["inv1.p_ac"] /= 2

    clean = list(Simulation(SITE, JUNE, at(5), sky="clear", omit=["energy_total"]))
    run = Run(SITE, edited(clean, at(2), at(4), halve))
    (alert,) = run.alerts
    assert alert.summary == "inv1 turned 50% less of its DC into AC than it should."
    lost = sum(r.values["inv1.p_ac"] for r in clean if at(2) < r.time <= at(4)) / 4 / 2
    assert alert.lost_wh == pytest.approx(lost, rel=0.05)
    for day in run.day(at(2), "inv1"), run.day(at(3), "inv1"):
        assert day.lost_wh["underperformance"] == pytest.approx(day.energy_wh, rel=0.1)


def test_a_limit_that_stays_at_zero_is_booked_once():
    stuck = faults.Curtailment("inv2", at(1, 10), at(4, 12), how="shutoff")
    simulation, run = watch(SITE, 5, stuck, sky="clear")
    assert run.named == [("zero_efficiency", "inv2")]
    assert run.alerts[0].ended_at.timestamp() == pytest.approx(at(4, 12), abs=900)
    booked = run.lost("curtailment") + run.lost("zero_efficiency")
    assert booked == pytest.approx(simulation.lost_wh(stuck), rel=0.05)


def test_a_limit_that_is_never_lifted():
    stuck = faults.Curtailment("", at(7), share=0.1)
    _, run = watch(typical_site(interval=1800, mppts=0), 13, stuck, sky="clear")
    (alert,) = run.alerts
    assert (alert.kind, alert.units) == ("curtailment", ["inv1", "inv2"])
    assert "far more than usual" in alert.summary
    assert alert.lost_wh > 0


def test_trips_from_high_voltage_within_each_frame_are_neither_shade_nor_a_limit():
    weak = equipment.WeakGrid("inv1", at(2))
    trips = [faults.Flapping("inv1", at(d, 10), at(d, 14), period=450, down=240) for d in (2, 3, 4)]
    simulation, run = watch(SITE, 5, weak, *trips, sky="clear", omit=["status", "p_limit"])
    (alert,) = run.alerts
    assert alert.summary == "inv1 loses output to high grid voltage."
    assert alert.lost_wh == pytest.approx(sum(map(simulation.lost_wh, trips)), rel=0.15)


def test_a_stuck_tracker_is_not_shading():
    site = typical_site(interval=900, inverters=3, mppts=0, layout="tracker", sensors="ghi")
    stuck = faults.StuckTracker("inv2", at(3, 9), at(7, 9))
    simulation, run = watch(site, 10, stuck, sky="clear")
    (alert,) = run.alerts
    assert alert.summary == "inv2 was on a tracker that had stopped turning."
    assert alert.lost_wh == pytest.approx(simulation.lost_wh(stuck), rel=0.1)
    assert alert.evidence["lost_w_in_full_sun"] < 10_000
    assert run.of_kind("shading") == []


def test_a_stuck_tracker_that_catches_the_evening_sun_has_not_been_extended():
    site = typical_site(interval=900, inverters=1, layout="tracker", latitude=54)
    autumn = at(105)
    stuck = faults.StuckTracker("inv1.a", at(3, 9, autumn), at(6, 9, autumn), angle=50)
    simulation, run = watch(site, 8, stuck, start=autumn, sky="clear")
    (alert,) = run.alerts
    assert alert.ended_at is not None
    assert alert.lost_wh == pytest.approx(simulation.lost_wh(stuck), rel=0.2)


def test_a_rota_of_power_cuts_that_take_the_logger_with_them_is_one_grid_event():
    rota = [faults.DeadInverter("", at(d, h), at(d, h + 2)) for d, h in [(1, 10), (2, 12), (3, 8)]]
    _, run = watch(SITE, 4, *rota, sky="clear")
    assert run.named == [("grid_event", "")]
    assert run.lost("zero_efficiency") == 0


def test_a_late_start_of_all_on_a_dull_morning_pages_nobody():
    late = habits.LateWaker("", at(3), at(4), light=60, lag=5400)
    _, run = watch(SITE, 4, late, sky="overcast")
    assert [(i.kind, i.suppressed_by) for i in run.incidents.values()] == [("grid_event", "minor")]


def test_one_input_that_runs_freely_shows_that_the_roof_is_clear():
    def winter(day, hour=0):
        return at(day, hour, JANUARY + 20 * DAY)

    site = typical_site(interval=900, sensors="none")
    snow = faults.Snow("", winter(3, 2), winter(4, 8))
    dead = faults.Trip("inv1", winter(3, 20)), faults.OpenInput("inv2.a", winter(3, 22))
    _, run = watch(site, 7, snow, *dead, start=winter(0), sky="clear", omit=["status"])
    assert sorted(run.named) == [("mppt_dropout", "inv2.a"), ("zero_efficiency", "inv1")]
    assert all(record.ended_at for record in run.of_kind("snow"))
