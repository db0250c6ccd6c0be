"""A desk has an office only while it needs one."""

from detectors.base.view import View
from detectors.fleet import Inverter, Site
from detectors.hourly.desk import Desk
from detectors.hourly.hour import Hour

SITE = Site(id="roof", latitude=48, longitude=11, timezone="UTC", inverters=(Inverter(id="inv"),))
NOON = 1_780_315_200


def begin(desk, end):
    hour = Hour(end)
    hour.closed_at, hour.capacity = end, 5000.0
    desk.begin(hour)


def restored(desk):
    again = Desk(View(SITE), [])
    again.load(desk.dump())
    return again


def test_an_office_is_opened_for_a_suspicion_and_is_not_restored_once_that_has_left_nothing():
    desk = Desk(View(SITE), [])
    begin(desk, NOON)
    desk.decide(4.0)
    assert desk.office is None

    desk.suspect("no_start", "dark", NOON - 3600)
    desk.decide(4.0)
    assert restored(desk).finding().evidence_at == NOON

    desk.end(NOON)
    desk.decide(4.0)
    begin(desk, NOON + 3600)
    desk.priced(NOON + 3600)
    again = restored(desk)
    assert again.office is None
    assert again.open().dump() == desk.office.dump()
