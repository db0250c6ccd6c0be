"""A period's totals, against sums that are done by hand."""

import csv
import doctest
import io
import random
from datetime import date, timedelta

import pytest
from msgspec.structs import replace

from detectors.fleet import Site
from detectors.fleet.prices import Price
from detectors.results import CAUSES, Day, Output
from streams.errors import InputError
from streams.store import Store, Update, figures, periods, portfolio

MAY_31, JUNE_1, JUNE_2, JUNE_3 = (date(2026, 5, 31) + timedelta(n) for n in range(4))
SHED = Site(id="shed", latitude=48, longitude=11, timezone="UTC", labels={"area": "north"})
BARN = replace(
    SHED,
    id="barn",
    name="=Barn",
    owner="kim",
    budget_kwh=(0, 0, 0, 0, 31 * 40, 30 * 50, 0, 0, 0, 0, 0, 0),
    price_per_kwh=(Price(start=date(2020, 1, 1), price=0.1), Price(start=JUNE_2, price=0.3)),
    currency="EUR",
)
HOUR = 3600
approx = pytest.approx


@pytest.fixture(params=["tmp_path", "postgres_url"])
def store(request):
    with Store.open(request.getfixturevalue(request.param), create=True) as store:
        store.put_sites([BARN, SHED])
        yield store


def put(store, *days):
    store.write(Update(day.site, Output(days=[day])) for day in days)


def row(day, kwh, site="barn", unit="", kwp=10, **more):
    energy = {} if kwh is None else {"energy_wh": 1000 * kwh, "specific_yield": kwh / kwp}
    return Day(site=site, unit=unit, date=day, **energy, **more)


def test_totals_by_hand(store):
    put(
        store,
        row(MAY_31, 30, expected_wh=30_000, pr=0.8),
        row(JUNE_1, 40, expected_wh=60_000, lost_wh={"zero_efficiency": 15_000, "snow": 5000}),
        row(JUNE_2, 50, lost_wh={"clipping": 2000}, ac_assumed=True),
        row(JUNE_1, 10, site="shed", kwp=2),
    )
    found = periods.by_site(store, [BARN, SHED], date.min, date.max)
    barn = found["barn"]
    assert (barn.energy_wh, barn.expected_wh, barn.specific_yield) == (120_000, 90_000, 12)
    assert (barn.budget_wh, barn.weather_wh) == approx((140_000, 0))
    assert list(barn.lost_wh) == ["zero_efficiency", "snow", "clipping"]
    assert barn.value == approx({"EUR": 7 + 15})
    assert barn.cost == approx({"EUR": 2 + 0.6})
    assert barn.energy_availability == approx(125 / 140)
    assert barn.time_availability == approx(1 - 0.25 / 3)
    assert (barn.days, barn.days_expected, barn.days_with_sensor) == (3, 2, 1)
    assert "measured no AC on 1 of the 3 days" in barn.basis()[-1]
    assert periods.by_site(store, [BARN], JUNE_1, JUNE_3)["barn"].weather_wh == approx(10_000)
    both = periods.together(found.values())
    assert (both.energy_wh, both.rating_w) == approx((130_000, 12_000))
    assert both.specific_yield == approx(130 / 12)
    assert periods.by_site(store, [BARN], JUNE_3, date.max)["barn"].budget_wh is None

    table = list(csv.DictReader(io.StringIO(portfolio.to_csv([BARN, SHED], found))))
    assert [table[0][key] for key in ("name", "value", "lost_wh")] == ["'=Barn", "22", "22000"]
    assert [table[1][key] for key in ("budget_wh", "value", "lost_wh")] == ["", "", "0"]


def test_what_was_seen_bounds_the_time_at_a_standstill_and_the_energy_settles_the_rest(store):
    def timed(day, kwh, lost_kwh, running, stopped):
        lost = {"grid_event": 1000 * lost_kwh} if lost_kwh else {}
        times = {"daylight_s": 10 * HOUR, "running_s": running * HOUR, "stopped_s": stopped * HOUR}
        return row(day, kwh, lost_wh=lost, **times)

    at_noon, at_dawn = timed(MAY_31, 60, 40, 8, 2), timed(JUNE_1, 95, 5, 8, 2)
    learned_later, unknown = timed(JUNE_2, 50, 50, 3, 0), timed(JUNE_3, None, 0, 0, 0)
    put(store, at_noon, at_dawn, learned_later, unknown)
    days = periods.over_time(store, [BARN], MAY_31, JUNE_3, "day").values()
    assert [day.time_availability for day in days] == [approx(0.8), approx(0.8), 0.5, None]


@pytest.mark.parametrize("store", ["tmp_path"], indirect=True)
def test_days_add_up_to_months_and_months_to_the_whole(store):
    chance, first, last = random.Random(1), date(2026, 4, 20), date(2026, 7, 10)
    put(
        store,
        *(
            row(first + timedelta(n), chance.uniform(0, 60), site, unit, lost_wh={cause: n + 1.0})
            for n in range(90)
            for site, unit in (("barn", ""), ("barn", "inv1"), ("shed", ""))
            if (cause := chance.choice(CAUSES)) != "snow"  # so that some days are missing
        ),
    )
    whole = periods.together(periods.by_site(store, [BARN, SHED], first, last).values())
    for step in "day", "month":
        parts = periods.over_time(store, [BARN, SHED], first, last, step).values()
        for name in "energy_wh", "budget_wh", "lost_total_wh", "days":
            assert sum(getattr(part, name) or 0 for part in parts) == approx(getattr(whole, name))
        assert sum(part.cost.get("EUR", 0) for part in parts) == approx(whole.cost["EUR"])
    units = periods.by_unit(store, BARN, first, last)
    assert units[""] == periods.by_site(store, [BARN], first, last)["barn"]
    own = store.days("barn", unit="inv1", last=last)
    assert units["inv1"].energy_wh == approx(sum(day.energy_wh for day in own))


def test_sites_are_chosen_by_id_owner_and_label():
    assert portfolio.choose([BARN, SHED], owners=["kim"]) == [BARN]
    assert portfolio.choose([BARN, SHED], ["shed"], ["kim"], [("area", "north")]) == [BARN, SHED]
    with pytest.raises(InputError, match="no owner 'kimm'; did you mean 'kim'"):
        portfolio.choose([BARN, SHED], owners=["kimm"])
    assert doctest.testmod(figures) == (0, 4)
