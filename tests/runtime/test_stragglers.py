"""A site whose inverters come from different sources, hours apart."""

import pytest

from streams.runtime.stragglers import PATIENCE_S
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


def deliver(slow, rest, *trouble, end=MIDNIGHT):
    """`slow` and `rest` give the arrival for a stamp, of inv2 and of all else. `None` is never."""
    parts = []
    for reading in Simulation(SITE, START, end, trouble, sky="clear"):
        for arrival, wanted in (rest, False), (slow, True):
            values = {k: v for k, v in reading.values.items() if k.startswith("inv2.") == wanted}
            if at := arrival(reading.time):
                parts.append((at, reading._replace(values=values)))
    uploads = {}
    for at, part in sorted(parts, key=lambda each: each[0]):
        uploads.setdefault(at, []).append(part)
    rig = Rig([SITE], START)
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
