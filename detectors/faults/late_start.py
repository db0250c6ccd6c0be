"""Finds an inverter that habitually sleeps through light in which others work."""

from detectors.base.detector import Detector, Findings
from detectors.base.durations import DAY, HOUR
from detectors.base.physics import RUNNING
from detectors.base.view import View


class LateStart(Detector):
    """Its finding is present while the inverter sleeps in less light than it usually wakes in."""

    on_delay: int = 2 * HOUR
    """The inverter must oversleep by this many seconds in all, over any number of mornings."""
    forget_after: int = 30 * DAY
    """The finding ends after this many seconds without it, which outlasts a clear spell."""

    def observe(self, view: View, findings: Findings) -> None:
        for inverter in view.inverters:
            operation = inverter.operation
            asleep = operation.idle and RUNNING <= inverter.expectation.minimum < operation.waking
            excused = inverter.ignored or inverter.units[0].verdict.hides("late_start")
            if asleep and operation.dozing > RUNNING and not excused:
                finding = findings.show(inverter, "late_start", self.on_delay)
                finding.cause, finding.figures = "late_start", {"waking": operation.waking}
                finding.standing = finding.standing or inverter.units[0].trend.recent
            else:
                findings.pause(inverter)

    def end_day(self, view: View, findings: Findings) -> None:
        for inverter in view.inverters:
            findings.forget(inverter, self.forget_after)
