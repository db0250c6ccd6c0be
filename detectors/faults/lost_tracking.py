"""MPPT dropout: a voltage far from the usual, and power lost by it.

Shadows and snow move the voltage too. But they come gradually, keep it wandering and pass, while a
stuck tracker steps to one voltage and stays, with at least the current that is due.
"""

from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.detector import Detector, Findings
from detectors.base.durations import HOUR, MINUTE
from detectors.base.numbers import clamp, known, otherwise, ratio
from detectors.base.records import CURTAILED, LIMITED
from detectors.base.state import Stateful
from detectors.base.view import Each, Unit, View
from detectors.reference.voltage import BYPASSED

_LOW: Final = 0.81  # of the usual voltage; a module's I-V curve loses 15% there
_HIGH: Final = 1.10  # near open circuit
_FULL: Final = 0.9  # of the expected power or current, given the reference's error
_HIGH_SHARE: Final = 0.6  # of the expected power, at most, that is left near open circuit
_ON_DELAY: Final = 18 * MINUTE  # trackers search the whole curve every 5 to 15 minutes
_WANDERING_ON_DELAY: Final = 2 * HOUR  # longer than a shadow takes to cross
_FADING: Final = 2.0  # a tracker that finds its way back was not stuck
_STEP: Final = 3 * MINUTE  # a shadow takes longer to arrive
_STEADY: Final = 0.04  # of the voltage
_LEAST_SUN: Final = 12.0  # degrees; under it, rows step into each other's shadow
_LEAST_POWER: Final = 0.06  # normalised; below it, real trackers wander


@mypyc_attr(acyclic=True)
class Track(Stateful):
    """Where one tracker has been."""

    KEPT: ClassVar[tuple[str, ...]] = ("tracked_at", "stepped", "voltage")

    def __init__(self) -> None:
        self.tracked_at = 0  # when it was last seen at its maximum power point
        self.stepped = False  # it left that point at once
        self.voltage = 1.0  # at which it has stood since


class LostTracking(Detector):
    """Finds a stuck tracker within minutes, and a wandering one within hours."""

    KEPT: ClassVar[tuple[str, ...]] = ("tracks",)

    def __init__(self, view: View) -> None:
        self.tracks = Each(view.units, Track)

    def observe(self, view: View, findings: Findings) -> None:
        for unit in view.units:
            expectation = unit.expectation
            if (
                known(expectation.voltage_ratio)
                and expectation.power >= _LEAST_POWER * expectation.capacity
                and not unit.ignored
            ):
                _judge(view, unit, self.tracks.of(unit), findings)


def _judge(view: View, unit: Unit, track: Track, findings: Findings) -> None:
    expectation = unit.expectation
    voltage, share = expectation.voltage_ratio, ratio(unit.reading.power, expectation.power)
    limited = unit.verdict.has(LIMITED) or view.site.verdict.has(CURTAILED)
    slack = min(2 * otherwise(expectation.uncertainty, 1), 1.0)
    low = voltage < _LOW and (_FULL - slack) * voltage < share < _FULL + slack
    high = voltage > _HIGH and share < max(_HIGH_SHARE - slack, _HIGH_SHARE / 2) and not limited
    if BYPASSED < voltage < _HIGH and not (limited and share < _FULL):
        findings.refute(unit, fading=_FADING)
        if share > _FULL - slack:
            track.tracked_at = view.now
    elif (low or high) and "stuck_tracker" not in unit.verdict.excuses:
        if findings.on(unit) is None:
            track.stepped = low and view.now - track.tracked_at <= _STEP + 2 * view.interval
            track.voltage = voltage
        if abs(voltage / track.voltage - 1) > _STEADY and not limited:
            track.voltage = voltage
            if not findings.confirmed(unit):
                findings.end(unit)
        sudden = track.stepped and view.sun.elevation > _LEAST_SUN
        early = not findings.confirmed(unit)
        if sudden:
            finding = findings.show(unit, "stuck_tracker", _ON_DELAY)
        else:
            finding = findings.show(unit, "wandering_tracker", _WANDERING_ON_DELAY)
        finding.cause = "low_voltage" if low else "high_voltage"
        finding.deficit = clamp(1 - share, 0, 1)
        if early and not finding.confirmed:
            lacking = (expectation.power - unit.reading.power) * view.hours
            finding.lacked += lacking * unit.inverter.expectation.efficiency
        elif early:
            finding.figures = unit.operating_point()
