"""An irradiance channel that sensors and units vote down: noisy, shaded or failing."""

from typing import ClassVar, Final

from detectors.base.detector import Detector, Findings
from detectors.base.durations import DAY, HOUR
from detectors.base.numbers import known
from detectors.base.records import COVERED, DISTRUSTED
from detectors.base.state import Stateful
from detectors.base.view import Each, Gauge, View

_APART: Final = 1.5  # as a factor: more than dirt or a wrongly stated rating gives
_OFFSET: Final = 25.0  # W/m², that a sound sensor may be off by in weak light
_AGREED: Final = 1.15  # as a factor, within which another sensor sides with the units
_ON_DELAY: Final = 4 * HOUR
_FADING: Final = 0.1  # so it is named if it is outvoted in over a tenth of the daylight
_PROBATION: Final = HOUR  # of agreement, before one that has been named has its say again
_OFF_DELAY: Final = DAY  # of agreement in daylight: two or three days


class Votes(Stateful):
    """For how long one channel has agreed."""

    KEPT: ClassVar[tuple[str, ...]] = ("agreed",)

    def __init__(self) -> None:
        self.agreed = 0  # seconds


class OutvotedSensor(Detector):
    """A channel loses its say from the first frame in which it is outvoted.

    The units cannot show more light than there is, so they alone outvote one that reads low.
    They can show less, so one that reads high is outvoted only together with another sensor.
    """

    KEPT: ClassVar[tuple[str, ...]] = ("votes",)

    def __init__(self, view: View) -> None:
        self.votes = Each(view.gauges, Votes)

    def observe(self, view: View, findings: Findings) -> None:
        if view.site.verdict.has(COVERED) or not view.sun.well_up:
            return
        for gauge in view.gauges:
            comparison = gauge.comparison
            if not known(comparison.implied + comparison.seen):
                continue
            apart, votes = _APART + 2 * comparison.uncertainty, self.votes.of(gauge)
            share = _share(gauge)
            if share < 1 / apart or (share > apart and _another_agrees(view, gauge)):
                votes.agreed = 0
                findings.show(gauge, "bad_sensor", _ON_DELAY).cause = "outvoted"
                continue
            votes.agreed += view.interval
            if votes.agreed >= _PROBATION or not findings.confirmed(gauge):
                findings.refute(gauge, _OFF_DELAY, _FADING)


def _share(gauge: Gauge) -> float:
    return (gauge.comparison.implied + _OFFSET) / (gauge.comparison.seen + _OFFSET)


def _another_agrees(view: View, gauge: Gauge) -> bool:
    others = [g for g in view.gauges if g is not gauge and not g.verdict.has(DISTRUSTED)]
    return any(1 / _AGREED < _share(other) < _AGREED for other in others)
