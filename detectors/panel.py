"""The list of detectors. Their order does not matter: none reads what another has written."""

from typing import Any, Final

from detectors.base.detector import Detector, Finding, Findings
from detectors.base.parameters import tuned
from detectors.base.records import ABSENT, MISTRACKED, REDUCED
from detectors.base.state import Stateful
from detectors.base.view import View
from detectors.conditions.clipping import Clipping
from detectors.conditions.curtailment import Curtailment
from detectors.conditions.frost import Frost
from detectors.conditions.full_battery import FullBattery
from detectors.conditions.maintenance import Maintenance
from detectors.conditions.snow import Snow
from detectors.faults.calibration import Calibration
from detectors.faults.conversion import Conversion
from detectors.faults.creep import Creep
from detectors.faults.dead_input import DeadInput
from detectors.faults.derating import Derating
from detectors.faults.grid import GridEvent
from detectors.faults.high_voltage import HighVoltage
from detectors.faults.insulation import Insulation
from detectors.faults.lasting_loss import LastingLoss
from detectors.faults.late_start import LateStart
from detectors.faults.loose_thermometer import LooseThermometer
from detectors.faults.lost_tracking import LostTracking
from detectors.faults.low_from_start import LowFromStart
from detectors.faults.outage import Outage
from detectors.faults.outvoted_sensor import OutvotedSensor
from detectors.faults.shading import Shading
from detectors.faults.silence import Silence
from detectors.faults.stuck_drive import StuckDrive
from detectors.faults.stuck_limit import StuckLimit
from detectors.faults.stuck_sensor import StuckSensor
from detectors.faults.wrong_channel import WrongChannel
from detectors.faults.wrong_clock import WrongClock
from detectors.incidents.table import TABLE

CONDITIONS: Final[list[type[Detector]]] = [
    Maintenance,
    Clipping,
    Curtailment,
    FullBattery,
    Frost,
    Snow,
]
FAULTS: Final[list[type[Detector]]] = [
    Outage,
    LateStart,
    Insulation,
    GridEvent,
    HighVoltage,
    StuckLimit,
    Conversion,
    DeadInput,
    LostTracking,
    Derating,
    StuckDrive,
    LastingLoss,
    Creep,
    LowFromStart,
    Shading,
    Silence,
    Calibration,
    StuckSensor,
    OutvotedSensor,
    LooseThermometer,
    WrongChannel,
    WrongClock,
]
FOR_DAILY_TOTALS: Final[list[type[Detector]]] = [Maintenance, Outage, Silence]
"""The others go by the shape of a day, which daily totals do not have."""


class Panel(Stateful):
    """Some detectors, each with its findings, saved under its name."""

    def __init__(self, view: View, classes: list[type[Detector]], new: list[Finding]) -> None:
        if view.spec.daily_totals:
            classes = [make for make in classes if make in FOR_DAILY_TOTALS]
        self.detectors = [tuned(make(view)) for make in classes]
        self.findings = [Findings(make.__name__, view, new) for make in classes]
        self.by_night = tuple([at for at, make in enumerate(classes) if make.BY_NIGHT])

    @property
    def seats(self) -> list[tuple[Detector, Findings]]:
        """Each detector with its findings."""
        return list(zip(self.detectors, self.findings, strict=True))

    def observe(self, view: View) -> None:
        """Show each the frame."""
        if view.sun.daylight:
            for at, detector in enumerate(self.detectors):
                detector.observe(view, self.findings[at])
        else:
            for at in self.by_night:
                self.detectors[at].observe(view, self.findings[at])

    def retract_unfounded(self, view: View) -> None:
        """Take back the losses that rest on readings which have just proved wrong."""
        for inverter in view.inverters:
            since = inverter.reading.wrong_since
            for findings in self.findings if since else []:
                for finding in list(findings.open.values()):
                    loss = TABLE[finding.symptom].effect & (ABSENT | MISTRACKED | REDUCED)
                    own = any(u.inverter is inverter for m in finding.members for u in m.units)
                    if loss and own and finding.since >= since - 2 * view.interval:
                        findings.retract(finding.subject)

    def end_day(self, view: View) -> None:
        """Tell each that the day is over."""
        for detector, findings in self.seats:
            detector.end_day(view, findings)

    def dump(self) -> dict[str, Any]:
        return {
            findings.detector: {"memory": detector.dump(), "findings": findings.dump()}
            for detector, findings in self.seats
        }

    def load(self, saved: dict[str, Any]) -> None:
        for detector, findings in self.seats:
            if findings.detector in saved:
                detector.load(saved[findings.detector]["memory"])
                findings.load(saved[findings.detector]["findings"])
