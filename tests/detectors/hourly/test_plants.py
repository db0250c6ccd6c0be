"""Sites that are more than one plain inverter, in a town."""

import math

import pytest
from msgspec.structs import replace

from streams.reading import Reading
from streams.simulator import Town, faults
from tests.detectors.hourly.rig import MAY, Results, day, told


def rebuilt(town, inverters, values):
    """The town, with these inverters on its first roof, which reports `values(time, watts)`."""
    first, *others = town.fleet.sites
    fleet = replace(town.fleet, sites=(replace(first, inverters=inverters), *others))
    readings = (
        Reading(site, time, values(time, sent["inv.p_ac"]) if site == first.id else sent)
        for site, time, sent in town
    )
    return Results(town, fleet, readings)


def twins(town, shares):
    """Two like inverters, which keep `shares(time)` of their output."""
    (inverter,) = town.fleet.sites[0].inverters

    def values(time, watts):
        return {f"{name}.p_ac": watts * kept for name, kept in zip("ab", shares(time), strict=True)}

    return rebuilt(town, (replace(inverter, id="a"), replace(inverter, id="b")), values)


@pytest.mark.parametrize("kept", [0.0, 0.6])
def test_one_inverters_fault_is_not_told_again_for_the_whole_site(kept):
    town = Town(MAY, day(30), roofs=4)
    results = twins(town, lambda time: (1, kept if time > day(18, 10).timestamp() else 1))
    assert [alert.unit for alert in results.alerts] == ["b"]


def test_a_loss_on_all_inverters_is_the_sites_and_the_rows_add_up():
    town = Town(MAY, day(28), [faults.LastingLoss("roof-1", day(18), share=0.4)], roofs=4)
    results = twins(town, lambda time: (1, 1))
    (alert,) = results.alerts
    assert (alert.unit, alert.kind) == ("", "underperformance")
    for site, a, b in zip(
        *(results.rows("roof-1", unit)[10:-1] for unit in ("", "a", "b")), strict=True
    ):
        assert site.expected_wh == pytest.approx(a.expected_wh + b.expected_wh, abs=1)
    parts = sum(results.lost("roof-1", alert.kind, unit) for unit in "ab")
    assert parts == pytest.approx(alert.lost_wh, rel=0.001)


def test_an_inverter_that_does_not_start_is_found_beside_a_silent_one():
    town = Town(MAY, day(8), roofs=4, sky="clear")

    def shares(time):
        return 0 if time > day(6).timestamp() else 1, math.nan if time > day(3).timestamp() else 1

    alerts = twins(town, shares).alerts
    assert [(each.unit, each.kind) for each in alerts] == [
        ("b", "data_gap"),
        ("a", "zero_efficiency"),
    ]


def test_a_coarse_counter_on_a_small_roof_is_no_stop():
    town, total = Town(MAY, day(12), roofs=4, sky=["clear", "overcast", "broken"]), [0.0]
    (inverter,) = town.fleet.sites[0].inverters
    scale = 1500 / inverter.pdc0

    def values(time, watts):
        total[0] += watts * scale
        return {"inv.energy_total": 5e6 + total[0] // 1000 * 1000}

    assert told(rebuilt(town, (replace(inverter, pdc0=1500.0, pac0=None),), values)) == []


def test_sites_with_odd_intervals_and_a_half_hour_zone_are_compared():
    loss = faults.LastingLoss("roof-1", day(16), share=0.4)
    place = {"latitude": 23.0, "longitude": 77.0, "timezone": "Asia/Kolkata"}
    town = Town(MAY, day(24), [loss], roofs=3, interval=[2400, 3600, 1200], **place)
    assert told(Results(town)) == [("roof-1", "underperformance")]


@pytest.mark.parametrize("stated", [True, False])
def test_an_array_that_the_fleet_file_halves_is_no_loss(stated):
    town = Town(MAY, day(26), [faults.LastingLoss("roof-1", day(16), share=0.5)], roofs=3)
    site = town.fleet.sites[0]
    smaller = replace(site, inverters=tuple(replace(i, pdc0=i.pdc0 / 2) for i in site.inverters))

    def edit(results, reading):
        if stated and reading.time == day(16).timestamp():
            results.redefine(smaller)

    results = Results(town, each=edit)
    assert told(results) == ([] if stated else [("roof-1", "underperformance")])
    rows = results.rows("roof-1")[20:26]
    ppi = sum(row.energy_wh for row in rows) / sum(row.expected_wh for row in rows)
    assert ppi == pytest.approx(1 if stated else 0.55, abs=0.1)
