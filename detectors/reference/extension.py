"""Of two units that part, has one lost or has the other gained?

Among three the median tells. Between two, the one that gained either stepped up while the other
went on as before, or gives more than the sky allows.
"""

import math
from typing import ClassVar, Final

from detectors.base.durations import MINUTE
from detectors.base.numbers import NAN, known
from detectors.base.physics import BRIGHT_OUTPUT, RUNNING
from detectors.base.state import Stateful
from detectors.base.view import Each, Unit, View

_GAIN: Final = 1.25  # one more string on four
_FEW: Final = 3  # units, which show each other the light whichever way they face
_ALIKE: Final = 0.1
_STEADY: Final = 0.25  # of the step between them, at most, that is the other's change
_STEP_FRAMES: Final = 2  # a mean over the moment of the step shows only a part of it
_BEYOND: Final = 1.2  # of what the light allows
_PROOF: Final = 30 * MINUTE  # longer than a cloud's edge brightens the sky
_PATIENCE: Final = 3.0  # sun hours, for which a step alone is believed


class Rise(Stateful):
    """One unit beside its reference."""

    KEPT: ClassVar[tuple[str, ...]] = ("alike_at", "level", "stepped", "beyond", "own", "other")

    def __init__(self) -> None:
        self.alike_at = 0
        self.level = 0.0  # the reference's normalised power then
        self.clear()

    def clear(self) -> None:
        """The two are alike."""
        self.stepped = False
        self.beyond = 0  # seconds for which it has beaten the sky
        self.own = 0.0  # sun hours of each since they parted
        self.other = 0.0


class Extensions(Stateful):
    """Writes `Expectation.risen` and `Expectation.gain`."""

    KEPT: ClassVar[tuple[str, ...]] = ("rises",)

    def __init__(self, view: View) -> None:
        self.rises = Each(view.units, Rise)

    def follow(self, view: View) -> None:
        """Look at one daytime frame."""
        for unit in view.units:
            # Against a sensor, it is the sensor that is doubted first.
            plane = unit.plane
            few = len(plane.units) == 2 or (len(view.units) <= _FEW and not plane.measured)
            if not few:
                self.rises.forget(unit)
                unit.expectation.risen, unit.expectation.gain = False, NAN
                continue
            rise = self.rises.of(unit)
            if unit.trend.calibrated:
                _follow(view, unit, rise)
            elif rise.own:
                rise.clear()
            proven = rise.beyond >= _PROOF
            unit.expectation.risen = proven or (rise.stepped and rise.other < _PATIENCE)
            unit.expectation.gain = rise.own / rise.other if proven else NAN


def _follow(view: View, unit: Unit, rise: Rise) -> None:
    expectation = unit.expectation
    own = expectation.p_norm
    other = expectation.nominal * unit.trend.baseline / expectation.capacity
    if not (own > RUNNING and other > RUNNING):
        rise.stepped = rise.stepped and (known(other) or not own > RUNNING)
        return
    if own < (1 + _ALIKE) * other:
        rise.clear()
        rise.alike_at, rise.level = view.now if other < (1 + _ALIKE) * own else 0, other
    elif own > _GAIN * other:
        rise.own += own * view.hours
        rise.other += other * view.hours
        allowed = unit.plane.clear
        # A low sun is too uncertain, and snow on the ground adds light.
        bright = allowed > BRIGHT_OUTPUT and not view.weather.wintry
        # Away from noon, a tracker that is stuck can face the sun better than one that backtracks.
        bright = bright and (unit.plane.face.tracker is None or view.sun.near_noon)
        if bright and own > _BEYOND * allowed and (unit.rated or unit.trend.grown):
            rise.beyond += view.interval
        sudden = view.now - rise.alike_at <= _STEP_FRAMES * view.interval
        sudden = sudden and unit.inverter.reading.metered and not unit.inverter.traits.cadence
        if sudden and known(expectation.peers) and not view.weather.wintry:
            rise.stepped = abs(math.log(other / rise.level)) < _STEADY * math.log(own / other)
