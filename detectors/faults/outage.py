"""Finds an inverter that gives no output in daylight."""

from detectors.base.detector import Detector, Findings
from detectors.base.durations import MINUTE
from detectors.base.numbers import figures
from detectors.base.view import View
from detectors.faults import stops


class Outage(Detector):
    """Tells an inverter that tripped from one that did not start."""

    on_delay: int = stops.ON_DELAY
    """An inverter must be idle for this many seconds, in light that should make it run."""
    off_delay: int = 40 * MINUTE
    """It must run for this many seconds to count as mended. An earlier trip is the same fault."""

    def observe(self, view: View, findings: Findings) -> None:
        for inverter in view.inverters:
            if inverter.operation.running:
                findings.refute(inverter, self.off_delay)
                continue
            if delay := stops.on_delay(view, inverter, findings.confirmed(inverter), self.on_delay):
                earlier = findings.on(inverter)
                tripped = earlier is not None and earlier.present and earlier.symptom == "trip"
                symptom = "trip" if tripped or stops.has_tripped(inverter) else "no_start"
                finding = findings.show(inverter, symptom, delay)
                if finding.spells > 2:
                    finding.cause = "flapping"
                elif inverter.reading.state == "fault":
                    finding.cause = "reported" if inverter.operation.ran_today else "refuses"
                elif finding.cause not in ("reported", "refuses"):
                    finding.cause = symptom
                if not finding.figures:
                    expected, voltage = inverter.expectation.power, inverter.reading.voltage
                    finding.figures = figures(expected_w=expected, v_ac=voltage)
