"""Batteries, optimisers, and inverters that answer to heat, damp or the grid. None is stated."""

import pytest
from msgspec.structs import replace

from streams.simulator import Simulation, bare, equipment, faults, typical_site
from tests.detectors.rig import DAY, JUNE, Run, at, watch

HOUSE = typical_site(interval=300, inverters=1, pdc0=4000, sensors="none")
THREE = typical_site(interval=900, inverters=3, sensors="none", dc_ac_ratio=1.0)
HIDDEN = ["p_battery", "soc", "status", "p_limit"]
MIXED = ["clear", "broken", "overcast"] * 40


def produced(run):
    return sum(day.energy_wh or 0 for day in run.days.values() if not day.unit)


def keys(run):
    return [(found.unit, found.key) for found in run.monitor.status().conclusions]


def minutes_to(alert, fault):
    return (alert.alerted_at.timestamp() - fault.start) / 60


def stating(site, **traits):
    return replace(site, inverters=tuple(replace(each, **traits) for each in site.inverters))


@pytest.mark.parametrize("cheap", [(0, 0), (11, 13)], ids=["sun", "grid"])
def test_a_hybrid_is_judged_on_its_pv_side(cheap):
    own = faults.OpenInput("inv1.b", at(4, 10), at(4, 14)), faults.Trip("inv1", at(6, 11), at(7))
    battery = equipment.Battery(cheap=cheap)
    simulation, run = watch(HOUSE, 8, *own, battery, omit=HIDDEN, sky=MIXED)
    assert run.named == [("mppt_dropout", "inv1.b"), ("zero_efficiency", "inv1")]
    assert [minutes_to(*pair) for pair in zip(run.alerts, own, strict=True)] == [10, 10]
    assert keys(run) == [("inv1", "battery")]
    one_day = Simulation(HOUSE, at(5), at(6), [battery], seed=5, sky="overcast").energy_wh()
    assert run.day(at(5)).energy_wh == pytest.approx(one_day, rel=0.04)
    assert produced(run) == pytest.approx(simulation.energy_wh(), rel=0.02)


def test_the_battery_s_own_power_makes_up_for_missing_dc():
    site = typical_site(interval=300, mppts=0, sensors="none")
    loss = faults.OpenString("inv1", at(6, 9))
    simulation, run = watch(site, 9, loss, equipment.Battery(), sky="clear")
    assert run.named == [("underperformance", "inv1")]
    assert produced(run) == pytest.approx(simulation.energy_wh(), rel=0.01)


def test_with_only_ac_a_stop_is_found_and_the_page_says_what_is_not():
    site, trip = typical_site(interval=300, inverters=1, mppts=0), faults.Trip("inv1", at(9, 10))
    _, run = watch(site, 10, trip, equipment.Battery(cheap=(11, 12)), omit=HIDDEN, sky=MIXED)
    assert run.named == [("zero_efficiency", "inv1")]
    assert minutes_to(run.alerts[0], trip) == 90
    assert "a lesser loss cannot be" in run.monitor.status().conclusions[0].text


@pytest.mark.parametrize("omit", [HIDDEN, [*HIDDEN, "p_ac", "v_ac", "energy_total"]])
def test_a_full_battery_is_priced_as_curtailment_and_hides_no_open_breaker(omit):
    site = typical_site(interval=300, inverters=1, mppts=1, pdc0=2000)
    battery, breaker = equipment.Battery(export=0), faults.OpenInput("inv1.a", at(6, 13))
    simulation, run = watch(site, 6.6, breaker, battery, omit=omit, sky="clear")
    assert [alert.kind for alert in run.alerts] == ["zero_efficiency"]
    assert minutes_to(run.alerts[0], breaker) == 10
    assert run.lost("curtailment") == pytest.approx(simulation.lost_wh(battery), rel=0.15)
    assert produced(run) == pytest.approx(simulation.energy_wh(), rel=0.04)


def test_a_cap_behind_optimisers_is_curtailment_and_an_open_string_is_not():
    site = typical_site(interval=300, inverters=1, mppts=1, dc_ac_ratio=1.0)
    cap, string = faults.Curtailment(how="cap", share=0.6), faults.OpenString("inv1.a", at(10))
    simulation, run = watch(site, 12, equipment.Optimisers(), cap, string, omit=HIDDEN, sky="clear")
    assert run.named == [("underperformance", "inv1.a")]
    assert run.lost("curtailment") == pytest.approx(simulation.lost_wh(cap), rel=0.3)
    assert keys(run) == [("inv1", "optimisers")]


def test_volt_watt_on_one_inverter_is_told_once_with_its_price():
    response = equipment.VoltWatt("inv2", at(3))
    simulation, run = watch(THREE, 8, response, omit=HIDDEN, sky="clear")
    assert run.named == [("grid_event", "inv2")]
    assert "high grid voltage" in run.alerts[0].summary
    assert run.alerts[0].lost_wh == pytest.approx(simulation.lost_wh(response), rel=0.15)


@pytest.mark.parametrize("unit", ["inv2", ""])
def test_high_grid_voltage_is_one_warning_that_claims_nothing_and_hides_no_trip(unit):
    weak, trip = equipment.WeakGrid(unit, at(1), at(8)), faults.Trip("inv1", at(5, 6), at(5, 7))
    _, run = watch(THREE, 23, weak, trip, omit=HIDDEN, sky=["clear", "clear", "overcast"])
    assert run.named == [("high_grid_voltage", unit), ("zero_efficiency", "inv1")]
    (warning,) = run.of_kind("high_grid_voltage")
    assert (warning.severity, warning.lost_wh, warning.episodes) == ("warning", 0, 1)
    assert "lost_wh_per_day" not in warning.evidence
    assert at(7, 12) < warning.evidence_at.timestamp() < at(8)
    assert warning.ended_at is not None


@pytest.mark.parametrize(
    ("mppts", "reports"), [(2, False), (0, False), (0, True)], ids=["voltage", "plateau", "hot"]
)
def test_a_failed_fan_is_told_once_with_its_price(mppts, reports):
    site = typical_site(interval=300, inverters=3, mppts=mppts, sensors="none", dc_ac_ratio=1.0)
    fan = equipment.FailedFan("inv2", at(5), reports=reports)
    simulation, run = watch(site, 14, fan, omit=HIDDEN, sky="clear")
    (alert,) = run.alerts
    assert (alert.kind, alert.unit, alert.ended_at) == ("underperformance", "inv2", None)
    assert "too hot" in alert.likely_cause
    assert alert.lost_wh == pytest.approx(simulation.lost_wh(fan), rel=0.25)


def test_damp_mornings_are_told_once_whatever_they_cost():
    site = replace(THREE, alerts=replace(THREE.alerts, least_kwh_per_day=1000))
    _, run = watch(site, 12, equipment.DampInsulation("inv1", at(3), dry=6), sky="overcast")
    (alert,) = run.alerts
    assert (alert.kind, alert.unit, alert.ended_at) == ("zero_efficiency", "inv1", None)
    assert "shock and fire" in alert.likely_cause
    assert alert.evidence["r_iso"] == 30e3


@pytest.mark.parametrize(("unit", "sensors"), [("", "poa"), ("inv2.b", "none")])
def test_a_loss_that_creeps_is_told_once_and_priced_from_its_start(unit, sensors):
    site = typical_site(interval=1800, inverters=3, sensors=sensors, dc_ac_ratio=1.0)
    dust = faults.Soiling(unit, at(-20), share=0.12, ramp=100 * DAY)
    simulation, run = watch(site, 120, dust, start=at(-40))
    assert run.named == [("underperformance", unit)]
    assert run.alerts[0].alerted_at.timestamp() < at(50)
    assert run.alerts[0].lost_wh == pytest.approx(simulation.lost_wh(dust), rel=0.35)


def test_smoke_and_stowed_trackers_are_no_loss():
    site = typical_site(interval=900, inverters=3, layout="tracker", sensors="ghi")
    events = equipment.Smoke("", at(8), at(12)), equipment.Stow("", at(14, 6), at(15, 20))
    assert watch(site, 18, *events, sky="clear")[1].named == []


@pytest.mark.parametrize("stated", [HOUSE, bare(HOUSE)], ids=["stated", "bare"])
def test_an_extension_becomes_normal_and_losing_it_is_found(stated):
    lost = at(16, 9)
    added = equipment.Extension("inv1.b", at(8, 11), lost, factor=1.5)
    _, run = watch(HOUSE, 19, added, stated=stated, sky="clear")
    assert run.named == [("underperformance", "inv1.b")]
    assert lost < run.alerts[0].alerted_at.timestamp() < lost + DAY


def test_the_fleet_file_overrules_what_was_concluded():
    readings = list(Simulation(HOUSE, JUNE, at(3), [equipment.Battery()], omit=HIDDEN))
    run = Run(HOUSE, readings[:-1], flush=False)
    assert keys(run) == [("inv1", "battery")]
    run.restart(stating(HOUSE, battery=False)).feed(readings[-1:]).finish()
    assert keys(run) == []
    assert not run.monitor._pipeline.view.inverters[0].traits.battery


def test_a_bright_day_under_a_sensor_that_reads_low_is_no_extension():
    site = typical_site(interval=900, inverters=1, mppts=0, sensors="ghi", dc_ac_ratio=0.6)
    day = at(6), at(7)
    odd = equipment.Extension("inv1", *day, factor=1.4), faults.FouledSensor("met", *day, share=0.5)
    _, run = watch(site, 8, *odd, sky="clear")
    assert run.monitor.status().units[0].rating_w == 10_000


def test_optimisers_are_known_before_a_cap_on_the_first_day_passes_for_a_loss():
    site = typical_site(interval=300, inverters=1, mppts=1)
    cap = faults.Curtailment(how="cap", share=0.6)
    _, run = watch(site, 0.6, equipment.Optimisers(), cap, omit=HIDDEN, sky="clear")
    assert (run.named, keys(run)) == ([], [("inv1", "optimisers")])
