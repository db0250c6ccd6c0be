"""Many sites that fall silent together have one cause, such as a VPN or an FTP server."""

from collections import Counter
from datetime import datetime, timedelta
from typing import Final
from zoneinfo import ZoneInfo

from detectors.base.durations import HOUR
from detectors.fleet import Site
from detectors.results import Incident

FEW: Final = 5  # So many sites may be silent by chance,
_FEW_SHARE: Final = 0.05  # or this share of a large fleet.
_TOGETHER: Final = range(-2, 3)  # hours; sites differ in their sunrise and in when they upload
_RETURN: Final = timedelta(minutes=30)  # for a site to come back, once the others have


class Crowd:
    """A worker's sites that are silent as a whole."""

    def __init__(self) -> None:
        self.held: dict[str, datetime] = {}  # without an alert; when each was last one of many
        self._gaps: dict[str, tuple[str, int]] = {}  # by site: the incident, and its first hour
        self._by_hour: Counter[int] = Counter()

    def note(self, incident: Incident, site: Site) -> None:
        """Take in a state of any incident."""
        inverters = site.on(
            incident.updated_at.astimezone(ZoneInfo(site.timezone)).date()
        ).inverters
        whole = not incident.unit or [incident.unit] == [each.id for each in inverters]
        if incident.kind == "data_gap" and whole and incident.is_firing:
            if not self._is_gap(incident):
                self.forget(site.id)
                hour = int(incident.started_at.timestamp()) // HOUR
                self._gaps[site.id] = incident.id, hour
                self._by_hour[hour] += 1
        elif self._is_gap(incident):
            self.forget(site.id)

    def forget(self, site: str) -> None:
        """It is back, or has left the worker."""
        self.held.pop(site, None)
        if gap := self._gaps.pop(site, None):
            self._by_hour -= Counter([gap[1]])

    def holds(self, incident: Incident, sites: int, now: datetime) -> bool:
        """Whether an incident is left to the summary, at a worker with so many sites."""
        if not self._is_gap(incident):
            return False
        site, (_, hour) = incident.site, self._gaps[incident.site]
        if sum(self._by_hour[hour + off] for off in _TOGETHER) > max(FEW, _FEW_SHARE * sites):
            self.held[site] = now
        elif abs(now - self.held.get(site, now)) >= _RETURN:
            del self.held[site]
        return site in self.held

    def _is_gap(self, incident: Incident) -> bool:
        return incident.site in self._gaps and self._gaps[incident.site][0] == incident.id
