"""Finds an inverter that gives no output in daylight."""

from typing import ClassVar

from detectors.base.detector import Detector, Finding, Findings
from detectors.base.durations import DAY, MINUTE
from detectors.base.numbers import figures
from detectors.base.physics import HIGH_SUN
from detectors.base.state import Stateful
from detectors.base.view import Each, Inverter, View
from detectors.faults import stops


class Sleep(Stateful):
    """How long an inverter has overslept."""

    KEPT: ClassVar[tuple[str, ...]] = ("overdue",)

    def __init__(self) -> None:
        self.overdue = 0  # In seconds of light that should have woken it.


class Outage(Detector):
    """Tells an inverter that tripped from one that did not start.

    Where an inverter has been late before and then woke by itself, the next is given time to.
    """

    on_delay: int = stops.ON_DELAY
    """An inverter must be idle for this many seconds, in light that should make it run."""
    off_delay: int = 40 * MINUTE
    """It must run for this many seconds to count as mended. An earlier trip is the same fault."""
    habit_lasts: int = 365 * DAY
    """A late start earns patience for this many seconds, as its season comes round again."""

    KEPT: ClassVar[tuple[str, ...]] = ("sleeps", "woke_at")

    def __init__(self, view: View) -> None:
        self.sleeps = Each(view.inverters, Sleep)
        self.woke_at = 0  # When one of the site's inverters last woke late, by itself.

    def observe(self, view: View, findings: Findings) -> None:
        for inverter in view.inverters:
            if inverter.operation.running:
                if (finding := findings.on(inverter)) is not None:
                    self._wake(view, inverter, finding)
                findings.refute(inverter, self.off_delay)
                continue
            if delay := stops.on_delay(view, inverter, findings.confirmed(inverter), self.on_delay):
                earlier = findings.on(inverter)
                tripped = earlier is not None and earlier.present and earlier.symptom == "trip"
                symptom = "trip" if tripped or stops.has_tripped(inverter) else "no_start"
                finding = findings.show(inverter, symptom, delay)
                if earlier is None:
                    self.sleeps.forget(inverter)
                if finding.spells > 2:
                    finding.cause = "flapping"
                elif inverter.reading.state == "fault":
                    finding.cause = "reported" if inverter.operation.ran_today else "refuses"
                elif finding.cause not in ("reported", "refuses"):
                    finding.cause = symptom
                finding.waits = self._may_yet_wake(view, inverter, finding)
                if not finding.figures:
                    expected, voltage = inverter.expectation.power, inverter.reading.voltage
                    finding.figures = figures(expected_w=expected, v_ac=voltage)

    def _may_yet_wake(self, view: View, inverter: Inverter, finding: Finding) -> bool:
        sleep = self.sleeps.of(inverter)
        if finding.symptom == "no_start" and "no_start" not in inverter.units[0].verdict.excuses:
            sleep.overdue += view.interval
        drowsy = not inverter.operation.ran_today or view.sun.elevation < HIGH_SUN
        habit = view.now - self.woke_at < self.habit_lasts
        return finding.symptom == "no_start" and drowsy and habit and sleep.overdue < stops.PATIENCE

    def _wake(self, view: View, inverter: Inverter, finding: Finding) -> None:
        """A start after a day or more was somebody's repair."""
        late = finding.confirmed and finding.cause == "no_start" and view.now - finding.since < DAY
        if late and 0 < self.sleeps.of(inverter).overdue < 2 * stops.PATIENCE:
            self.woke_at = view.now
