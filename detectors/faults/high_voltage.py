"""Finds a grid voltage so high that an inverter may give way to it or disconnect."""

from typing import ClassVar

from detectors.base import mains
from detectors.base.detector import Detector, Finding, Findings
from detectors.base.durations import DAY, MINUTE
from detectors.base.records import CURTAILED
from detectors.base.view import Inverter, View
from detectors.reference.operation import is_held_by_voltage


class HighVoltage(Detector):
    """It is a warning while the inverters run on, and a priced grid event once they give way.

    The voltage rises with each sunny noon, so the finding stays open from one to the next.
    """

    on_delay: int = 90 * MINUTE
    """The voltage must be too high for this many seconds in one day. Brief rises are usual."""
    costly_after: int = 15 * MINUTE
    """It is a loss once inverters have given way to it for this many seconds."""
    forget_after: int = 14 * DAY
    """The finding ends after this many seconds without it, which outlasts most dull spells."""

    KEPT: ClassVar[tuple[str, ...]] = ("held_for",)

    def __init__(self, view: View) -> None:
        self.held_for = 0  # The seconds for which inverters have given way.

    def observe(self, view: View, findings: Findings) -> None:
        held = [inverter for inverter in view.inverters if _gives_way(view, inverter)]
        high = held or [inverter for inverter in view.inverters if _runs_too_high(inverter)]
        if not high:
            findings.pause(view.site)
            return
        self.held_for += view.interval if held else 0
        costly = self.held_for >= self.costly_after
        symptom = "overvoltage" if costly else "high_grid_voltage"
        finding = findings.show(view.site, symptom, self.on_delay)
        finding.members, finding.cause = list(high), "gives_way" if costly else "weak_line"
        _note_highest(finding, high)
        if costly and not held:
            findings.pause(view.site)

    def end_day(self, view: View, findings: Findings) -> None:
        # Brief rises are usual, but those that cost energy add up from day to day.
        lasting = findings.confirmed(view.site) or self.held_for >= self.costly_after
        findings.forget(view.site, self.forget_after if lasting else 0)
        if findings.on(view.site) is None:
            self.held_for = 0


def _runs_too_high(inverter: Inverter) -> bool:
    operation = inverter.operation
    return operation.running and inverter.reading.voltage > mains.highest_volts(operation.mains)


def _gives_way(view: View, inverter: Inverter) -> bool:
    return inverter.verdict.has(CURTAILED) and is_held_by_voltage(view, inverter)


def _note_highest(finding: Finding, inverters: list[Inverter]) -> None:
    for inverter in inverters:
        if inverter.reading.voltage > finding.figures.get("highest_v_ac", 0.0):
            finding.figures = {"highest_v_ac": inverter.reading.voltage}
