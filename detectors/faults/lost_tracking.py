"""Finds an MPP tracker that stands far from its usual voltage, and loses power by it.

Shadows and snow move the voltage too. But they come gradually, keep it wandering and then pass,
whereas a stuck tracker steps to one voltage and stays there with at least the current that is due.
The power has the last word: a unit that gives more than its voltage allows has lost nothing.
"""

from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.detector import FAST_FADING, Detector, Findings
from detectors.base.durations import HOUR, MINUTE
from detectors.base.numbers import clamp, known, otherwise, ratio
from detectors.base.physics import BYPASSED
from detectors.base.records import CURTAILED, LIMITED
from detectors.base.shortfall import FULL_SHARE, belies_usual_voltage
from detectors.base.state import Stateful
from detectors.base.view import Each, Unit, View

_HIGH_SHARE: Final = 0.6  # Near open circuit, at most this share of the expected power is left.
_STEP: Final = 3 * MINUTE  # A shadow takes longer than this to arrive.
_STEADY: Final = 0.04  # A stuck tracker's voltage stays within this share.
_LEAST_SUN: Final = 12.0  # degrees; under it, rows step into each other's shadow
_LEAST_POWER: Final = 0.06  # normalised; below it, real trackers wander


@mypyc_attr(acyclic=True)
class Track(Stateful):
    """Where one tracker has been."""

    KEPT: ClassVar[tuple[str, ...]] = ("tracked_at", "stepped", "voltage")

    def __init__(self) -> None:
        self.tracked_at = 0  # When it was last seen at its maximum power point.
        self.stepped = False  # It left that point at once.
        self.voltage = 1.0  # The voltage ratio at which it has stood since.


class LostTracking(Detector):
    """Finds a stuck tracker within minutes, and a wandering one within hours."""

    low_voltage: float = 0.81
    """Under this share of the usual voltage the tracker is lost. A module loses 15% there."""
    high_voltage: float = 1.10
    """Above this share of the usual voltage it is lost too, because open circuit is near."""
    on_delay: int = 18 * MINUTE
    """A step must last this many seconds. Trackers search the curve every 5 to 15 minutes."""
    wandering_on_delay: int = 2 * HOUR
    """A voltage that left gradually must stay away this many seconds, to outlast a shadow."""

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
                self._judge(view, unit, self.tracks.of(unit), findings)

    def _judge(self, view: View, unit: Unit, track: Track, findings: Findings) -> None:
        expectation = unit.expectation
        voltage, share = expectation.voltage_ratio, ratio(unit.reading.power, expectation.power)
        limited = unit.verdict.has(LIMITED) or view.site.verdict.has(CURTAILED)
        slack = min(2 * otherwise(expectation.uncertainty, 1), 1.0)
        full_current = (FULL_SHARE - slack) * voltage < share
        low = voltage < self.low_voltage and full_current and share < FULL_SHARE + slack
        most_left = max(_HIGH_SHARE - slack, _HIGH_SHARE / 2)
        high = voltage > self.high_voltage and share < most_left and not limited
        if BYPASSED < voltage < self.high_voltage and not (limited and share < FULL_SHARE):
            findings.refute(unit, fading=FAST_FADING)
            if share > FULL_SHARE - slack:
                track.tracked_at = view.now
        elif not limited and belies_usual_voltage(voltage, share, expectation.uncertainty):
            findings.refute(unit, fading=FAST_FADING)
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
                finding = findings.show(unit, "stuck_tracker", self.on_delay)
            else:
                finding = findings.show(unit, "wandering_tracker", self.wandering_on_delay)
            finding.cause = "low_voltage" if low else "high_voltage"
            finding.deficit = clamp(1 - share, 0, 1)
            if early and not finding.confirmed:
                lacking = (expectation.power - unit.reading.power) * view.hours
                finding.lacked += lacking * unit.inverter.expectation.efficiency
            elif early:
                finding.figures = unit.operating_point()
