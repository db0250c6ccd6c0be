"""Finds inverters that stop together, or at a grid voltage that forbids them to run."""

from typing import ClassVar, Final

from detectors.base import mains
from detectors.base.detector import Detector, Findings
from detectors.base.durations import HOUR, MINUTE
from detectors.base.numbers import figures
from detectors.base.physics import BRIGHT_OUTPUT
from detectors.base.view import Inverter, View
from detectors.faults import stops

_SAME_DUSK: Final = 4 * HOUR  # Inverters that faded out within this time did so for one reason.
_PATIENCE: Final = 2 * HOUR  # Dew, frost or a weak dawn can delay a start by this much.


class GridEvent(Detector):
    """Names the inverters that the grid, or a switch that they share, has stopped."""

    on_delay: int = stops.ON_DELAY
    """The inverters must be idle for this many seconds, in light that should make them run."""
    together: int = 5 * MINUTE
    """Trips within this many seconds count as simultaneous, since loggers poll in turn."""

    KEPT: ClassVar[tuple[str, ...]] = ("overdue",)

    def __init__(self, view: View) -> None:
        self.overdue = 0  # The seconds for which the inverters have surely been idle.

    def observe(self, view: View, findings: Findings) -> None:
        running = any(inverter.operation.running for inverter in view.inverters)
        idle = [i for i in view.inverters if i.operation.idle and not i.ignored]
        cause, members = self._explain(view, idle, running)
        if not members:
            if running:
                findings.refute(view.site)
            return
        confirmed = findings.confirmed(view.site)
        delays = [d for i in members if (d := stops.on_delay(view, i, confirmed, self.on_delay))]
        if delays:
            earlier = findings.on(view.site)
            tripped = earlier is not None and earlier.symptom == "grid_trip"
            tripped = tripped or cause == "grid_high" or any(stops.has_tripped(i) for i in members)
            finding = findings.show(view.site, "grid_trip" if tripped else "all_dark", min(delays))
            finding.members, finding.cause = list(members), cause
            finding.figures = finding.figures or figures(v_ac=members[0].reading.voltage)
            self.overdue = self.overdue + view.interval if confirmed else 0
            asleep = cause == "together" and not tripped and all(map(_may_be_asleep, members))
            finding.waits = asleep and self.overdue < _PATIENCE

    def _explain(
        self, view: View, idle: list[Inverter], running: bool
    ) -> tuple[str, list[Inverter]]:
        if not idle:
            return "", []
        high = [i for i in idle if mains.is_too_high(i.reading.voltage, i.operation.mains)]
        if high:
            return "grid_high", high
        low = [i for i in idle if mains.is_too_low(i.reading.voltage, i.operation.mains)]
        # One inverter alone may be asleep and not measuring, or its own breaker may be open.
        if len(low) > 1 or (low and low[0].operation.stepped_from and not running):
            return "grid_down", low
        if running:
            return "", []
        last = max(idle, key=lambda inverter: inverter.operation.stopped_at).operation
        within = max(self.together, view.interval) if last.stepped_from else _SAME_DUSK
        since = last.stopped_at - within
        together = [inverter for inverter in idle if inverter.operation.stopped_at >= since]
        return "together", together if len(together) > 1 else []


def _may_be_asleep(inverter: Inverter) -> bool:
    """Inverters of one make wake alike, so on a dull morning all of them can be late."""
    return not (inverter.operation.ran_today or inverter.expectation.minimum > BRIGHT_OUTPUT)
