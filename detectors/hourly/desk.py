"""Turns what whole hours show into incidents, by the same rules as what frames show."""

from typing import Any, ClassVar

from msgspec.structs import replace

from detectors.base.detector import Finding
from detectors.base.numbers import NAN
from detectors.base.state import Stateful
from detectors.base.view import View
from detectors.hourly.hour import Hour
from detectors.hourly.office import Office
from detectors.incidents.episode import Episode
from detectors.results import Action, Filing, Incident


class Desk(Stateful):
    """Where one hourly detector hands in its findings.

    Its clock is that of the hours that it is given, and may be days behind the site's. So its
    incidents are the same however late the light is known, but for the moment of their alerts.

    Most sites never have such a finding, so the `Office` behind it is opened for the first one.
    """

    KEPT: ClassVar[tuple[str, ...]] = ("now", "capacity", "priced_until")

    def __init__(self, site: View, filings: list[Filing]) -> None:
        self.site = site
        self.filings = filings
        self.unit = site.inverters[0].name if len(site.inverters) == 1 else ""
        self.now = 0
        self.capacity = NAN
        self.priced_until = 0
        self.office: Office | None = None

    def open(self) -> Office:
        """Its office."""
        if self.office is None:
            self.office = self._new_office()
        return self.office

    def _new_office(self) -> Office:
        office = Office(self.site, self.filings)
        office.begin(self.now, self.capacity)
        office.casebook.priced(self.priced_until)
        return office

    def finding(self, second: bool = False) -> Finding | None:
        """The one that is open. There is room for a second, for a fault on top of a fault."""
        office = self.office
        return None if office is None else office.findings.on(office.subject(second))

    def begin(self, hour: Hour) -> None:
        """Go to the end of an hour."""
        self.now, self.capacity = hour.closed_at, hour.capacity
        if self.office is not None:
            self.office.begin(self.now, self.capacity)

    def suspect(self, symptom: str, cause: str, since: int, second: bool = False) -> Finding:
        """Say that the symptom is there."""
        office = self.open()
        finding = office.findings.suspect(office.subject(second), symptom, since)
        finding.cause = cause
        return finding

    def end(self, time: int, second: bool = False) -> None:
        """Say that it has been gone since then."""
        if self.office is not None:
            self.office.findings.end(self.office.subject(second), time)

    def charge(self, finding: Finding, energy: float, error: float, reference: str) -> Episode:
        """Add Wh to a finding. They may be off by the share `error`."""
        office = self.open()
        office.arbiter.rule(office.view)
        episode = next(each for each in office.arbiter.episodes if each.finding is finding)
        cost, capacity = episode.cost, episode.capacity()
        cost.lost += energy
        cost.margin += energy * error
        cost.sun_hours += energy / capacity if capacity else 0.0
        cost.revision.reference = reference or cost.revision.reference
        return episode

    def decide(self, daily_sun_hours: float) -> None:
        """File the hour's finding, and announce it if a person needs to hear of it."""
        if self.office is not None:
            self.office.decide(daily_sun_hours)

    def priced(self, until: int) -> None:
        """Note that all hours up to then have their final price."""
        self.priced_until = until
        if self.office is not None:
            self.office.casebook.priced(until)

    def abandon(self) -> None:
        """End all that is open, as nothing will show the light any more."""
        if self.office is not None:
            self.end(self.now)
            self.office.casebook.close_all()

    def answer(self, incident: Incident, action: Action) -> None:
        """Heed a dismissal or an acceptance."""
        if incident.unit in ("", self.unit):
            office = self.open()
            office.answers.add(replace(incident, unit=""), action, office.casebook.cases, self.now)

    def withdraw(self, action: int) -> None:
        """Heed one no longer."""
        if self.office is not None:
            self.office.answers.withdraw(action)

    def has_news(self) -> bool:
        """Whether there is anything to `drain`."""
        return self.office is not None and bool(self.office.casebook.incidents)

    def drain(self) -> list[Incident]:
        """The incidents that have changed."""
        changed = [] if self.office is None else self.office.casebook.drain()
        return [replace(incident, unit=self.unit) for incident in changed]

    def open_incidents(self) -> list[Incident]:
        """Those that have not ended."""
        if self.office is None:
            return []
        casebook = self.office.casebook
        return [replace(casebook.incident(case), unit=self.unit) for case in casebook.cases]

    def dump(self) -> dict[str, Any]:
        """An office that holds no more than a new one is left out."""
        if self.office is None or (held := self.office.dump()) == self._new_office().dump():
            return super().dump()
        return super().dump() | held

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        if "casebook" in saved:
            office = self.open()
            office.begin(self.now, self.capacity)
            office.load(saved)
