"""A site whose inverters come from different sources, hours apart."""

import pytest
from msgspec.structs import replace

from detectors.fleet.sources import Polled, Sources
from streams.runtime.stragglers import FIRST_PATIENCE_S, PARTIAL, PATIENCE_S
from streams.simulator import Simulation, faults
from tests.runtime.rig import DAY, HOUR, MINUTE, NOON, past_site
from tests.runtime.test_absence import Rig

SITE = past_site(interval=900)
MIDNIGHT = NOON + 11 * HOUR
START = MIDNIGHT - 4 * DAY


def live(time):
    return time + 2


def nightly(hour):
    return lambda time: MIDNIGHT - (MIDNIGHT - time) // DAY * DAY + hour * HOUR


def deliver(slow, rest, *trouble, end=MIDNIGHT, site=SITE, mark=(), late="inv2"):
    """`slow` and `rest` give the arrival for a stamp, of `late` and all else. `None` is never."""
    parts = []
    for reading in Simulation(site, START, end, trouble, sky="clear"):
        for arrival, wanted in (rest, False), (slow, True):
            values = {k: v for k, v in reading.values.items() if k.startswith(late) == wanted}
            if at := arrival(reading.time):
                parts.append((at, reading._replace(values=values)))
    uploads = {}
    for at, part in sorted(parts, key=lambda each: each[0]):
        part.values.update({} if uploads else mark)
        uploads.setdefault(at, []).append(part)
    rig = Rig([site], START)
    for number, (at, readings) in enumerate(uploads.items()):
        rig.upload(readings, at)
        if number % 50 == 2:
            rig.restart()
    return rig


def alerts(rig):
    return [(i.kind, i.unit) for i in rig.incidents.values() if i.alerted_at and not i.ended_at]


@pytest.mark.parametrize(
    ("slow", "rest"),
    [(nightly(4), nightly(1)), (nightly(2), live), (lambda time: time + 3 * HOUR, live)],
    ids=["two files", "a file beside Modbus", "a cloud beside Modbus"],
)
def test_the_inverter_that_comes_last_is_judged_with_the_others(slow, rest):
    rig = deliver(slow, rest, faults.Trip("inv2", NOON, NOON + DAY))
    assert alerts(rig) == [("zero_efficiency", "inv2")]
    (trip,) = [each for each in rig.incidents.values() if each.kind == "zero_efficiency"]
    assert abs(trip.started_at.timestamp() - NOON) <= 15 * MINUTE
    assert not [gap for gap in rig.gaps() if gap.started_at.timestamp() > MIDNIGHT - DAY]


SERVICES = Sources(polled=(Polled(service="slow"), Polled(service="quick")))
CLOUDS = {"site": replace(SITE, sources=SERVICES)}
FILES = {"mark": {PARTIAL: 1}}


@pytest.mark.parametrize(
    ("slow", "rest", "source"),
    [
        (nightly(4), nightly(1), FILES),
        (nightly(1.001), nightly(1), FILES),
        (lambda time: time + 50 * MINUTE, live, CLOUDS),
    ],
    ids=["files hours apart", "files seconds apart", "two clouds"],
)
def test_a_new_site_is_aligned_from_its_first_reading(slow, rest, source):
    rig = deliver(slow, rest, faults.Trip("inv2", START + 12 * HOUR), end=START + DAY, **source)
    assert alerts(rig) == [("zero_efficiency", "inv2")]
    assert rig.engine.monitors[SITE.id].booked_late == 0
    assert not [gap for gap in rig.gaps() if gap.unit]


def test_a_new_site_goes_on_without_an_inverter_that_never_comes():
    trip = faults.Trip("inv1", START + 12 * HOUR)
    rig = deliver(lambda time: None, nightly(1), trip, end=START + DAY, **FILES)
    assert alerts(rig) == []
    rig.wait(rig.now + FIRST_PATIENCE_S + HOUR / 2)
    assert ("zero_efficiency", "inv1") in alerts(rig)


def test_a_file_beside_a_live_sensor_is_judged_from_its_second_night():
    dead = faults.Trip("inv2", START + 36 * HOUR)
    rig = deliver(nightly(2), live, dead, end=START + 2 * DAY, late="inv")
    assert alerts(rig) == [("zero_efficiency", "inv2")]
    # An inverter that is missing from its usual file holds nothing up.
    rows = Simulation(SITE, START + 2 * DAY, START + 3 * DAY, sky="clear")
    only = [r._replace(values={"inv1.p_ac": r.values["inv1.p_ac"]}) for r in rows]
    rig.upload(only, rig.now + DAY)
    assert rig.engine.monitors[SITE.id].newest == START + 3 * DAY


def test_one_that_stops_coming_is_given_up_and_nothing_that_waited_is_lost():
    last = START + DAY
    rig = deliver(lambda time: time + 3 * HOUR if time <= last else None, live, end=NOON - DAY)
    assert last + 3 * HOUR + PATIENCE_S < rig.now
    watch = rig.engine.watches[SITE.id]
    assert not watch.pacer.stragglers
    assert watch.monitor.newest == NOON - DAY
    assert alerts(rig) == [("data_gap", "inv2")]
    assert not [gap for gap in rig.gaps() if gap.unit != "inv2"]


@pytest.mark.parametrize("returns", [True, False])
def test_one_late_upload_does_not_hold_a_live_site_up(returns):
    lost, sent = START + 8 * HOUR, START + 12 * HOUR

    def slow(time):
        return live(time) if time < lost or (time > sent and returns) else sent * (time <= sent)

    rig = deliver(slow, live, end=sent + HOUR)
    assert rig.engine.monitors[SITE.id].booked_late > 0
    assert rig.engine.monitors[SITE.id].newest == sent + HOUR
