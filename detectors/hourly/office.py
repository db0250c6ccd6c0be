"""The stages that make incidents of findings, for a site that is seen as one unit."""

from typing import Any, ClassVar

from msgspec.structs import replace

from detectors import fleet
from detectors.base.detector import Finding, Findings
from detectors.base.durations import HOUR
from detectors.base.state import Stateful
from detectors.base.view import Subject, View
from detectors.incidents.arbiter import Arbiter
from detectors.incidents.casebook import Casebook
from detectors.incidents.gate import Gate
from detectors.results import Filing


class Office(Stateful):
    """An arbiter, a casebook and a gate, with a view of their own that goes hour by hour."""

    KEPT: ClassVar[tuple[str, ...]] = ("findings", "answers")

    def __init__(self, site: View, filings: list[Filing]) -> None:
        whole = (fleet.Inverter(id=""),)
        self.view = View(replace(site.spec, interval=HOUR, inverters=whole, sensors=(), meters=()))
        self.view.town = site.town
        new: list[Finding] = []
        self.findings = Findings("hourly", self.view, new)
        self.arbiter = Arbiter(self.view, new)
        self.casebook = Casebook(self.view, filings, clock=site)
        self.gate = Gate(self.view, self.casebook)
        self.answers = self.gate.answers

    def subject(self, second: bool) -> Subject:
        """What a finding is filed under. There is room for a second, for a fault on a fault."""
        return self.view.units[0] if second else self.view.site

    def begin(self, now: int, capacity: float) -> None:
        """Go to the end of an hour."""
        view = self.view
        view.now = now
        view.units[0].expectation.capacity = capacity
        view.inverters[0].expectation.capacity = capacity
        self.arbiter.begin()

    def decide(self, daily_sun_hours: float) -> None:
        """File the hour's finding, and announce it if a person needs to hear of it."""
        if self.arbiter.new or self.arbiter.episodes or self.casebook.cases:
            self.arbiter.rule(self.view)
            self.casebook.update(self.arbiter.episodes)
            self.gate.decide(daily_sun_hours)
            self.casebook.publish()

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"arbiter": self.arbiter.dump(), "casebook": self.casebook.dump()}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self.arbiter.restore(self.view, saved["arbiter"])
        self.casebook.restore(saved["casebook"], self.arbiter.episodes)
