"""A power cut is one alert, however late and in whatever order its sites' readings come.

Sites that report live agree on that among themselves, before any of them announces its stop. A site
that uploads at night is judged before its neighbours have been heard. So the first such stop is
told, and one that began with it is left to that alert until the neighbours show otherwise.
"""

from collections.abc import Iterable, Mapping
from typing import Final

from detectors.base.durations import HOUR, MINUTE
from detectors.base.town import LONGEST_BLACKOUT
from detectors.region.exchange import is_most
from detectors.region.neighbours import Neighbourhoods
from detectors.results import Incident
from streams.sinks.alert import Alert
from streams.sinks.routes import Route
from streams.sinks.watched import Monitors, Watched

_STOPS: Final = ("zero_efficiency", "grid_event")
_RESTART_S: Final = 15 * MINUTE  # Inverters take different times to come back.
_SKEW_S: Final = 5 * MINUTE  # They all stop at once, but their loggers' clocks differ.
_TOGETHER_S: Final = HOUR + _RESTART_S  # A site that does not start is dated only to the hour.


class Blackouts:
    """A worker's stops of whole sites that are left to another site's alert."""

    def __init__(self, monitors: Monitors) -> None:
        self.held: dict[str, tuple[Incident, Alert]] = {}  # by id, with the alert that tells of it
        self._monitors = monitors
        self._neighbourhoods: Neighbourhoods | None = None

    def resurvey(self) -> None:
        """Sites have come or gone."""
        self._neighbourhoods = None

    def speaker(self, incident: Incident, alerts: Iterable[Alert]) -> Alert | None:
        """The one among these alerts that stands for an incident, if any does."""
        if not (self._is_dark(incident) and self._is_shared(incident)):
            return None
        alert = next((each for each in alerts if self._speaks_for(each, incident)), None)
        if alert:
            self.held[incident.id] = incident, alert
        return alert

    def left_out(
        self, stop: Incident, alerts: Iterable[Alert], routes: Mapping[str, Route]
    ) -> list[str]:
        """The destinations that take a stop's site, and hear of its power cut from no other."""
        site = self._monitors[stop.site].site
        limited = {name: route for name, route in routes.items() if route.is_limited}
        own = [name for name, route in limited.items() if route.takes(site, stop.severity)]
        told = [alert for alert in alerts if self._began_with(alert, stop)] if own else []
        return [name for name in own if not any(alert.is_for(name) for alert in told)]

    def let_go(self) -> list[str]:
        """Give up the stops that have since turned out to be a site's own, and name the sites."""
        own = [
            id
            for id, (stop, alert) in self.held.items()
            if not (self._speaks_for(alert, stop) and self._is_shared(stop))
        ]
        return [self.held.pop(id)[0].site for id in own]

    def count(self, alert: Alert) -> int:
        """How many other sites an alert stands for."""
        return len({stop.site for stop, speaker in self.held.values() if speaker is alert})

    def _is_dark(self, incident: Incident) -> bool:
        """Whether it is a stop of a whole site that a power cut could explain."""
        own, lasts = self._monitors.get(incident.site), incident.evidence_at - incident.started_at
        if own is None or incident.kind not in _STOPS or not incident.is_firing:
            return False
        unsafe = "r_iso" in incident.evidence
        return not (unsafe or lasts.total_seconds() >= LONGEST_BLACKOUT or self._ran(own, incident))

    def _began_with(self, alert: Alert, stop: Incident) -> bool:
        """Whether an alert is for another site that went dark with this stop, and stayed so."""
        told = alert.incident
        if told.kind not in _STOPS or told.site == stop.site or not alert.has_fired:
            return False
        if abs(told.started_at - stop.started_at).total_seconds() > _TOGETHER_S:
            return False
        monitors = self._monitors
        return monitors.keys() >= {told.site, stop.site} and not self._ran(
            monitors[told.site], stop
        )

    def _speaks_for(self, alert: Alert, stop: Incident) -> bool:
        if alert.only is not None or not self._began_with(alert, stop):
            return False
        region = self._survey().region
        return region.get(alert.incident.site) == region.get(stop.site)

    def _is_shared(self, stop: Incident) -> bool:
        """Whether most neighbours are dark too. One that has not been heard yet may well be."""
        monitors, near = self._monitors, self._survey().of(stop.site)
        dark = sum(not self._ran(monitors[site], stop) for site in near if site in monitors)
        return is_most(dark, len(near))

    def _survey(self) -> Neighbourhoods:
        if self._neighbourhoods is None:
            self._neighbourhoods = Neighbourhoods(each.site for each in self._monitors.values())
        return self._neighbourhoods

    def _ran(self, witness: Watched, stop: Incident) -> bool:
        """Whether a site is known to have run while the stop's site was dark."""
        (since, until), began = witness.latest_run, stop.started_at.timestamp()
        shared = min(until, stop.evidence_at.timestamp()) - max(since, began)
        doubt = _SKEW_S if since < began else _RESTART_S
        return shared > doubt + witness.site.interval + self._monitors[stop.site].site.interval
