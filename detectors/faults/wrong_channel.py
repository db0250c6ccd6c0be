"""Reports the channels of an inverter that pvwatch has had to correct or to replace."""

from typing import Final

from detectors.base.detector import Detector, Findings
from detectors.base.durations import HOUR
from detectors.base.view import Inverter, Subject, View

_CAUSES: Final = {"p_ac": "no_ac", "energy_total": "miscounts"}


class WrongChannel(Detector):
    """Has one finding for each inverter, however many of its channels are wrong."""

    on_delay: int = HOUR
    """An input must be contradicted for this many seconds."""
    off_delay: int = 8 * HOUR
    """All must agree for this many seconds of good light. Some are wrong only around noon."""
    input_off_delay: int = HOUR
    """This many are enough where only inputs were wrong, since every frame checks those."""
    least_output: float = 0.15
    """The inverter must give this normalised power, since many round small currents to zero."""

    def observe(self, view: View, findings: Findings) -> None:
        for inverter in view.inverters:
            if cause := _proven(inverter):
                finding = findings.confirm(inverter, "wrong_channel")
                finding.members, finding.cause = [inverter], cause
            elif inverter.operation.p_norm >= self.least_output and view.settled:
                wrong: list[Subject] = [u for u in inverter.units if u.reading.contradicted]
                if wrong:
                    finding = findings.show(inverter, "blind_input", self.on_delay)
                    finding.members, finding.cause = wrong, "no_dc"
                elif (earlier := findings.on(inverter)) is not None:
                    blind = earlier.symptom == "blind_input"
                    findings.refute(inverter, self.input_off_delay if blind else self.off_delay)


def _proven(inverter: Inverter) -> str:
    """The cause that the quality stage is already sure of, if any."""
    if inverter.traits.exchanged:
        return "exchanged"
    if inverter.traits.reversed and inverter.spec.reversed is None:
        return "sign"
    return _CAUSES.get(inverter.reading.outvoted, "")
