"""What incidents have cost one unit, from days written by hand."""

from datetime import timedelta

import pytest

from detectors.results import Day, Entry, Filing, Output
from streams.store import Store, Update
from streams.store.charges import shares
from tests.web.results import ROOF, at, incident

TRIP = "zero_efficiency"
LOST = {"inv1.a": 100.0, "inv1.b": 20.0, "inv10.a": 3.0}


def trip(store, days_back, *, entered):
    """Unless it is `entered`, its day has only sums, as an earlier release stored them."""
    start = at(10) - timedelta(days_back)
    own = incident(f"trip{days_back}", unit="", started_at=start, ended_at=start + timedelta(0.1))
    day, rows = start.date(), LOST | {"": 123.0, "inv1": 120.0, "inv10": 3.0}
    output = Output(incidents=[own])
    output.days = [Day(site="roof", unit=u, date=day, lost_wh={TRIP: wh}) for u, wh in rows.items()]
    if entered:
        output.filings = [Filing(episode=own.id, incident=own.id, kind=TRIP, at=0)]
        output.entries = [
            Entry(date=day, unit=unit, episode=own.id, cause=TRIP, wh=wh)
            for unit, wh in LOST.items()
        ]
    store.write([Update("roof", output, as_of=1)])
    return own


@pytest.mark.parametrize("place", ["tmp_path", "postgres_url"])
def test_a_unit_is_charged_its_own_part_of_incidents_that_are_years_apart(place, request):
    with Store.open(request.getfixturevalue(place), create=True) as store:
        store.put_sites([ROOF])
        asked = [trip(store, 900, entered=False), trip(store, 1, entered=True)]
        trip(store, 400, entered=False)
        for unit, wh in ("inv1.a", 100), ("inv1", 120), ("", 123), ("inv2", 0):
            found = {id: each.lost_wh for id, each in shares(store, ROOF, asked, unit).items()}
            assert found == {"trip900": wh, "trip1": wh}
