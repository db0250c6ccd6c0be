"""Energy is booked once and rightly, whatever the logger does."""

import pytest
from msgspec.structs import replace

from detectors.fleet import Inverter, Mppt, Sensor, Site
from streams.simulator import Simulation, faults, typical_site
from tests.detectors.rig import HOUR, JUNE, Run, at, edited

PLAIN = Site(
    id="plain", latitude=48, longitude=0, timezone="UTC", inverters=(Inverter(id="inv", pdc0=8000),)
)
SITE = typical_site(interval=300)


@pytest.fixture(scope="module")
def clean():
    readings = list(Simulation(SITE, JUNE, at(3), sky="clear"))
    return readings, Run(SITE, readings)


def energies(run):
    return {key: day.energy_wh for key, day in run.days.items()}


def hour_of(watts, start=None, step=60):
    start = start or at(0, 10)
    return [(start + n, {"inv.p_ac": watts}) for n in range(step, HOUR + 1, step)]


def test_yields_by_hand():
    """An hour at 800 W/m² and 45 °C: 0.8 sun hours, and modules 8% below their rating."""
    inverter = Inverter(id="inv", mppts=(Mppt(id="a", pdc0=10_000, tilt=30, azimuth=180),))
    site = replace(PLAIN, sensors=(Sensor(id="s", tilt=30, azimuth=180),), inverters=(inverter,))
    readings = []
    for minute in range(1, 61):
        wobble = 1 + (-1) ** minute / 100
        values = {"s.poa_global": 800, "inv.a.p_dc": 7000, "inv.p_ac": 6800}
        values = {name: value * wobble for name, value in values.items()}
        readings.append((at(0, 11) + 60 * minute, values | {"s.temp_module": 45}))
    run = Run(site, readings)
    whole, mppt = run.day(JUNE), run.day(JUNE, "inv.a")
    assert (whole.energy_wh, whole.specific_yield, whole.pr) == (6800, 0.68, 0.85)
    assert (mppt.energy_wh, mppt.pr) == (7000, 0.875)
    assert mppt.pr_stc == pytest.approx(0.7 / 0.92 / 0.8, abs=1e-4)
    status = run.monitor.status().units[0]
    assert status.energy_wh == pytest.approx(dict.fromkeys(["1h", "today", "7d", "30d"], 6800))


def test_rolling_windows_forget():
    days = [reading for day in range(32) for reading in hour_of(1000, at(day, 10), 900)]
    run = Run(replace(PLAIN, interval=900), days, flush=False)
    run.monitor.advance(at(31, 11.5) + 1800)
    energy = run.monitor.status().units[0].energy_wh
    assert energy == pytest.approx({"1h": 500, "today": 1000, "7d": 7000, "30d": 30_000})


def test_relative_yield_is_against_the_median_of_the_peers():
    site = replace(
        PLAIN, inverters=tuple(Inverter(id=f"i{n}", pdc0=1000 * n) for n in (1, 2, 3, 4))
    )
    values = {"i1.p_ac": 250, "i2.p_ac": 1000, "i3.p_ac": 1500, "i4.p_ac": 2400}
    run = Run(site, [(at(0, 10) + 60 * n, values) for n in range(5)])
    assert run.day(JUNE, "i1").relative_yield == 0.5


def test_faster_readings_are_averaged():
    readings = [
        (time, {"inv.p_ac": 1000 + 500 * (time % 60 > 30)}) for time, _ in hour_of(0, step=10)
    ]
    assert Run(PLAIN, readings).day(JUNE).energy_wh == pytest.approx(1000 + 500 / 3, abs=0.1)


def test_stamps_that_jitter_on_the_edge_lose_nothing():
    readings = [(time + n * 7 % 3, values) for n, (time, values) in enumerate(hour_of(1200))]
    assert Run(PLAIN, readings).day(JUNE).energy_wh == 1200


@pytest.mark.parametrize(("timestamps", "day"), [("end", 0), ("start", 1)])
def test_a_stamp_at_midnight_belongs_to_the_day_of_its_interval(timestamps, day):
    site = replace(PLAIN, longitude=180, timestamps=timestamps, interval=3600)
    assert Run(site, [(at(1), {"inv.p_ac": 500})]).day(at(day)).energy_wh == 500


@pytest.mark.parametrize("year_stamp", [1e9, 4.07e9], ids=["2001", "2099"])
@pytest.mark.parametrize("place", [0, 1, 30, 60])
def test_one_stamp_from_another_year_changes_nothing(year_stamp, place):
    readings = hour_of(1200)
    readings.insert(place, (year_stamp, {"inv.p_ac": 900}))
    run = Run(PLAIN, readings)
    assert energies(run) == energies(Run(PLAIN, hour_of(1200)))
    assert run.monitor.closed_until == at(0, 11)


def test_a_site_comes_back_after_a_year():
    run = Run(
        replace(PLAIN, interval=300), hour_of(1200, step=300) + hour_of(600, at(365, 10), 300)
    )
    assert run.day(at(365)).energy_wh == 600
    assert run.named == [("data_gap", "inv")]


@pytest.mark.parametrize(
    "value", [2147483648, 214748364.7, 65535, 655.35, -3276.8, -9999, "high", True, float("inf")]
)
def test_a_bad_value_is_dropped_and_counted(value):
    readings = hour_of(1200)
    readings[30][1]["inv.p_ac"] = value
    day = Run(PLAIN, readings).day(JUNE)
    assert (day.energy_wh, day.filtered["range"]) == (1180, 1)


def test_a_scale_factor_that_changes_at_twilight(clean):
    readings, expected = clean

    def scale(values):
        values["inv1.p_ac"] *= 1000 if 0 < values["inv1.p_ac"] < 40 else 1
        values["inv1.a.p_dc"] = 15_000 if values["inv1.a.p_dc"] < 40 else values["inv1.a.p_dc"]

    run = Run(SITE, edited(readings, at(1, 19), at(1, 20), scale))
    assert run.day(at(1)).filtered["abrupt"] > 0
    assert energies(run) == pytest.approx(energies(expected), rel=1e-3)


def test_a_gateway_that_repeats_itself_all_night(clean):
    readings, expected = clean
    last = next(r.values for r in readings if r.time == at(1, 19))
    held = {name: value for name, value in last.items() if name.startswith("inv1")}
    run = Run(SITE, edited(readings, at(1, 19), at(2, 4), lambda values: values.update(held)))
    assert run.named == []
    assert run.day(at(2)).filtered["dead"] > 0
    assert energies(run) == pytest.approx(energies(expected), rel=0.01)


@pytest.mark.parametrize(
    "counter", [lambda n: 0, lambda n: n % 1000, lambda n: n + 5e7], ids=["zero", "restart", "new"]
)
@pytest.mark.parametrize("hours", [0.1, 30])
def test_a_counter_that_jumps_adds_no_energy(clean, counter, hours):
    readings, expected = clean

    def jump(values):
        values["inv1.energy_total"] = counter(values["inv1.energy_total"])

    def silent(values):
        del values["inv1.p_ac"]

    jumping = edited(readings, at(1, 11), at(1, 11 + hours), jump)
    run = Run(SITE, edited(jumping, at(1, 11), at(1, 11.1), silent))
    assert energies(run) == pytest.approx(energies(expected), rel=0.015)


def test_the_counter_fills_a_gap_on_both_sides_of_midnight(clean):
    down = faults.LinkDown("inv1", at(1, 14), at(2, 9))
    run = Run(SITE, Simulation(SITE, JUNE, at(3), [down], sky="clear"))
    assert [(alert.kind, alert.lost_wh) for alert in run.alerts] == [("data_gap", 0)]
    for day in (1, 2):
        expected = clean[1].day(at(day), "inv1").energy_wh
        assert run.day(at(day), "inv1").energy_wh == pytest.approx(expected, rel=0.05)


def test_a_device_with_only_a_counter_gets_its_power(clean):
    site = typical_site(interval=300, mppts=0)
    whole = Run(site, Simulation(site, JUNE, at(2), sky="clear"))
    run = Run(site, Simulation(site, JUNE, at(2), sky="clear", omit=["p_ac"]), samples=True)
    assert run.named == []
    assert energies(run) == pytest.approx(energies(whole), rel=0.01)
    assert max(sample.power_w or 0 for sample in run.samples) > 7000


@pytest.mark.parametrize("omit", [[], ["energy_total"]], ids=["counter", "none"])
def test_backlog_is_booked_once_and_starts_nothing(omit):
    trip = faults.Trip("inv1", at(1, 10), at(1, 10.25))
    readings = list(Simulation(SITE, JUNE, at(3), [trip], sky="clear", omit=omit))
    late = [r for r in readings if at(1, 10) < r.time <= at(1, 10.4)]
    live = [r for r in readings if r not in late]
    run = Run(SITE, live[:700] + late + live[700:] + late)
    assert run.named == []
    assert energies(run) == pytest.approx(energies(Run(SITE, readings)), rel=1e-3)


def test_a_sample_is_predicted_before_it_is_seen_and_its_result_does_not_make_it_unusable(clean):
    def halve(values):
        values["inv1.a.p_dc"] /= 2
        values["inv1.a.i_dc"] /= 2

    def sample(readings):
        samples = Run(SITE, readings, samples=True).samples
        return next(s for s in samples if s.unit == "inv1.a" and s.time.timestamp() == at(1, 9))

    before, after = sample(clean[0]), sample(edited(clean[0], at(1, 9) - 1, at(1, 9), halve))
    assert (after.expected_w, after.usable) == (before.expected_w, True)
    assert before.ppi == pytest.approx(1, abs=0.05)
    assert after.ppi == pytest.approx(before.ppi / 2, abs=1e-3)


@pytest.mark.parametrize(("back", "first_booked"), [(20, 2), (45, 15)])
def test_what_a_counter_gained_in_a_long_silence_is_spread_over_all_of_it(back, first_booked):
    """The ledger takes nothing for days that are over a month ago."""
    site = typical_site(interval=900)
    readings = list(Simulation(site, JUNE, at(back + 2), sky="clear"))
    whole = Run(site, readings)
    holed = Run(site, [r for r in readings if not at(2) < r.time <= at(back)])
    for time in map(at, range(first_booked, back)):
        assert holed.day(time).energy_wh == pytest.approx(whole.day(time).energy_wh, rel=0.1)


def test_a_guess_from_a_clear_sky_is_not_shown_as_expected():
    site = replace(PLAIN, interval=900)
    alone = Run(site, hour_of(1000, step=900)).monitor.status().units
    assert [(unit.power_w, unit.expected_w) for unit in alone] == [(1000, None)] * 2
