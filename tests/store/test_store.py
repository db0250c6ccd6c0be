from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from msgspec.structs import replace

from detectors.fleet import Site
from detectors.results import (
    RECORD_FIELDS,
    Amendment,
    Day,
    Incident,
    Output,
    Record,
    ShadeMap,
    SiteStatus,
    UnitStatus,
)
from streams.errors import InputError
from streams.store import FILE_NAME, Store, Update

NOON = datetime(2026, 6, 1, 12, tzinfo=UTC)
HOUR = timedelta(hours=1)
INCIDENT = Incident(
    id="one",
    site="a",
    unit="inv1",
    kind="zero_efficiency",
    severity="critical",
    started_at=NOON,
    alerted_at=NOON,
    updated_at=NOON,
    evidence_at=NOON,
    lost_wh=5.0,
)
DAY = Day(site="a", unit="", date=date(2026, 6, 1), energy_wh=10.0, pr=0.8, lost_wh={"snow": 2.0})


@pytest.fixture(params=["tmp_path", "postgres_url"])
def store(request):
    with Store.open(request.getfixturevalue(request.param), create=True) as store:
        yield store


def site(name):
    return Site(id=name, latitude=1, longitude=2, timezone="UTC")


def status(name, lost_wh):
    whole = UnitStatus(unit="", level="site", power_w=100.0, lost_today_wh={"snow": lost_wh})
    return SiteStatus(site=name, time=NOON, daylight=True, conditions=("snow",), units=[whole])


def test_what_is_written_twice_is_read_once_and_unchanged(store):
    values = np.random.default_rng(1).random((2, len(RECORD_FIELDS)), np.float32)
    values[0, 3] = np.nan
    weather = dict.fromkeys(Record.__struct_fields__[3:13], 0.5)
    record = Record(
        site="a", end=300, seconds=300, units=("i", "i.a"), values=values.tobytes(), **weather
    )
    shade = ShadeMap(site="a", unit="i.a", azimuth_step=5, elevation_step=5, cells=[(1, 2, 0.5)])
    output = Output(incidents=[INCIDENT], days=[DAY], records=[record], shade_maps=[shade])
    for _ in range(2):
        store.put_sites([site("a")])
        store.write([Update("a", output, status("a", 2.0), b"state")])
    assert store.sites() == [store.site("a")] == [site("a")]
    assert store.incidents() == [store.incident("one")] == [INCIDENT]
    assert store.days() == [DAY]
    assert store.dates("a") == (DAY.date, DAY.date)
    assert store.records("a") == [record]
    assert store.shade_maps("a") == [shade]
    assert store.status("a") == status("a", 2.0)
    assert store.checkpoints(["a", "b"]) == {"a": b"state"}


def test_an_earlier_state_does_not_replace_a_later_one(store):
    ended = replace(INCIDENT, ended_at=NOON + HOUR, updated_at=NOON + HOUR)
    store.write([Update("a", Output(incidents=[ended], days=[DAY]), as_of=2)])
    store.write([Update("a", Output([INCIDENT], [replace(DAY, energy_wh=1.0)]), as_of=1)])
    assert store.incidents() == [ended]
    assert store.days() == [DAY]


def test_nor_does_it_within_one_write(store):
    states = [(2, 1.0), (3, 2.0), (3, 1 / 3), (1, 4.0)]
    odd = replace(DAY, unit='Süd "100%s" \\ ☀')
    store.write(
        Update("a", Output(days=[replace(day, energy_wh=wh) for day in (DAY, odd)]), as_of=as_of)
        for as_of, wh in states
    )
    assert store.days() == [replace(day, energy_wh=1 / 3) for day in (DAY, odd)]


def test_an_amendment_changes_only_its_totals_or_makes_the_row(store):
    totals = {"energy_wh": 12.0, "specific_yield": 3.0, "data_availability": 1.0}
    dates = [date(2026, 5, 31), DAY.date]
    amendments = [Amendment(site="a", unit="", date=day, **totals) for day in dates]
    store.write([Update("a", Output(days=[DAY], amendments=amendments))])
    assert store.days() == [Day(site="a", unit="", date=dates[0], **totals), replace(DAY, **totals)]


def test_incidents_are_filtered_and_ordered(store):
    earlier = replace(
        INCIDENT, id="two", kind="snow", started_at=NOON - 2 * HOUR, ended_at=NOON - HOUR
    )
    earlier.alerted_at, earlier.lost_wh = None, 9.0
    store.write([Update("a", Output(incidents=[INCIDENT, earlier]))])
    assert store.incidents("a") == store.incidents(order="costliest") == [earlier, INCIDENT]
    for filters in ({"open": True}, {"alerted": True}, {"start": NOON}, {"offset": 1}):
        assert store.incidents(**filters) == [INCIDENT]
    for filters in ({"open": False}, {"kinds": ["snow"]}, {"end": NOON}, {"limit": 1}):
        assert store.incidents(**filters) == [earlier]
    assert store.incidents("b") == store.incidents(unit="inv2") == []


def test_the_overview_ranks_by_loss_and_searches_for_plain_text(store):
    store.put_sites(site(name) for name in ("a", "b", "100%", "new"))
    store.write(Update(n, Output(), status(n, wh)) for n, wh in (("a", 1), ("b", 7), ("100%", 0)))
    store.write([Update("a", Output(incidents=[INCIDENT]))])
    assert [line.site for line in store.overview()] == ["b", "a", "100%", "new"]
    (line,) = store.overview(limit=1, offset=1)
    assert (line.time, line.open_incidents, line.severity) == (NOON, 1, "critical")
    assert [line.site for line in store.overview(search="%")] == ["100%"]
    assert store.overview(search="\0") == []
    totals = store.totals()
    assert (totals.sites, totals.power_w, totals.lost_today_wh) == (4, 300, 8)
    assert totals.open_incidents == 1


def test_a_folder_without_a_store_is_named(tmp_path):
    with pytest.raises(InputError, match="not a data folder"):
        Store.open(tmp_path)
    (tmp_path / FILE_NAME).write_text("something else " * 100)
    with pytest.raises(InputError, match="not a database"):
        Store.open(tmp_path)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:hunter2@127.0.0.1:1/pv",
        "postgresql://me@127.0.0.1:1/pv?password=hunter2",
        "postgresql://me:a@hunter2@127.0.0.1:1/pv",
        "mysql://me:hunter2@127.0.0.1/pv",
    ],
)
def test_errors_hold_no_password(url):
    with pytest.raises(InputError) as error:
        Store.open(url)
    assert "hunter2" not in str(error.value)
