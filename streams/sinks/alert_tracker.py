"""Which incidents are alerts, and in what state. No I/O and no clock."""

import logging
from collections.abc import Iterable
from datetime import datetime, timedelta

from detectors.fleet import Site
from detectors.results import Incident
from streams.sinks.alert import FRESH, LEASE, Alert
from streams.sinks.blackouts import Blackouts
from streams.sinks.crowd import Crowd
from streams.sinks.watched import Monitors
from streams.store.tellings import Excuse, Telling

log = logging.getLogger(__name__)

PATIENCE = timedelta(seconds=15)
"""How long to wait for the end of an incident that its monitor no longer lists."""

MAX_ENDED = 10_000
"""Ended alerts are remembered for one `LEASE`, but no more than so many."""


class AlertTracker:
    """The alerts of a worker's sites, by incident id."""

    def __init__(self, monitors: Monitors, repeatable: Iterable[str], once: Iterable[str]) -> None:
        self.alerts: dict[str, Alert] = {}
        self.unsaved: dict[str, Alert | None] = {}
        self.tellings: list[Telling] = []  # that are not saved yet
        self.crowd = Crowd()
        self._blackouts = Blackouts(monitors)
        self._monitors = monitors
        self._once = tuple(once)
        self._destinations = (*repeatable, *self._once)
        self._followed: dict[str, tuple[int, bool] | None] = {}  # site: its state when last read
        self._missing: dict[str, datetime] = {}  # incident: since when its monitor lacks it

    def adopt(self, sites: Iterable[str], remembered: Iterable[Alert]) -> None:
        """Take over sites, with what the delivery log has of them."""
        self._followed.update(dict.fromkeys(sites))
        self._blackouts.resurvey()
        for alert in remembered:
            for name in self._destinations:  # one that is new needs no word of what has ended
                alert.told.setdefault(name, alert.state if alert.closed_at else "")
            self.alerts.setdefault(alert.incident.id, alert)

    def release(self, sites: set[str]) -> None:
        """Leave open alerts, still firing, to the worker that has their sites now."""
        for id, alert in list(self.alerts.items()):
            if alert.incident.site in sites and not alert.closed_at:
                del self.alerts[id]
                self._missing.pop(id, None)
        for site in sites:
            self._followed.pop(site, None)
            self.crowd.forget(site)
        self._blackouts.resurvey()

    def note(self, incident: Incident, site: Site, now: datetime) -> None:
        """Take in a state of an incident, in any order and any number of times."""
        if incident.alerted_at is not None:
            self._take(incident, site, now, settled=False)
            if not incident.ended_at:
                self._followed[site.id] = None

    def _take(self, incident: Incident, site: Site, now: datetime, settled: bool) -> None:
        """`settled` says that this is its state at the end of the site's newest data."""
        self.crowd.note(incident, site)
        self._blackouts.held.pop(incident.id, None)
        if alert := self.alerts.get(incident.id):
            before = alert.state
            alert.update(incident, now)
            if alert.state == before:
                return
        elif excuse := _excuse(incident, site, now, settled):
            self.excuse(incident, excuse, now)
        elif self.crowd.holds(incident, len(self._monitors), now):
            self.excuse(incident, "crowd", now)
        elif speaker := self._blackouts.speaker(incident, self.alerts.values()):
            self.excuse(incident, "blackout", now)
            speaker.stands_for = max(speaker.stands_for, self._blackouts.count(speaker))
        else:
            self.excuse(incident, "undelivered" if incident.is_firing else _over(incident), now)
            alert = self.alerts[incident.id] = Alert.of(incident, site, now)
            alert.update(incident, now)
            alert.told = dict.fromkeys(self._destinations, "")
            if alert.closed_at:
                # Nobody is told of the past, but a worker with a store of its own may have left
                # this firing in Alertmanager, which ignores the end of what it never saw.
                alert.told |= dict.fromkeys(self._once, alert.state)
        if alert:
            self.unsaved[incident.id] = alert

    def excuse(self, incident: Incident, why: Excuse, now: datetime) -> None:
        """Record why nobody has been told of an incident so far."""
        self.tellings.append(Telling(incident=incident.id, state=why, at=now))

    def follow(self, now: datetime) -> None:
        """Read the sites that have something open, for its figures and for fresh evidence."""
        firing: dict[str, list[Alert]] = {}
        for alert in self.alerts.values():
            if not alert.closed_at:
                firing.setdefault(alert.incident.site, []).append(alert)
        self._followed |= dict.fromkeys(self._blackouts.let_go())
        for site, read_at in list(self._followed.items()):
            monitor = self._monitors.get(site)
            if monitor is None or (until := monitor.closed_until) is None:
                continue
            if (state := (until, monitor.settled)) == read_at:
                continue
            self._followed[site] = state
            announced = {i.id: i for i in monitor.open_incidents() if i.alerted_at}
            for incident in announced.values():
                self._take(incident, monitor.site, now, monitor.settled)
            for alert in firing.get(site, ()):
                id = alert.incident.id
                # A monitor that was rewound to before the incident is about to find it again.
                rewound = until < alert.incident.updated_at.timestamp()
                if id in announced or (rewound and not alert.is_misdated(now)):
                    self._missing.pop(id, None)
                else:
                    self._missing.setdefault(id, now)
            if not announced:
                self.crowd.forget(site)
            if not announced and site not in firing:
                del self._followed[site]

    def orphans(self, now: datetime) -> list[Alert]:
        """Firing alerts whose end went unheard, as after a crash or a damaged checkpoint."""
        self._missing = {
            id: since
            for id, since in self._missing.items()
            if id in self.alerts and not self.alerts[id].closed_at
        }
        return [self.alerts[id] for id, since in self._missing.items() if now - since >= PATIENCE]

    def close(self, alert: Alert, stored: Incident | None, now: datetime) -> None:
        """End an alert, as the store says it ended or else as abandoned."""
        if alert.closed_at:
            return
        if stored and stored.ended_at:
            alert.update(stored, now)
        else:
            alert.closed_at, alert.abandoned = now, True
        self.unsaved[alert.incident.id] = alert

    def expire(self, now: datetime) -> None:
        ended = sorted((a.closed_at, id) for id, a in self.alerts.items() if a.closed_at)
        untold = 0
        for index, (closed_at, id) in enumerate(ended):
            if len(ended) - index <= MAX_ENDED and now - closed_at < LEASE:
                break
            alert = self.alerts.pop(id)
            self.unsaved[id] = None
            untold += any(alert.told.get(name) != alert.state for name in self._destinations)
        if untold:
            log.warning("gave up delivering the end of %d incidents", untold)


def _excuse(incident: Incident, site: Site, now: datetime, settled: bool) -> Excuse | None:
    """Why an incident starts no alert. Late data may yet show that its fault has ended."""
    if _is_fresh(incident, site, now):
        return None
    if not incident.is_firing:
        return _over(incident)
    return None if settled else "arriving"


def _over(incident: Incident) -> Excuse:
    return "closed" if incident.closure else "ended"


def _is_fresh(incident: Incident, site: Site, now: datetime) -> bool:
    limit = max(FRESH, timedelta(seconds=4 * site.interval))
    # Late weather makes the alert younger than its evidence.
    latest = max(incident.evidence_at, incident.alerted_at or incident.evidence_at)
    return now - (incident.ended_at or latest) <= limit
