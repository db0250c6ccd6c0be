"""Devices as they are found in the field, and fleet files as they get edited."""

import numpy as np
import pytest
from msgspec.structs import replace

from streams.simulator import Simulation, bare, faults, typical_site
from tests.detectors.rig import DAY, JANUARY, JUNE, Run, at, edited, watch

SITE = typical_site(interval=300, dc_ac_ratio=1.0)


def readings(days, *own, site=SITE, start=JUNE, **options):
    return list(Simulation(site, start, start + days * DAY, own, sky="clear", **options))


def energies(run):
    return [day.energy_wh for day in run.days.values() if not day.unit]


def with_first_mppt(site, **changes):
    first, *others = site.inverters
    mppts = (replace(first.mppts[0], **changes), *first.mppts[1:])
    return replace(site, inverters=(replace(first, mppts=mppts), *others))


def test_a_voltage_of_zero_beside_a_power_is_no_fault():
    clean = readings(2)
    run = Run(SITE, edited(clean, at(1), at(2), lambda values: values.update({"inv1.a.v_dc": 0})))
    assert run.named == []
    assert energies(run) == energies(Run(SITE, clean))


def test_numpy_numbers_are_numbers():
    clean = readings(1)
    narrow = [(r.time, {"inv1.p_ac": np.float32(r.values["inv1.p_ac"])}) for r in clean]
    assert Run(SITE, narrow).day(JUNE, "inv1").energy_wh == pytest.approx(
        Run(SITE, clean).day(JUNE, "inv1").energy_wh
    )


def test_a_site_without_devices():
    assert Run(replace(SITE, sensors=(), inverters=()), readings(1)).named == []


@pytest.mark.parametrize("stated", [SITE, bare(SITE)], ids=["stated", "bare"])
def test_inverters_with_declared_inputs_that_send_only_ac(stated):
    dead = faults.OpenInput("inv1.a", at(4))
    run = Run(stated, readings(5, dead, omit=["p_dc", "v_dc", "i_dc"]))
    assert run.named == [("underperformance", "inv1")]
    assert run.day(at(3), "inv1.a").energy_wh is None


def test_a_jittering_depth_gauge_hides_nothing():
    dead = faults.OpenInput("inv1.a", at(2, start=JANUARY))
    winter = readings(3, dead, start=JANUARY)
    for n, reading in enumerate(winter):
        reading.values["met.snow_depth"] = 20 + n % 2
    assert Run(SITE, winter).named == [("mppt_dropout", "inv1.a")]


def test_a_limit_that_is_lifted_without_a_word_hides_nothing():
    days = readings(2, faults.Trip("inv1", at(1, 10)), omit=["p_limit"])
    days[0].values["inv1.p_limit"] = 0
    assert Run(SITE, days).named == [("zero_efficiency", "inv1")]


def test_clipping_at_an_exact_value_is_not_a_held_reading():
    site = typical_site(interval=300, mppts=0, dc_ac_ratio=1.6)
    days = readings(1, site=site, noise=0, omit=["energy_total"])
    run = Run(site, edited(days, JUNE, at(1), lambda values: values.update({"inv1.v_ac": 230})))
    assert run.named == []
    assert run.day(JUNE, "inv1").energy_wh == pytest.approx(
        sum(r.values["inv1.p_ac"] for r in days) / 12, rel=1e-3
    )


@pytest.mark.parametrize("omit", [[], ["energy_total"]], ids=["counter", "none"])
def test_a_gateway_that_freezes_in_daylight_is_one_gap(omit):
    clean = readings(2, omit=omit)
    last = next(r.values for r in clean if r.time == at(1, 16))
    run = Run(SITE, edited(clean, at(1, 16), at(2), lambda values: values.update(last)))
    assert run.named == [("data_gap", "")]
    assert energies(run)[1] < energies(Run(SITE, clean))[1]


def test_a_battery_on_an_accepted_input_that_takes_all_the_power():
    def charge(values):
        values |= {"inv1.p_ac": 0, "inv1.a.p_dc": 0, "inv1.a.i_dc": 0}

    site = with_first_mppt(SITE, accept=("no_output",))
    days = readings(2, omit=["energy_total"])
    assert Run(site, edited(days, at(1, 8), at(1, 11), charge)).named == []


def test_a_stale_counter_after_a_gap_loses_nothing():
    days = readings(2, faults.LinkDown("inv1", at(1, 10), at(1, 14)))
    before = next(r.values["inv1.energy_total"] for r in days if r.time == at(1, 10))
    stale = edited(days, at(1, 14), at(1, 14.1), lambda v: v.update({"inv1.energy_total": before}))
    run = Run(SITE, stale)
    assert run.named == [("data_gap", "inv1")]
    assert energies(run) == pytest.approx(energies(Run(SITE, readings(2))), rel=1e-3)


def test_a_site_that_comes_back_from_silence_still_dead_is_one_alert():
    silent, dead = faults.LinkDown("", at(1, 9), at(1, 14)), faults.Trip("", at(1, 9), at(2, 12))
    run = Run(SITE, readings(3, silent, dead))
    assert run.named == [("grid_event", "")]
    assert run.alerts[0].ended_at.timestamp() == at(2, 12)


def test_silence_under_a_sun_that_stays_low():
    site = typical_site(interval=300, latitude=60, sensors="none")
    down = faults.LinkDown("", at(1, 11, JANUARY), at(1, 14, JANUARY))
    assert Run(site, readings(2, down, site=site, start=JANUARY)).named == [("data_gap", "")]


@pytest.mark.parametrize(("watts", "status"), [(1300, None), (500, "fault")])
def test_a_lone_inverter_that_trips_under_a_dull_sky(watts, status):
    site = typical_site(inverters=1, mppts=0, pdc0=20_000, sensors="none", latitude=-48)
    running = [(at(0, 10) + 60 * n, {"inv1.p_ac": watts + n}) for n in range(30)]
    stopped = [(at(0, 10.5) + 60 * n, {"inv1.p_ac": 0, "inv1.status": status}) for n in range(60)]
    # It is midwinter there, so the sun's height proves nothing.
    assert Run(site, running + stopped).named == [("zero_efficiency", "inv1")]


def test_silence_is_no_stuck_thermometer():
    days = [r for r in readings(2) if not at(1, 7) < r.time <= at(1, 17)]
    days = edited(days, at(1, 6.8), at(1, 7), lambda values: values.update({"met.temp_air": 14}))
    assert Run(SITE, days).named == [("data_gap", "")]


def test_an_inverter_that_starts_late_for_want_of_a_dead_input_is_the_same_fault():
    site = typical_site(interval=300, inverters=3, layout="east_west", sensors="none")
    _, run = watch(site, 4, faults.OpenInput("inv1.a", at(1, 11)), sky="clear")
    assert run.named == [("mppt_dropout", "inv1.a")]


def test_forty_trips_a_day_are_one_incident():
    flapping = faults.Flapping("inv1", at(0, 7), at(0, 17), period=900, down=180)
    _, run = watch(typical_site(), 1, flapping, sky="clear")
    assert run.named == [("zero_efficiency", "inv1")]
    assert "kept tripping" in run.alerts[0].likely_cause


def test_a_repair_becomes_the_new_normal():
    site = bare(typical_site(interval=900, inverters=3, dc_ac_ratio=1.0))
    missing = [faults.OpenString("inv1.a", end=at(8)), faults.OpenString("inv1.a", at(20, 8))]
    real = typical_site(interval=900, inverters=3, dc_ac_ratio=1.0)
    _, run = watch(real, 22, *missing, stated=site, sky="clear")
    assert run.named == [("underperformance", "inv1.a")]
    assert run.alerts[0].started_at.timestamp() > at(20)


@pytest.mark.parametrize("change", [{"pdc0": 5000}, {"accept": ("low_output",)}])
def test_a_smaller_array_can_be_declared(change):
    days = readings(9, faults.OpenString("inv1.a", at(3, 8)))
    run = Run(SITE, [r for r in days if r.time <= at(5)])
    run.restart(with_first_mppt(SITE, **change)).feed([r for r in days if r.time > at(5)])
    assert [alert.ended_at.timestamp() for alert in run.alerts] == [at(5)]


def test_an_edited_time_zone_loses_no_energy():
    days = readings(3)
    run = Run(SITE, [r for r in days if r.time <= at(1, 12)])
    run.restart(replace(SITE, timezone="America/New_York"))
    run.feed([r for r in days if r.time > at(1, 12)]).finish()
    assert sum(filter(None, energies(run))) == pytest.approx(sum(energies(Run(SITE, days))), abs=1)


def test_backlog_fills_every_other_frame():
    site = typical_site(inverters=1)
    day = readings(1, site=site, omit=["energy_total"])
    run = Run(site, day[1::2] + day[::2])
    assert energies(run) == pytest.approx(energies(Run(site, day)), rel=1e-3)
