"""Decides when an idle inverter is evidence of a fault. All detectors of stops ask this."""

import math
from typing import Final

from detectors.base.durations import HOUR, MINUTE
from detectors.base.numbers import known, otherwise
from detectors.base.physics import LOW_SUN, RUNNING
from detectors.base.shortfall import LONGEST_STORM
from detectors.base.view import Inverter, View
from detectors.quality.counter import OVERDUE_STEPS

ON_DELAY: Final = 10 * MINUTE  # After a disturbance, inverters restart by themselves sooner.

_DARK_MORNING: Final = 2 * HOUR  # It can keep one from starting for this long after the sun is up.
_CHARGING: Final = 90 * MINUTE  # A battery may take all of the array's output for this long.
_OVERRULES: Final = 0.1  # A reference this certain overrules what the inverter last gave.
_LIGHT_LEFT: Final = 0.7  # A cloud is likely to leave this share of what the inverter last gave.
_LIGHT_MEMORY: Final = HOUR  # What it last gave says less and less about the light over this time.
_LEAST_SUN: Final = 8.0  # Under this many degrees, a shadow can take all the light at once.


def on_delay(view: View, inverter: Inverter, confirmed: bool, least: int) -> int:
    """How many seconds of frames like this one would prove a stop, or 0 if it proves nothing.

    The answer is `least` seconds in the clearest case, where the reference shows more light than
    this inverter needs to wake. Without a good reference, a step to zero is its own evidence for a
    while, and so is a reported fault. Without any reference, only the sun's height is left. Once
    the stop is `confirmed`, half as much light is enough to bear it out.
    """
    operation, expectation, reading = inverter.operation, inverter.expectation, inverter.reading
    if not operation.idle or inverter.ignored:
        return 0
    if inverter.traits.veiled and reading.state != "fault":
        lit = view.sun.well_up and not expectation.minimum < operation.waking
        return _CHARGING if lit else 0
    delay = two_readings(view, inverter, least)
    if is_between_steps(view, inverter):
        return 0
    evening = view.sun.east < 0 and view.sun.elevation < LOW_SUN and not view.sun.near_noon
    if evening and not (confirmed or has_tripped(inverter)):
        return 0  # An inverter that fades out in the evening is judged next morning.
    light = otherwise(expectation.minimum, 0)
    doubtful = not inverter.units[0].expectation.uncertainty < _OVERRULES
    if doubtful and view.sun.elevation > _LEAST_SUN:
        if reading.state == "fault":
            return delay
        fading = math.exp((operation.stopped_at - view.now) / _LIGHT_MEMORY)
        light = max(light, _LIGHT_LEFT * operation.stepped_from * fading)
    if has_tripped(inverter):
        if light >= RUNNING / (2 if confirmed else 1):
            return delay
    elif light >= operation.waking / (2 if confirmed else 1):
        # An inverter that needs much light to wake is also slow to try again.
        return max(int(least * operation.waking / RUNNING), delay)
    if known(expectation.minimum) or not view.sun.well_up:
        return 0
    if view.town.watched and not confirmed and all(_is_plainly_idle(i) for i in view.inverters):
        return 0  # The hourly stage will know whether there was light.
    darkness = LONGEST_STORM if operation.ran_today else _DARK_MORNING
    return darkness + abs(inverter.traits.clock_offset)


def is_between_steps(view: View, inverter: Inverter) -> bool:
    """Whether it has only a coarse counter, which may stand still although it runs."""
    due = inverter.operation.uncounted + inverter.expectation.power * view.hours
    return not inverter.reading.metered and due < OVERDUE_STEPS * inverter.reading.counter_step


def _is_plainly_idle(inverter: Inverter) -> bool:
    return inverter.ignored or (inverter.operation.idle and not inverter.traits.apart)


def two_readings(view: View, inverter: Inverter, least: int) -> int:
    """An on-delay of `least` seconds, lengthened to hold two readings of a slow device."""
    cadence = inverter.traits.cadence
    return max(least, cadence + view.interval if cadence else 0)


def has_tripped(inverter: Inverter) -> bool:
    """Whether it stepped to zero or reports a fault. Dusk, cloud and snow come gradually."""
    operation = inverter.operation
    return operation.stepped_from > operation.dozing or inverter.reading.state == "fault"
