"""One wrong channel is told once. The others judge and count, so a real trip is still found."""

import math
import re
from functools import cache

import pytest
from msgspec.structs import replace

from streams.simulator import Simulation, faults, typical_site
from tests.detectors.plants.test_equipment import MIXED, produced
from tests.detectors.rig import JUNE, Run, at, edited

TRIP = faults.Trip("inv1", at(2, 10), at(2, 14))
TRIPPED = ("zero_efficiency", "inv1")
SITE = typical_site(interval=900, sensors="none", pdc0=3000)
NO_DC = ("p_dc", "v_dc", "i_dc")


def simulate(site, omit):
    """Four days of readings, with the energy that was produced and that the trip cost."""
    omit = ["status", "p_limit", "r_iso", *omit]
    simulation = Simulation(site, JUNE, at(4), [TRIP], omit=omit, sky=MIXED, seed=5)
    return list(simulation), simulation.energy_wh(), simulation.lost_wh(TRIP)


@cache
def plant(omit=()):
    return simulate(SITE, omit)


def changing(pattern, change):
    def edit(values):
        values |= {name: change(v) for name, v in values.items() if re.fullmatch(pattern, name)}

    return edit


def exchanging(one, other):
    def edit(values):
        for name in [name for name in values if name.startswith(f"{one}.")]:
            theirs = other + name.removeprefix(one)
            values[name], values[theirs] = values[theirs], values[name]

    return edit


def check_books(run, energy, lost):
    assert produced(run) == pytest.approx(energy, rel=0.015)
    assert run.lost("zero_efficiency") == pytest.approx(lost, rel=0.1)
    assert run.lost("underperformance") + run.lost("grid_event") + run.lost("mppt_dropout") == 0


WRONG = {
    "kW from 1 kW up": ("p_ac", lambda w: round(w / 1000, 1) if w >= 1000 else w, (), "inv1"),
    "tenfold power": ("p_ac", lambda w: 10 * w, ("energy_total",), "inv1"),
    "a power that wraps": ("p_ac", lambda w: w % 1638.4, (), "inv1"),
    "a frozen power": ("p_ac", lambda w: 703.7, (), "inv1"),
    "no power, by the counter": ("p_ac", lambda w: 0.0, NO_DC, "inv1"),
    "a tenth of the counter": ("energy_total", lambda wh: wh / 10, (), "inv1"),
    "kW and kWh": ("(p_ac|energy_total)", lambda each: each / 1000, (), "inv1"),
    "DC in kW": ("a.p_dc", lambda w: w / 1000, (), "inv1.a"),
    "a tenth of the current": ("a.i_dc", lambda a: a / 10, ("p_dc",), "inv1.a"),
    "a tenth of the voltage": ("a.v_dc", lambda v: v / 10, (), "inv1.a"),
}


@pytest.mark.parametrize("name", WRONG)
def test_the_channel_that_disagrees_is_outvoted(name):
    field, change, omit, unit = WRONG[name]
    readings, energy, lost = plant(omit)
    run = Run(SITE, edited(readings, at(1, 11), at(3, 11), changing(f"inv1.{field}", change)))
    assert run.named == [("sensor_fault", unit), TRIPPED]
    check_books(run, energy, lost)


def test_a_channel_that_goes_wrong_again_is_not_told_again():
    kilowatts = changing("inv2.p_ac", lambda w: w / 1000)
    readings = edited(plant()[0], at(0, 9), at(0, 13), kilowatts)
    run = Run(SITE, edited(readings, at(3, 9), at(4), kilowatts))
    assert run.named == [("sensor_fault", "inv2"), TRIPPED]
    assert len(run.of_kind("sensor_fault")) == 2


def test_a_counter_that_wraps_needs_no_word():
    readings, energy, lost = plant()
    wrap = changing("inv1.energy_total", lambda wh: wh % 6553.6)
    run = Run(SITE, edited(readings, JUNE, math.inf, wrap))
    assert run.named == [TRIPPED]
    check_books(run, energy, lost)


def unreachable(readings, start, end):
    """`inv2` reads zero in every field but its counter, which keeps its last value."""
    total = next(values for *_, time, values in readings if time == start)["inv2.energy_total"]
    zeros = edited(readings, start, end, changing("inv2.*", lambda _: 0.0))
    return list(edited(zeros, start, end, changing("inv2.energy_total", lambda _: total)))


def test_a_stop_that_the_counter_belies_is_taken_back_and_the_next_is_a_gap():
    readings, energy, lost = plant()
    run = Run(SITE, unreachable(unreachable(readings, at(0, 13), at(1, 13)), at(3, 9), at(3, 12)))
    assert run.named == [("zero_efficiency", "inv2"), TRIPPED, ("data_gap", "inv2")]
    assert run.alerts[0].lost_wh == 0
    check_books(run, energy, lost)


def unlike():
    """Three inverters. `inv2` and `inv1.b` have half the size of the others."""
    site = typical_site(interval=900, sensors="none", pdc0=3000, inverters=3)
    one, two, three = site.inverters
    small = tuple(replace(each, pdc0=1500.0, strings=1) for each in two.mppts)
    one, two = replace(one, mppts=(one.mppts[0], small[1])), replace(two, mppts=small)
    return replace(site, inverters=(one, two, three))


@pytest.mark.parametrize(
    ("one", "other", "omit", "units"),
    [
        ("inv2", "inv3", (), ["inv2", "inv3"]),
        ("inv2", "inv3", ("energy_total",), ["inv2", "inv3"]),
        ("inv1.a", "inv1.b", (), ["inv1"]),
    ],
    ids=["by the counters", "by their sizes", "inputs"],
)
def test_exchanged_readings_are_given_back(one, other, omit, units):
    readings, energy, lost = simulate(unlike(), omit)
    run = Run(unlike(), edited(readings, at(3), at(4), exchanging(one, other)))
    assert [(a.kind, a.units or [a.unit]) for a in run.alerts[1:]] == [("sensor_fault", units)]
    check_books(run, energy, lost)
    true = Run(unlike(), readings).day(at(3), one).energy_wh
    assert run.day(at(3), one).energy_wh == pytest.approx(true, rel=0.1)


def test_a_glitch_in_one_counter_does_not_give_its_readings_to_a_silent_inverter():
    site = typical_site(interval=900, mppts=0, pdc0=3000)
    dead = faults.DeadInverter("inv2", at(2, 10), at(2, 14))
    readings = list(Simulation(site, JUNE, at(4), [dead], sky="clear", seed=5))
    counters = [readings[0].values[f"{name}.energy_total"] for name in ("inv1", "inv2")]
    alike = changing("inv2.energy_total", lambda wh: wh - counters[1] + counters[0])
    glitch = changing("inv1.energy_total", lambda wh: 7 * wh)
    readings = edited(edited(readings, JUNE, math.inf, alike), at(2, 12), at(2, 12.25), glitch)
    assert Run(site, readings).named == [("zero_efficiency", "inv2")]


def test_a_link_that_has_dropped_before_does_not_excuse_a_dead_inverter():
    site = typical_site(interval=900, mppts=0, pdc0=3000)
    gap = faults.LinkDown("inv2", at(1, 9), at(1, 14))
    deaths = [faults.DeadInverter("inv2", at(day, 10), at(day, 12)) for day in (2, 3)]
    run = Run(site, Simulation(site, JUNE, at(4), [gap, *deaths], sky="clear", seed=5))
    assert run.named == [("data_gap", "inv2"), ("zero_efficiency", "inv2")]


@pytest.mark.parametrize(("seen_before", "told"), [(False, [("sensor_fault", "inv1")]), (True, [])])
def test_crossed_voltages_are_an_exchange_only_if_one_has_never_been_so_high(seen_before, told):
    def shorter(name):
        volts = changing(f"{name}.v_dc", lambda v: v * 2 / 3)
        amperes = changing(f"{name}.i_dc", lambda a: a * 3 / 2)
        return lambda values: (volts(values), amperes(values))

    readings = edited(plant()[0], at(0, 12) if seen_before else JUNE, at(3), shorter("inv1.a"))
    run = Run(SITE, edited(readings, at(3), at(4), shorter("inv1.b")))
    assert [each for each in run.named if each[0] == "sensor_fault"] == told


def test_a_meter_at_the_end_of_its_range_is_not_reversed_and_a_draw_is_a_stop():
    site = typical_site(interval=900, mppts=0, pdc0=5000)
    readings, _, _ = simulate(site, ("energy_total",))
    readings = edited(readings, JUNE, math.inf, changing("inv1.p_ac", lambda w: w or -250.0))
    run = Run(site, edited(readings, at(0, 13), at(0, 16), changing("inv1.p_ac", lambda _: -2500)))
    assert run.named == [("data_gap", "inv1"), TRIPPED]
    assert run.monitor.status().conclusions == []


def test_morning_shade_beside_evening_shade_is_no_wrong_clock():
    readings, _, _ = plant()
    for day in range(4):
        readings = edited(readings, at(day), at(day, 6.5), changing("inv1.*p_.c", lambda _: 0.0))
        readings = edited(
            readings, at(day, 17.75), at(day + 1), changing("inv2.*p_.c", lambda _: 0.0)
        )
    incidents = Run(SITE, readings).incidents.values()
    assert not [each for each in incidents if "clock_offset_minutes" in each.evidence]


def test_a_link_that_mends_itself_earns_patience_until_it_outlasts_its_habit():
    site = typical_site(interval=3600, inverters=1, mppts=0, sensors="none")
    gaps = [(1, 10, 12), (3, 10, 12), (66, 10, 13), (68, 8, 20)]
    down = [faults.LinkDown("inv1", at(day, start), at(day, end)) for day, start, end in gaps]
    run = Run(site, Simulation(site, JUNE, at(69), down, sky="clear"))
    first, outlasting = (alert.alerted_at.timestamp() for alert in run.alerts)
    assert first == at(1, 11)
    assert at(68, 12) < outlasting < at(68, 18)
    assert sum(gap.episodes for gap in run.of_kind("data_gap")) == len(gaps)
