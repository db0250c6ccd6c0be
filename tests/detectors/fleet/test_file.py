"""What a site states about its alerts, traits and meters."""

from datetime import date

import pytest

from detectors import FleetError, parse_fleet

FLEET = """sites:
  - id: barn
    latitude: 50
    longitude: 9
    timezone: Europe/Berlin
    price_per_kwh: 0.3
    alerts: {least_cost_per_day: 2}
    meters: [{id: grid}]
    inverters:
      - {id: inv1, battery: no, optimisers: yes, clock_ahead_minutes: -60}
"""


def test_what_is_not_stated_is_left_to_be_concluded():
    (site,) = parse_fleet(FLEET).sites
    (inverter,) = site.inverters
    assert (inverter.battery, inverter.optimisers, inverter.reversed) == (False, True, None)
    assert (inverter.clock_ahead_minutes, site.clock_ahead_minutes) == (-60, None)
    assert (site.alerts.least_cost_per_day, site.meters[0].id) == (2, "grid")


def test_a_price_holds_from_its_date_in_whatever_order_it_is_listed():
    prices = "[{from: 1.7.2026, price: 0.2}, {from: 2025-01-01, price: 0.3}]"
    (site,) = parse_fleet(FLEET.replace("0.3", prices)).sites
    days = date(2024, 12, 31), date(2026, 6, 30), date(2026, 7, 1)
    assert [site.price_on(day) for day in days] == [None, 0.3, 0.2]
    assert parse_fleet(FLEET).sites[0].price_per_kwh == 0.3


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("    price_per_kwh: 0.3\n", "", "line 6.*needs the site's `price_per_kwh`"),
        ("0.3", "[{price: 0.3}]", "line 6.*'from' is missing"),
        ("0.3", "[{from: 2026-01-01, price: 1}, {from: 1.1.2026, price: 2}]", "two prices begin"),
        ("0.3", "0.3\n    budget_kwh: 9000", "line 7.*needs 12 numbers"),
        ("day: 2", "day: -2", "line 7.*-2 must be"),
        ("id: grid", "id: inv1", "line 8.*'inv1' is used twice"),
        ("optimisers", "optimizers", "line 10.*did you mean 'optimisers'"),
        ("-60", "3600", "line 10.*between -720 and 720"),
    ],
)
def test_a_mistake_is_named(right, wrong, message):
    with pytest.raises(FleetError, match=message):
        parse_fleet(FLEET.replace(right, wrong))
