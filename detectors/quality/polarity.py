"""Recognises and corrects a meter that counts production as negative."""

import math
from typing import ClassVar, Final

from detectors.base.durations import HOUR, MINUTE
from detectors.base.numbers import NAN, known, otherwise, toward
from detectors.base.physics import FAIR_OUTPUT, LEAST_WATTS, RUNNING
from detectors.base.state import Stateful
from detectors.base.view import Inverter, View

_PROOF: Final = 20 * MINUTE  # A shorter run of negative readings may be a glitch.
_BARE_PROOF: Final = 6 * HOUR  # With no witness it takes this long, since a load is negative too.
_MOST_CREDIT: Final = 2 * HOUR  # A draw that does not follow the light adds up to this to a proof.
_OVER_NIGHT: Final = 3.0  # The power must be this multiple of what flows by night.
_NIGHT_HOURS: Final = 5.0  # What flows by night is a mean over this many hours.
_AGREES: Final = 0.3  # The AC agrees with the DC, or with its expectation, within this share.


class Polarity(Stateful):
    """Unless a battery is charging, a draw as large as the array could give is a wrong sign."""

    KEPT: ClassVar[tuple[str, ...]] = ("against", "night", "sent")

    def __init__(self) -> None:
        self.against = 0  # The seconds of readings that speak against the present sign.
        self.night = NAN  # The W that usually flow by night.
        self.sent = NAN  # The latest power that might have been production.

    def correct(
        self, view: View, inverter: Inverter, sent: float, direct: float, counted: float
    ) -> float:
        """The AC power with production positive. It is missing while the sign is in doubt.

        `direct` is the DC power, and `counted` the power that the counter last showed.
        """
        traits, stated = inverter.traits, inverter.spec.reversed
        if stated is not None:
            traits.reversed = stated
        power = -sent if traits.reversed else sent
        if math.isnan(power) or traits.battery or stated is not None:
            return power
        if not view.sun.daylight:
            self.night = toward(self.night, abs(power), view.hours / _NIGHT_HOURS)
            return power
        capacity = inverter.expectation.capacity
        least = otherwise(RUNNING * capacity, LEAST_WATTS)
        least = max(least, _OVER_NIGHT * otherwise(self.night, 0))
        if power > least:
            self.against = 0
        if power > -least or -power > capacity * view.sun.brightest:
            return power
        if sent == self.sent and not known(direct):  # A meter at the end of its range stands still.
            return NAN if self.against > 0 else power
        self.sent = sent
        if traits.reversed or _is_borne_out(inverter, -power, direct, counted):
            self.against += view.interval
            if self.against < max(_PROOF, 2 * view.interval):
                return NAN if self.against > 0 else power
        elif known(direct):
            self.against = 0
            return power
        elif _is_light_shown(inverter):  # A steady load matches the fading light once a day.
            self.against = max(self.against - view.interval, -_MOST_CREDIT)
            return power
        else:
            self.against += view.interval * _PROOF // _BARE_PROOF
            if self.against < max(_PROOF, 2 * view.interval):
                return power
        traits.reversed, self.against = not traits.reversed, 0
        return -power


def _is_light_shown(inverter: Inverter) -> bool:
    """Whether it is known what the inverter should give."""
    return known(inverter.expectation.minimum) and inverter.operation.peak > 0


def _is_borne_out(inverter: Inverter, power: float, direct: float, counted: float) -> bool:
    """Whether the best witness that there is agrees that it produces so much."""
    expectation = inverter.expectation
    if known(direct):
        return abs(power - direct) <= _AGREES * direct
    if known(counted):
        return counted > power * _AGREES
    if _is_light_shown(inverter):
        expected = min(expectation.power, inverter.operation.ceiling)
        return abs(power - expected) <= _AGREES * expected
    return not power < FAIR_OUTPUT * expectation.capacity  # A transformer draws less.
