"""Inverters that come and go, and ratings that are stated for several units together."""

from datetime import date

import pytest
from msgspec.structs import replace

from streams.simulator import Simulation, bare, faults, typical_site
from tests.detectors.rig import Run, at

PLANT = typical_site(interval=900, inverters=3, mppts=0)
ONE, TWO, THREE = PLANT.inverters


def june(day):
    return date(2026, 6, day + 1)


def simulated(site, days, *own):
    return list(Simulation(site, at(0), at(days), own, seed=5, sky="clear"))


def swapped(readings, stop, start, name="new", size=1.0):
    """`inv3` falls silent at `stop`, and is back at `start` with another name and size."""
    for _, time, values in readings:
        own = {key: value for key, value in values.items() if key.startswith("inv3.")}
        sent = {key: value for key, value in values.items() if key not in own or time <= stop}
        if time > start:
            sent[f"{name}.p_ac"] = own["inv3.p_ac"] * size
        yield time, sent


@pytest.fixture(scope="module")
def readings():
    return simulated(PLANT, 6)


@pytest.mark.parametrize(
    ("stop", "start", "last", "first"),
    [(at(3), at(3), 2, 3), (at(3, 10), at(3, 14), 3, 3), (at(2), at(4), 1, 4)],
    ids=["overnight", "at noon", "two days without"],
)
def test_a_replacement_tells_nobody_and_counts_once(readings, stop, start, last, first):
    old, new = replace(THREE, until=june(last)), replace(THREE, id="new", since=june(first))
    site = replace(PLANT, inverters=(ONE, TWO, old, new))
    sent = list(swapped(readings, stop, start))
    run = Run(site, sent)
    assert not run.alerts
    assert all(i.ended_at for i in run.incidents.values())
    for day in range(6):
        units = {unit for unit, on in run.days if on == june(day)} - {"", "inv1", "inv2"}
        assert units == {*["inv3"][: day <= last], *["new"][: day >= first]}
        whole = run.day(at(day))
        assert whole.energy_wh / whole.specific_yield == pytest.approx(
            30_000 if units else 20_000, rel=1e-3
        )
        parts = (run.day(at(day), unit).energy_wh for unit in ("inv1", "inv2", *units))
        assert whole.energy_wh == pytest.approx(sum(parts), abs=1)

    if first != last:
        return
    restarted = Run(site, flush=False)
    for first_reading in range(0, len(sent), 47):
        restarted.feed(sent[first_reading : first_reading + 47]).restart()
    assert restarted.finish().days == run.days
    assert restarted.incidents == run.incidents


def test_a_dead_inverter_is_watched_until_its_last_day_and_its_successor_from_its_first():
    trips = faults.Trip("inv3", at(1, 12), at(3)), faults.Trip("inv3", at(4, 11), at(4, 14))
    old, new = replace(THREE, until=june(2)), replace(THREE, id="new", since=june(3))
    sent = swapped(simulated(PLANT, 5, *trips), at(3), at(3))
    run = Run(replace(PLANT, inverters=(ONE, TWO, old, new)), sent)
    assert run.named == [("zero_efficiency", "inv3"), ("zero_efficiency", "new")]
    assert run.alerts[0].ended_at.timestamp() == at(3)


@pytest.mark.parametrize("listed", ["twice", "once, by an edit"])
def test_a_smaller_inverter_under_the_same_id_learns_afresh(listed):
    unrated = bare(PLANT, orientation=False)
    one, two, three = unrated.inverters
    sent = list(swapped(simulated(PLANT, 9), at(5), at(5), "inv3", 0.6))
    new = replace(three, since=june(5))
    if listed == "twice":
        run = Run(replace(unrated, inverters=(one, two, replace(three, until=june(4)), new)), sent)
    else:
        run = Run(unrated, [r for r in sent if r[0] <= at(5, 2)], flush=False)
        run.restart(replace(unrated, inverters=(one, two, new)))
        run.feed(r for r in sent if r[0] > at(5, 2)).finish()
    assert not run.alerts
    ratings = {unit.unit: unit.rating_w for unit in run.monitor.status().units}
    assert ratings["inv3"] / ratings["inv1"] == pytest.approx(0.6, abs=0.1)


def test_a_sites_rating_is_shared_by_what_its_inverters_give(readings):
    site = replace(bare(PLANT, orientation=False), pdc0=25_000)
    run = Run(site, swapped(readings, 0, 0, "inv3", 0.5))
    ratings = [unit.rating_w for unit in run.monitor.status().units]
    assert ratings[0] == 25_000
    assert ratings[1:] == pytest.approx([10_000, 10_000, 5000], rel=0.03)
    whole = run.day(at(5))
    assert whole.specific_yield == pytest.approx(whole.energy_wh / 25_000, abs=1e-3)
    assert not run.alerts


@pytest.mark.parametrize("mppts", [1, 2])
def test_an_inverters_rating_goes_to_its_inputs(mppts):
    plant = typical_site(interval=900, inverters=1, mppts=mppts)
    (inverter,) = bare(plant, orientation=False).inverters
    site = replace(plant, inverters=(replace(inverter, pdc0=11_000 * mppts),))
    run, stated = (Run(each, simulated(plant, 2)) for each in (site, plant))
    assert run.monitor.status().units[1].rating_w == 11_000 * mppts
    assert run.day(at(1)).pr == pytest.approx(stated.day(at(1)).pr / 1.1, abs=1e-3)
