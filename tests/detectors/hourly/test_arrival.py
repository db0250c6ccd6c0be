"""What a site concludes must not depend on when its light arrives, or on restarts."""

from datetime import timedelta

import pytest
from msgspec.structs import replace

from detectors import SiteMonitor
from detectors.results import Action
from streams.simulator import Town, faults
from tests.detectors.hourly.rig import MAY, Results, alone, day

FAULTS = [
    faults.LastingLoss("roof-1", day(14), day(22), share=0.4),
    faults.NoStart("roof-2", day(10), day(11, 12)),
    faults.Trip("roof-3", day(12, 10), day(12, 15)),
]


def town(**more):
    return Town(
        MAY, day(28), FAULTS, roofs=3, weather_service=True, sky=["clear", "broken"], **more
    )


@pytest.fixture(scope="module")
def prompt():
    return Results(town())


def figures(results):
    return [
        (i.id, i.started_at, i.ended_at, i.lost_wh, bool(i.alerted_at)) for i in results.incidents
    ]


def test_weather_that_is_two_days_late_gives_the_same_books(prompt):
    late = Results(town(weather_delay=2 * 86400))
    assert len(prompt.alerts) == 3
    assert figures(late) == figures(prompt)
    assert late.days == prompt.days
    assert late.alerts[-1].alerted_at - prompt.alerts[-1].alerted_at >= timedelta(days=2)


def test_a_restart_at_any_time_changes_nothing():
    def restart(results, reading):
        if reading.time % (7 * 3600) == 0:
            results.redefine(results.monitor(reading.site).site)

    steady, restarted = (Results(town(weather_delay=86400), each=e) for e in (None, restart))
    assert restarted.incidents == steady.incidents
    assert restarted.days == steady.days
    assert sorted(restarted.hours, key=repr) == sorted(steady.hours, key=repr) != []


def test_state_does_not_grow_with_time():
    sizes = {}

    def measure(results, reading):
        if reading.time in (day(20).timestamp(), day(80).timestamp()):
            sizes[reading.time] = len(results.monitor("roof-1").checkpoint())

    Results(Town(MAY, day(80), roofs=3), each=measure)
    early, later = sizes.values()
    assert later < 1.25 * early


def test_a_site_that_loses_its_neighbours_ends_what_they_had_shown():
    results = Results(Town(MAY, day(20), FAULTS[:1], roofs=3))
    monitor = results.monitor("roof-1")
    (loss,) = monitor.open_incidents()
    monitor = SiteMonitor.restore(monitor.site, monitor.checkpoint())
    monitor.meet({})
    assert [(i.id, bool(i.ended_at)) for i in monitor.drain().incidents] == [(loss.id, True)]
    assert monitor.open_incidents() == []


def test_a_site_whose_weather_is_turned_off_ends_what_that_had_shown():
    lone = Town(
        MAY,
        day(27),
        [faults.LastingLoss("roof-1", day(16), share=0.5)],
        roofs=1,
        weather_service=True,
    )
    monitor = Results(lone, alone(lone)).monitor("roof-1")
    assert len(monitor.open_incidents()) == 1
    edited = SiteMonitor.restore(replace(monitor.site, sensors=()), monitor.checkpoint())
    assert edited.open_incidents() == []
    assert edited.status().judging is None


def test_a_dismissed_stop_stays_quiet_when_it_returns():
    stops = [faults.NoStart("roof-1", day(n), day(n, 11)) for n in (4, 9)]
    given = []

    def dismiss(results, reading):
        monitor = results.monitor("roof-1")
        for incident in [] if given else monitor.open_incidents():
            if incident.alerted_at and reading.time >= day(4, 11).timestamp():
                given.append(Action(id=1, action="dismiss", by="ann", at=day(4)))
                monitor.answer(incident, given[0])

    lit = Town(MAY, day(11), stops, roofs=3, sky="clear")
    assert len(Results(lit).alerts) == 2
    assert [each.suppressed_by for each in Results(lit, each=dismiss).incidents] == [
        None,
        "dismissed",
    ]


def test_a_site_that_a_wrong_clock_carried_ahead_is_judged_again():
    def step(results, reading):
        monitor = results.monitor(reading.site)
        if reading.time == day(12, 3).timestamp():
            monitor.advance(day(14, 12).timestamp())
            monitor.take_shares()
            monitor.drain()
            monitor.set_back(reading.time, [])

    results = Results(town(), each=step)
    losses = [alert.site for alert in results.alerts if alert.kind != "data_gap"]
    assert losses == ["roof-2", "roof-3", "roof-1"]
    assert results.status("roof-1").judging.weather
    assert results.days["roof-1", "", day(13).date()].ppi == pytest.approx(1, abs=0.1)
