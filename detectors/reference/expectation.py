"""What each unit should give: what its healthy peers give, or else what its plane's model does."""

import math
from typing import Final

from detectors.base.durations import HOUR
from detectors.base.numbers import NAN, clamp, known, median, otherwise, ratio
from detectors.base.physics import ALIVE, INVERTER_EFFICIENCY, TRUSTED
from detectors.base.records import DISCONNECTED, UNHEALTHY
from detectors.base.view import Inverter, Unit, View
from detectors.reference.irradiance import TRANSPOSED, UNORIENTED, middle

_SURVEYED: Final = 0.04  # the uncertainty of peers that were found, and may face a little apart
# Shade leaves a unit the diffuse light. That is this share of the whole, at least and at most:
_LEAST_DIFFUSE: Final = 0.45
_UNSURE_DIFFUSE: Final = (0.2, 0.7)  # where the reference is not trusted
_SUN_PACE: Final = 0.2  # the change in the sine of its elevation in an hour, away from noon
_LOW_SUN: Final = 0.1  # that sine, under which diffuse light steadies the whole
_CLOUD_HOURS: Final = 0.04  # in which broken cloud changes wholly
_CLOUD_SWING: Final = 3.0  # between two moments, over the mean stray that slow readings show
_MOST_DRIFT: Final = 0.24  # such errors go either way, so a sum over hours can still be judged


def normalise(view: View) -> None:
    """Set each device's capacity, and each unit's normalised power."""
    usual = NAN  # a unit that has never produced is presumably like the others
    if any(not known(unit.nameplate.rating) for unit in view.units):
        usual = median([u.nameplate.rating for u in view.units if known(u.nameplate.rating)])
    for inverter in view.inverters:
        capacity = 0.0
        for unit in inverter.units:
            expectation = unit.expectation
            rating = otherwise(unit.nameplate.rating, usual)
            conversion = INVERTER_EFFICIENCY if unit.is_ac else 1.0
            expectation.capacity = rating * conversion * expectation.weight
            expectation.p_norm = unit.reading.power / expectation.capacity
            capacity += 0.0 if unit.ignored else otherwise(expectation.capacity, 0)
        inverter.expectation.capacity = capacity * inverter.expectation.efficiency or NAN


def choose_healthy(view: View) -> None:
    """Mark the units whose output shows the light."""
    for unit in view.units:
        unfit = unit.ignored or unit.verdict.has(UNHEALTHY) or unit.inverter.traits.apart
        unfit = unfit or unit.expectation.risen or unit.nameplate.newcomer
        unit.expectation.healthy = unit.expectation.p_norm > ALIVE and not unfit


def expect(view: View, clearness: float, variability: float) -> None:
    """Set every expectation. Where nothing shows the light, it is the clear sky's times this."""
    # Readings of different ages show different light: the sun has climbed, and cloud has moved.
    lag = 0.0
    for inverter in view.inverters:
        lag = max(lag, _lag(inverter) / HOUR)
    drift = lag * _SUN_PACE / max(view.sun.up, _LOW_SUN)
    drift += _CLOUD_SWING * variability * min(lag / _CLOUD_HOURS, 1)
    drift = min(drift, _MOST_DRIFT)
    for inverter in view.inverters:
        power = minimum = 0.0
        for unit in inverter.units:
            _expect(view, unit, clearness)
            expectation = unit.expectation
            if inverter.traits.apart:
                expectation.uncertainty = UNORIENTED
                expectation.minimum = NAN if inverter.traits.clock_offset else expectation.minimum
            elif drift:
                expectation.uncertainty = math.hypot(expectation.uncertainty, drift)
            if not unit.ignored:
                power += otherwise(expectation.power, 0)
                if not unit.verdict.sure & DISCONNECTED:
                    minimum += expectation.minimum * otherwise(expectation.capacity, 0)
        whole = inverter.expectation
        whole.power = power * whole.efficiency if known(whole.capacity) else NAN
        whole.minimum = ratio(minimum * whole.efficiency, whole.capacity)


def rest(view: View) -> None:
    """At night nothing is expected."""
    for inverter in view.inverters:
        inverter.expectation.power = inverter.expectation.minimum = 0.0
    for unit in view.units:
        unit.expectation.power = 0.0
        unit.expectation.predicted = unit.expectation.peers = NAN


def _lag(inverter: Inverter) -> float:
    """By how many seconds its power is behind, on average."""
    reading, lag = inverter.reading, inverter.traits.cadence / 2
    if reading.metered or not reading.power > 0:
        return lag
    return max(lag, otherwise(reading.counter_step * HOUR / reading.power / 2, 0))


def _expect(view: View, unit: Unit, clearness: float) -> None:
    plane, expectation = unit.plane, unit.expectation
    rated = expectation.capacity / expectation.weight
    expectation.peers = middle(plane.levels, expectation.p_norm if expectation.healthy else NAN)
    if known(expectation.peers):
        level = expectation.peers
        expectation.nominal = rated * level
        expectation.power = expectation.nominal * unit.trend.baseline
        surveyed = _SURVEYED if unit.nameplate.group else 0.0
        expectation.uncertainty = surveyed if plane.certain else UNORIENTED
    else:
        level = plane.modelled
        # A lone unit is judged against physics, since its plane's model learns from it alone.
        expectation.nominal = rated * (plane.physical if len(plane.units) == 1 else level)
        expectation.power = expectation.capacity * otherwise(level, plane.clear * clearness)
        expectation.uncertainty = plane.light.error
    if plane.measured:  # PPI is defined against measured light, wherever there is any.
        expectation.predicted = expectation.capacity * plane.modelled
    else:
        expectation.predicted = expectation.power if known(level) else NAN
    expectation.minimum = _minimum(view, unit, level)


def _minimum(view: View, unit: Unit, level: float) -> float:
    if not (view.settled or view.sun.well_up):  # capacities are guesses as yet
        return 0.0
    plane, uncertainty = unit.plane, unit.expectation.uncertainty
    least, most = _UNSURE_DIFFUSE if uncertainty > TRUSTED else (_LEAST_DIFFUSE, 1.0)
    minimum = level * clamp(1 - plane.beam_share, least, most)
    guessed = uncertainty >= TRANSPOSED or not unit.rated
    return min(minimum, plane.clear) if guessed else minimum
