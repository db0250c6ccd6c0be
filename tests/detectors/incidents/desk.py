"""The arbiter, the ledger, the casebook and the gate, on findings that are made by hand."""

from detectors.base.detector import Detector, Findings
from detectors.framing.channels import Channels
from detectors.incidents.arbiter import Arbiter
from detectors.incidents.casebook import Casebook
from detectors.incidents.gate import Gate
from detectors.ledger.accounts import EVER, lost
from detectors.ledger.days import Days
from detectors.ledger.journal import Journal
from detectors.ledger.pricing import Pricing
from detectors.ledger.recorder import Recorder
from tests.detectors.bench import Bench
from tests.detectors.rig import DAY


class Desk(Bench):
    """Ten inverters of 19.2 kW, in frames of five minutes."""

    def __init__(self, **site):
        super().__init__(Detector, **{"inverters": 10, "dc_ac_ratio": 1.0} | site)
        view = self.view
        self.arbiter = Arbiter(view, self.found)
        self.journal = Journal(view, Days(view, Channels(view.spec)))
        self.journal.days.turn(view.now)
        self.accounts = self.journal.days.units
        self.pricing = Pricing(view, self.arbiter, self.journal, Recorder(view, 0))
        self.casebook = Casebook(view, self.journal.filings)
        self.gate = Gate(view, self.casebook)
        for inverter in view.inverters:
            inverter.operation.ran_today = True
        self.registers, self.states = {}, {}
        self.standing = set()  # the names of the units whose findings were not seen to begin

    def see(self, minutes, *symptoms):
        """Go on for this long with these findings, each a symptom and a name, and no others."""
        view = self.view
        shown = [(symptom, self[name] if name else view.site) for symptom, name in symptoms]
        for _ in range(minutes // 5):
            view.now += view.interval
            self.arbiter.begin()
            for symptom, subject in shown:
                register = self.registers.setdefault(symptom, Findings(symptom, view, self.found))
                standing, earlier = subject.name in self.standing, register.on(subject)
                if earlier and earlier.standing and not standing:
                    register.end(subject)
                register.confirm(subject, symptom).standing = standing
            for symptom, register in self.registers.items():
                for subject in view.subjects.values():
                    if (symptom, subject) not in shown:
                        register.end(subject, view.now - view.interval)
            self.arbiter.rule(view)
            self.pricing.price(view)
            self.casebook.update(self.arbiter.episodes)
            self.gate.decide(4.0)
            self.casebook.publish()
        open_now = [self.casebook.incident(case) for case in self.casebook.cases]
        self.states |= {incident.id: incident for incident in self.casebook.drain() + open_now}
        return self

    def trip(self, minutes, *names, then=0.0, symptom="trip"):
        """Stop these inverters, start them again, and let `then` days pass."""
        for name in names:
            self.give(name, 0)
        self.see(minutes, *((symptom, name) for name in names))
        for name in names:
            self.give(name, self.plane.seen / 1000)
        self.see(5)
        self.view.now += int(then * DAY)
        return self.see(5)

    @property
    def incidents(self):
        return list(self.states.values())

    @property
    def alerts(self):
        return [incident for incident in self.incidents if incident.alerted_at]

    def booked(self):
        """The ledger's losses by cause."""
        return lost(self.accounts.all(), EVER)
