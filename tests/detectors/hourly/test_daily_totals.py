"""Roofs that tell only how much they made each day."""

from collections import Counter
from datetime import timedelta

import pytest
from msgspec.structs import replace

from detectors import FleetError, SiteMonitor, parse_fleet
from detectors.framing.totals import day_of
from detectors.region.neighbours import Neighbourhoods
from streams.reading import Reading
from streams.simulator import Town, faults
from tests.detectors.hourly.rig import MAY, Results, day, lost_in, told

BARN = """
sites:
  - {id: barn, latitude: 48, longitude: 11, timezone: Europe/Berlin, interval: 3600,
     daily_totals: true, inverters: [{id: a, mppts: [{id: x}, {id: y}]}, {id: b}]}
"""


def summed(town, *names, in_replay=False):
    """The town's results if these roofs send each day's total at its end, and those totals.

    A replay has each total at the start of its day instead, before the neighbours' hours.
    """
    daily = {site.id: site for site in town.fleet.sites if site.id in names}
    totals, arriving = Counter(), []
    for reading in town:
        if site := daily.get(reading.site):
            wh = max(reading.values.get("inv.p_ac") or 0, 0) * site.interval / 3600
            totals[site.id, *day_of(site, reading.time - 1)] += wh
        else:
            arriving.append((reading.time, reading))
    arriving += [
        (start if in_replay else end, Reading(site, start, {"inv.energy_interval": wh}))
        for (site, start, end), wh in totals.items()
        if end <= town.end.timestamp()
    ]
    sites = [
        replace(site, interval=3600, daily_totals=True) if site.id in daily else site
        for site in town.fleet.sites
    ]
    readings = [reading for _, reading in sorted(arriving, key=lambda each: each[0])]
    return Results(town, replace(town.fleet, sites=tuple(sites)), readings), totals


ALL = [f"roof-{number}" for number in range(1, 6)]


@pytest.mark.parametrize("daily", [["roof-2"], ALL], ids=["one roof", "all roofs"])
def test_a_weak_roof_is_found_and_priced(daily):
    town = Town(MAY, day(28), [faults.LastingLoss("roof-2", day(18), day(28), share=0.4)], roofs=5)
    results, totals = summed(town, *daily, in_replay=daily != ALL)
    assert told(results) == [("roof-2", "underperformance")]
    (alert,) = [incident for incident in results.incidents if incident.site in daily]
    assert alert.alerted_at <= day(18 + 6)
    assert alert.lost_wh == pytest.approx(lost_in(town), rel=0.3)
    made = [wh for (site, *_), wh in totals.items() if site == "roof-2"]
    assert [row.energy_wh for row in results.rows("roof-2")[:25]] == pytest.approx(made[:25], abs=1)


def test_a_dead_roof_is_found_with_its_first_total():
    town = Town(MAY, day(9), [faults.Trip("roof-2", day(6), day(9))], roofs=5, sky="clear")
    results, _ = summed(town, *ALL)
    assert told(results) == [("roof-2", "zero_efficiency")]
    assert results.alerts[0].alerted_at - day(6) < timedelta(days=1)
    assert results.alerts[0].lost_wh == pytest.approx(lost_in(town), rel=0.3)


def test_made_up_hours_serve_no_site_that_has_real_ones():
    (barn,) = parse_fleet(BARN).sites
    real = [replace(barn, id=id, daily_totals=False) for id in ("a", "mill")]
    found = Neighbourhoods([barn, *real])
    assert (list(found.of("mill")), sorted(found.of("barn"))) == (["a"], ["a", "mill"])
    assert Neighbourhoods([barn, real[0]]).followers("barn") == []


def test_totals_may_come_one_by_one_twice_and_after_a_gap():
    (barn,) = parse_fleet(BARN).sites
    monitor, days = SiteMonitor(barn), {}
    for number in 200, 201, 201, 209:
        for id, wh in ("a", 4000 + number), ("b", 3000):
            monitor.feed(day(number).timestamp(), {f"{id}.energy_interval": wh})
            days |= {row.date: row.energy_wh for row in monitor.drain(True).days if not row.unit}
            monitor = SiteMonitor.restore(barn, monitor.checkpoint())
    assert [wh for wh in days.values() if wh] == pytest.approx([7200, 7201, 7209], abs=1)


def test_a_lifetime_counter_gives_the_days_whose_eve_it_was_read_on():
    (barn,) = parse_fleet(BARN).sites
    monitor, days = SiteMonitor(barn), {}
    # It is repeated, comes out of order, skips a day, drops out, and is replaced.
    kwh = [(0, 500), (1, 507), (1, 507), (0, 500), (2, 515), (4, 530), (5, 0), (6, 550), (7, 3)]
    for number, total in [*kwh, (8, 12)]:
        monitor.feed(day(number).timestamp(), {f"{id}.energy_total": total * 1e3 for id in "ab"})
        days |= {row.date: row.energy_wh for row in monitor.drain(True).days if row.unit == "b"}
        monitor = SiteMonitor.restore(barn, monitor.checkpoint())
    assert [wh for wh in days.values() if wh] == pytest.approx([7000, 8000, 9000], abs=1)


def test_a_dead_inverter_shows_beside_its_peer():
    monitor = SiteMonitor(parse_fleet(BARN).sites[0])
    for number in range(6):
        wh = 20_000 + 3000 * (number % 3)
        totals = {"a.energy_interval": wh * (number < 5), "b.energy_interval": wh}
        monitor.feed(day(number).timestamp(), totals)
    (incident,) = monitor.open_incidents()
    assert (incident.unit, incident.kind, incident.is_firing) == ("a", "zero_efficiency", True)
    assert incident.lost_wh == pytest.approx(wh, rel=0.1)


def test_the_fleet_file_says_what_daily_totals_need():
    with pytest.raises(FleetError, match="set `interval: 3600`"):
        parse_fleet(BARN.replace("3600", "900"))
    with pytest.raises(FleetError, match="no sensor of its own"):
        parse_fleet(BARN.replace("inverters", "sensors: [{id: sun}], inverters"))
