"""Turns what whole hours show into incidents, by the same rules as what frames show."""

from typing import Any, ClassVar

from msgspec.structs import replace

from detectors import fleet
from detectors.base.detector import Finding, Findings
from detectors.base.durations import HOUR
from detectors.base.state import Stateful
from detectors.base.view import Subject, View
from detectors.hourly.hour import Hour
from detectors.incidents.arbiter import Arbiter
from detectors.incidents.casebook import Casebook
from detectors.incidents.episode import Episode
from detectors.incidents.gate import Gate
from detectors.results import Action, Filing, Incident


class Desk(Stateful):
    """An arbiter, a casebook and a gate for one hourly detector, which sees the site as one unit.

    Its clock is that of the hours that it is given, and may be days behind the site's. So its
    incidents are the same however late the light is known, but for the moment of their alerts.
    """

    KEPT: ClassVar[tuple[str, ...]] = ("now", "findings", "answers")

    def __init__(self, site: View, filings: list[Filing]) -> None:
        whole = (fleet.Inverter(id=""),)
        self.view = View(replace(site.spec, interval=HOUR, inverters=whole, sensors=(), meters=()))
        self.view.town = site.town
        self.unit = site.inverters[0].name if len(site.inverters) == 1 else ""
        self.now = 0
        new: list[Finding] = []
        self.findings = Findings("hourly", self.view, new)
        self.arbiter = Arbiter(self.view, new)
        self.casebook = Casebook(self.view, filings, clock=site)
        self.gate = Gate(self.view, self.casebook)
        self.answers = self.gate.answers

    def finding(self, second: bool = False) -> Finding | None:
        """The one that is open. There is room for a second, for a fault on top of a fault."""
        return self.findings.on(self._subject(second))

    def _subject(self, second: bool) -> Subject:
        return self.view.units[0] if second else self.view.site

    def begin(self, hour: Hour) -> None:
        """Go to the end of an hour."""
        view = self.view
        self.now = view.now = hour.closed_at
        view.units[0].expectation.capacity = hour.capacity
        view.inverters[0].expectation.capacity = hour.capacity
        self.arbiter.begin()

    def suspect(self, symptom: str, cause: str, since: int, second: bool = False) -> Finding:
        """Say that the symptom is there."""
        finding = self.findings.suspect(self._subject(second), symptom, since)
        finding.cause = cause
        return finding

    def end(self, time: int, second: bool = False) -> None:
        """Say that it has been gone since then."""
        self.findings.end(self._subject(second), time)

    def charge(self, finding: Finding, energy: float, error: float, reference: str) -> Episode:
        """Add Wh to a finding. They may be off by the share `error`."""
        self.arbiter.rule(self.view)
        episode = next(each for each in self.arbiter.episodes if each.finding is finding)
        cost, capacity = episode.cost, episode.capacity()
        cost.lost += energy
        cost.margin += energy * error
        cost.sun_hours += energy / capacity if capacity else 0.0
        cost.revision.reference = reference or cost.revision.reference
        return episode

    def decide(self, daily_sun_hours: float) -> None:
        """File the hour's finding, and announce it if a person needs to hear of it."""
        if self.arbiter.new or self.arbiter.episodes or self.casebook.cases:
            self.arbiter.rule(self.view)
            self.casebook.update(self.arbiter.episodes)
            self.gate.decide(daily_sun_hours)
            self.casebook.publish()

    def abandon(self) -> None:
        """End all that is open, as nothing will show the light any more."""
        self.end(self.now)
        self.casebook.close_all()

    def answer(self, incident: Incident, action: Action) -> None:
        """Heed a dismissal or an acceptance."""
        if incident.unit in ("", self.unit):
            self.answers.add(replace(incident, unit=""), action, self.casebook.cases, self.now)

    def drain(self) -> list[Incident]:
        """The incidents that have changed."""
        return [replace(incident, unit=self.unit) for incident in self.casebook.drain()]

    def open_incidents(self) -> list[Incident]:
        """Those that have not ended."""
        casebook = self.casebook
        return [replace(casebook.incident(case), unit=self.unit) for case in casebook.cases]

    def dump(self) -> dict[str, Any]:
        kept: dict[str, Any] = {"capacity": self.view.units[0].expectation.capacity}
        kept |= {"arbiter": self.arbiter.dump(), "casebook": self.casebook.dump()}
        return super().dump() | kept

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        hour = Hour()
        hour.closed_at, hour.capacity = self.now, saved["capacity"]
        self.begin(hour)
        self.arbiter.restore(self.view, saved["arbiter"])
        self.casebook.restore(saved["casebook"], self.arbiter.episodes)
