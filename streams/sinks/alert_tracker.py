"""Which incidents are alerts, and in what state. No I/O and no clock."""

import logging
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from detectors.fleet import Site
from detectors.results import Action, Incident
from streams.sinks.alert import FRESH, LEASE, Alert, Destination
from streams.sinks.blackouts import Blackouts
from streams.sinks.crowd import Crowd
from streams.sinks.watched import Monitors
from streams.store.tellings import Excuse, Telling

log = logging.getLogger(__name__)

PATIENCE = timedelta(seconds=15)
"""How long to wait for the end of an incident that its monitor no longer lists."""

MAX_ENDED = 10_000
"""Ended alerts are remembered for one `LEASE`, but no more than so many."""

_OCCASIONS = {"assign": "assigned", "snooze": "snooze over"}


class AlertTracker:
    """The alerts of a worker's sites, by incident id."""

    def __init__(self, monitors: Monitors, destinations: Sequence[Destination]) -> None:
        self.alerts: dict[str, Alert] = {}
        self.unsaved: dict[str, Alert | None] = {}
        self.tellings: list[Telling] = []  # that are not saved yet
        self.crowd = Crowd()
        self._blackouts = Blackouts(monitors)
        self._monitors = monitors
        self._once = [each.name for each in destinations if not each.idempotent]
        self._routes = {each.name: each.route for each in destinations}
        self._described: dict[str, Site] = {}  # by id: as it was when its alerts were addressed
        self._followed: dict[str, tuple[int, bool] | None] = {}  # site: its state when last read
        self._missing: dict[str, datetime] = {}  # incident: since when its monitor lacks it

    def adopt(self, sites: Iterable[str], remembered: Iterable[Alert]) -> None:
        """Take over sites, with what the delivery log has of them."""
        self._followed.update(dict.fromkeys(sites))
        self._blackouts.resurvey()
        for alert in remembered:
            for name in self._routes:  # one that is new needs no word of what has ended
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
            self._described.pop(site, None)
            self.crowd.forget(site)
        self._blackouts.resurvey()

    def concerns(self, incident: Incident) -> bool:
        """Whether anyone may have to hear of it. Even one that is held back can be assigned."""
        if incident.alerted_at or incident.id in self.alerts:
            return True
        if incident.suppressed_by == "neighbours":
            return any(route.is_limited for route in self._routes.values())
        return self._is_assigned(incident)

    def note(self, incident: Incident, site: Site, now: datetime) -> None:
        """Take in a state of an incident, in any order and any number of times."""
        if self.concerns(incident):
            self._take(incident, site, now, settled=False)
            if not incident.ended_at:
                self._followed[site.id] = None

    def _take(self, incident: Incident, site: Site, now: datetime, settled: bool) -> None:
        """`settled` says that this is its state at the end of the site's newest data."""
        self.crowd.note(incident, site)
        self._blackouts.held.pop(incident.id, None)
        if alert := self.alerts.get(incident.id):
            before = _essentials(alert)
            alert.update(incident, now)
            if not alert.closed_at:
                if alert.only is not None:
                    only = self._limit(incident, site, now, settled)
                    alert.only = None if only is None else sorted({*only, *alert.only})
                alert.address(self._routes, site)
            if _essentials(alert) != before:
                self.unsaved[incident.id] = alert
            return
        only = self._limit(incident, site, now, settled)
        if only is None or only or (_lasts(incident) and self._is_assigned(incident)):
            self._raise(incident, site, now, only)

    def _limit(
        self, incident: Incident, site: Site, now: datetime, settled: bool
    ) -> list[str] | None:
        """None if it is to be an alert. Otherwise, the destinations that need it all the same."""
        excuse = _excuse(incident, site, now, settled)
        if not incident.alerted_at:
            cut = (
                incident.suppressed_by == "neighbours" and "neighbours_stopped" in incident.evidence
            )
            return self._left_out(incident) if cut and not excuse and _lasts(incident) else []
        if excuse:
            self.excuse(incident, excuse, now)
            return []
        if self.crowd.holds(incident, len(self._monitors), now):
            self.excuse(incident, "crowd", now)
            return []
        if speaker := self._blackouts.speaker(incident, self.alerts.values()):
            self.excuse(incident, "blackout", now)
            speaker.stands_for = max(speaker.stands_for, self._blackouts.count(speaker))
            return self._left_out(incident)
        return None

    def _left_out(self, stop: Incident) -> list[str]:
        return self._blackouts.left_out(stop, self.alerts.values(), self._routes)

    def _is_assigned(self, incident: Incident) -> bool:
        routes = self._routes.values() if incident.actions else ()
        return any(route.assignment(incident) for route in routes)

    def _raise(self, incident: Incident, site: Site, now: datetime, only: list[str] | None) -> None:
        alert = self.alerts[incident.id] = self.unsaved[incident.id] = Alert.of(incident, site, now)
        alert.update(incident, now)
        alert.only, alert.stands_for = only, int(bool(only))
        alert.address(self._routes, site)
        alert.told = dict.fromkeys(self._routes, "")
        if alert.closed_at:
            # Nobody is told of the past, but a worker with a store of its own may have left
            # this firing in Alertmanager, which ignores the end of what it never saw.
            alert.told |= dict.fromkeys(self._once, alert.state)
            self.excuse(incident, _over(incident), now)
        elif incident.alerted_at:
            self.excuse(incident, "undelivered" if alert.audience else "unrouted", now)

    def note_delivery(
        self,
        alert: Alert,
        to: str,
        state: str,
        occasions: list[Action],
        only: set[str] | None,
        now: datetime,
    ) -> None:
        """Record that a destination has taken a message, or that `only` these recipients have."""
        id = alert.incident.id
        if state != "resolved" or alert.told.get(to) or alert.told_some.get(to):
            for what in [_OCCASIONS[each.action] for each in occasions] or [state]:
                told = Telling(incident=id, to=to, state=what, at=now, partly=only is not None)
                self.tellings.append(told)
        if occasions:
            alert.heard.setdefault(to, []).extend(each.id for each in occasions)
            alert.told_some.pop(to, None)
        alert.note_told(to, state, only)
        self.unsaved[id] = alert

    def excuse(self, incident: Incident, why: Excuse, now: datetime) -> None:
        """Record why nobody has been told of an incident so far."""
        self.tellings.append(Telling(incident=incident.id, state=why, at=now))

    def follow(self, now: datetime) -> None:
        """Read the sites that have something open, for its figures and for fresh evidence."""
        firing: dict[str, list[Alert]] = {}
        for alert in self.alerts.values():
            if not alert.closed_at:
                firing.setdefault(alert.incident.site, []).append(alert)
        self._follow_edits(firing)
        self._followed |= dict.fromkeys(self._blackouts.let_go())
        for site, read_at in list(self._followed.items()):
            monitor = self._monitors.get(site)
            if monitor is None or (until := monitor.closed_until) is None:
                continue
            if (state := (until, monitor.settled)) == read_at:
                continue
            self._followed[site] = state
            announced = {i.id: i for i in monitor.open_incidents() if self.concerns(i)}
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

    def _follow_edits(self, firing: dict[str, list[Alert]]) -> None:
        """A site that gets another owner or label takes its open alerts to the other route."""
        before = self._described
        self._described = {id: each.site for id in firing if (each := self._monitors.get(id))}
        for id, site in self._described.items():
            for alert in firing[id] if site is not before.get(id) else ():
                audience = alert.audience
                alert.address(self._routes, site)
                if alert.audience != audience:
                    self.unsaved[alert.incident.id] = alert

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
            untold += any(alert.told.get(name) != alert.state_for(name) for name in self._routes)
        if untold:
            log.warning("gave up delivering the end of %d incidents", untold)


def _excuse(incident: Incident, site: Site, now: datetime, settled: bool) -> Excuse | None:
    """Why an incident starts no alert. Late data may yet show that its fault has ended."""
    if _is_fresh(incident, site, now):
        return None
    if not _lasts(incident):
        return _over(incident)
    return None if settled else "arriving"


def _essentials(alert: Alert) -> tuple[object, ...]:
    """What must outlive the worker. Its figures can be read from the monitor again."""
    return alert.state, alert.audience, alert.only, alert.incident.actions


def _lasts(incident: Incident) -> bool:
    return not (incident.ended_at or incident.closure)


def _over(incident: Incident) -> Excuse:
    return "closed" if incident.closure else "ended"


def _is_fresh(incident: Incident, site: Site, now: datetime) -> bool:
    limit = max(FRESH, timedelta(seconds=4 * site.interval))
    # Late weather makes the alert younger than its evidence.
    latest = max(incident.evidence_at, incident.alerted_at or incident.evidence_at)
    return now - (incident.ended_at or latest) <= limit
