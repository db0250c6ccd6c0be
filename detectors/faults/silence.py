"""Finds devices that are silent while they should be running.

What a silent device produced is unknown. It is not counted as lost unless its counter later
shows that it produced nothing.
"""

from typing import ClassVar, Final

from detectors.base.detector import Detector, Findings
from detectors.base.durations import MINUTE
from detectors.base.numbers import known, otherwise
from detectors.base.physics import RUNNING
from detectors.base.records import COVERED
from detectors.base.state import Stateful
from detectors.base.view import Each, Inverter, Subject, View
from detectors.quality.counter import OVERDUE_STEPS
from detectors.quality.rhythm import Cadence

_STOPS: Final = ("silent_stop", "power_cut")  # What a gap can prove to have been.
_DEAD: Final = 0.2  # A counter that gained less than this share of its expectation shows an outage.
_DEAD_UNSEEN: Final = 0.02  # The share is smaller if nothing showed the light, as it may be dull.
_LAST_WORK: Final = 0.05  # Up to this share more can stem from the frame in which it died.


class Absence(Stateful):
    """What one inverter should have given since it fell silent."""

    KEPT: ClassVar[tuple[str, ...]] = ("expected", "shown", "first")

    def __init__(self) -> None:
        self.expected = 0.0  # In Wh.
        self.shown = 0.0  # The part of that for which a sensor or other units showed the light.
        self.first = 0.0  # The part that belongs to the first silent frame.


class Heard(Stateful):
    """Whether a sensor has ever spoken, and how often it does."""

    KEPT: ClassVar[tuple[str, ...]] = ("ever", "reports")

    def __init__(self) -> None:
        self.ever = False
        self.reports = Cadence()


class Silence(Detector):
    """Names the whole site if no inverter is heard, and otherwise each silent device."""

    on_delay: int = 35 * MINUTE
    """The silence must last this many seconds. Loggers reboot, and many upload every 15 minutes."""

    KEPT: ClassVar[tuple[str, ...]] = ("absences", "sensors")
    BY_NIGHT = True  # Counters return at any hour.

    def __init__(self, view: View) -> None:
        self.inverters = [inverter for inverter in view.inverters if not inverter.ignored]
        alone = len(view.inverters) == 1 and not view.sensors
        self.whole: Subject = view.inverters[0] if alone else view.site
        self.absences = Each(view.inverters, Absence)
        self.sensors = Each(view.sensors, Heard)

    def observe(self, view: View, findings: Findings) -> None:
        self._settle(view, findings)
        if view.unwatched:
            return
        if not any(known(inverter.reading.output) for inverter in self.inverters):
            if any(_should_run(view, inverter) for inverter in self.inverters):
                self._miss(findings, self.whole, "silence")
            return
        if self.whole is view.site:
            _hear(findings, view.site, self.inverters)
        for inverter in self.inverters:
            if known(inverter.reading.output):
                self._follow_inputs(findings, inverter)
            elif _should_run(view, inverter):
                self._miss(findings, inverter, "silence")
        for sensor in view.sensors:
            heard = self.sensors.of(sensor)
            if sensor.reading.heard:
                heard.ever = True
                heard.reports.note(view.now, view.interval, True)
                _hear(findings, sensor, [])
            elif heard.ever and view.sun.well_up and heard.reports.is_overdue(view.now):
                self._miss(findings, sensor, "silent_sensor")

    def _settle(self, view: View, findings: Findings) -> None:
        """When counters return and show that nothing was produced, the gap was an outage."""
        dead: list[tuple[Inverter, float]] = []
        for inverter in self.inverters:
            if lacked := _lacked(view, inverter, self.absences.of(inverter), findings):
                dead.append((inverter, lacked))
        for inverter, lacked in dead:
            gap = findings.on(inverter) or findings.on(view.site)
            assert gap is not None
            subject = gap.subject if len(dead) == len(self.inverters) else inverter
            cut = subject is view.site and len(dead) > 1
            finding = findings.confirm(subject, "power_cut" if cut else "silent_stop", gap.since)
            finding.cause = "power_cut" if cut else "dead_silent"
            finding.members = list(self.inverters) if subject is view.site else [inverter]
            finding.lacked += lacked

    def _follow_inputs(self, findings: Findings, inverter: Inverter) -> None:
        """If all inputs are silent at once, that is one gap on their inverter."""
        units = inverter.units
        works = inverter.operation.p_norm > max(RUNNING, inverter.operation.waking)
        if len(units) > 1 and units[0].reading.reported and not any(u.reading.heard for u in units):
            if works:
                self._miss(findings, inverter, "silent_sensor")
            return
        _hear(findings, inverter, [inverter])
        for unit in units:
            reading = unit.reading
            if known(reading.measured) or reading.contradicted:
                _hear(findings, unit, [])
            elif works and reading.reported and not unit.ignored:
                self._miss(findings, unit, "silent_sensor")

    def _miss(self, findings: Findings, subject: Subject, symptom: str) -> None:
        earlier = findings.on(subject)
        if earlier is not None and earlier.symptom in _STOPS:
            if earlier.present:
                return
            findings.end(subject, earlier.healthy_since)
        sudden = any(unit.inverter.operation.p_norm > RUNNING for unit in subject.units)
        sudden = sudden or (earlier is not None and earlier.symptom == "cut_off")
        symptom = "cut_off" if sudden and symptom == "silence" else symptom
        findings.show(subject, symptom, self.on_delay).cause = "link"


def _lacked(view: View, inverter: Inverter, absence: Absence, findings: Findings) -> float:
    """Keep count of what a silent inverter should give, and return it if it proves not to have."""
    reading = inverter.reading
    if not known(reading.output):
        if not inverter.units[0].verdict.has(COVERED):
            expected = min(otherwise(inverter.expectation.power, 0), inverter.operation.ceiling)
            absence.first = absence.first if absence.expected else expected * view.hours
            absence.expected += expected * view.hours
            absence.shown += expected * view.hours if known(inverter.expectation.minimum) else 0.0
        return 0.0
    if absence.expected == 0 or (known(reading.counter_step) and not reading.counted):
        return 0.0
    expected, shown = absence.expected, absence.shown
    absence.expected = absence.shown = 0.0
    counted = reading.filled and not reading.recounted
    if not (counted and (findings.confirmed(inverter) or findings.confirmed(view.site))):
        return 0.0
    produced = max(sum([energy for _, energy in reading.filled], 0.0), 0.0)
    last_work = min(absence.first, _LAST_WORK * expected)
    dead = produced < _DEAD * shown + _DEAD_UNSEEN * (expected - shown) + last_work
    return expected - produced if dead and expected > OVERDUE_STEPS * reading.counter_step else 0.0


def _should_run(view: View, inverter: Inverter) -> bool:
    if not view.sun.daylight:
        return False
    if known(inverter.expectation.minimum):
        return inverter.expectation.minimum >= inverter.operation.waking
    return view.sun.well_up


def _hear(findings: Findings, subject: Subject, inverters: list[Inverter]) -> None:
    finding = findings.on(subject)
    if finding is None:
        return
    if finding.symptom in _STOPS and not any(i.operation.running for i in inverters):
        if finding.present:
            findings.suspect(subject, finding.symptom)
    elif finding.confirmed:
        findings.refute(subject)
    else:
        findings.end(subject)
