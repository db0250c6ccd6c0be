"""Operating voltage against what is usual. Limiting raises it; bypassed modules lower it."""

import math
from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.numbers import NAN, clamp, known, median, otherwise, ratio, toward
from detectors.base.physics import BRIGHT_OUTPUT, BYPASSED, DAYTIME_HOURS, FAINT_LIGHT, TRACKING
from detectors.base.records import CURTAILED, LIMITED, STOPPED
from detectors.base.shortfall import belies_usual_voltage
from detectors.base.state import Stateful
from detectors.base.sun import STC_IRRADIANCE, STC_TEMPERATURE
from detectors.base.view import Each, Unit, View
from detectors.reference.model import MILD_AIR, heating

_PER_KELVIN: Final = -0.0035  # of the MPP voltage, for crystalline silicon
_PER_LOG_LIGHT: Final = 0.02  # the same for each factor of e in the light
_FIRST_HOURS: Final = 0.5  # give a first usual voltage
_MEMORY_HOURS: Final = 100.0
_BELIED: Final = 5.0  # hours of that memory which one hour against it undoes
_MEAN_HOURS: Final = 0.4  # of full sun, behind `voltage_mean`
_REACH: Final = 0.05  # one frame counts as no further from the usual than this
_FIRST_REACH: Final = 0.3  # and this over the hours that have been seen
_WEATHER_STEP: Final = 0.03  # the most that the shared factor moves within its memory
_WEATHER_RANGE: Final = 0.15  # 40 K either way


@mypyc_attr(acyclic=True)
class Usual(Stateful):
    """One unit's usual voltage."""

    KEPT: ClassVar[tuple[str, ...]] = ("volts", "hours")

    def __init__(self) -> None:
        self.volts = NAN  # at STC
        self.hours = 0.0  # that it rests on


class Voltages(Stateful):
    """Writes `voltage_ratio` and `voltage_mean`. The site shares what the weather adds to them."""

    KEPT: ClassVar[tuple[str, ...]] = ("weather", "usual")

    def __init__(self, view: View) -> None:
        self.weather = 1.0  # mostly the temperature, where none is measured
        self.usual = Each(view.units, Usual)

    def compare(self, view: View) -> None:
        """Hold each unit's voltage against its usual one."""
        for unit in view.units:
            usual, expectation = self.usual.of(unit), unit.expectation
            expectation.voltage_ratio = NAN
            tracks = expectation.p_norm > TRACKING / 2 and unit.reading.voltage > 0
            if tracks and not unit.inverter.traits.optimisers and usual.hours >= _FIRST_HOURS:
                expectation.voltage_ratio = _at_stc(unit) / (usual.volts * self.weather)

    def learn(self, view: View) -> None:
        """Learn from the units that are tracking freely."""
        ratios: list[float] = []
        for unit in view.units:
            usual, expectation = self.usual.of(unit), unit.expectation
            if not (expectation.p_norm > TRACKING and unit.reading.voltage > 0):
                continue
            if unit.inverter.traits.optimisers:
                expectation.voltage_mean = NAN
                continue
            now = expectation.voltage_ratio
            if known(now) and not unit.verdict.has(LIMITED):
                rate = expectation.p_norm * view.hours / _MEAN_HOURS
                expectation.voltage_mean = toward(otherwise(expectation.voltage_mean, 1), now, rate)
            share = ratio(unit.reading.power, expectation.power)
            # Behind a limit, a stuck tracker may give as much as its peers are let.
            limited = unit.verdict.has(LIMITED) or view.site.verdict.has(CURTAILED)
            if not limited and belies_usual_voltage(now, share, expectation.uncertainty):
                usual.hours -= _BELIED * view.hours if expectation.p_norm > BRIGHT_OUTPUT else 0.0
                if usual.hours < _FIRST_HOURS:
                    self.forget(unit)
                continue
            if not expectation.healthy:
                if now < BYPASSED:  # A low voltage that costs what it should bears the usual out.
                    usual.hours = min(usual.hours + view.hours, _MEMORY_HOURS)
                continue
            volts = _at_stc(unit)
            usual.hours = min(usual.hours + view.hours, _MEMORY_HOURS)
            if known(now):
                ratios.append(now)
                reach = (_REACH + _FIRST_REACH / usual.hours) * usual.volts
                volts = clamp(volts, usual.volts - reach, usual.volts + reach)
            usual.volts = toward(usual.volts, volts, view.hours / usual.hours)
        if ratios:
            hours = DAYTIME_HOURS if known(view.weather.temp_air) else _FIRST_HOURS
            step = clamp(median(ratios) - 1, -_WEATHER_STEP, _WEATHER_STEP)
            weather = self.weather * (1 + step * min(view.hours / hours, 1.0))
            self.weather = clamp(weather, 1 - _WEATHER_RANGE, 1 + _WEATHER_RANGE)

    def forget(self, unit: Unit) -> None:
        """Start again, after the array has been changed."""
        self.usual.forget(unit)
        unit.expectation.voltage_mean = NAN


def _at_stc(unit: Unit) -> float:
    plane = unit.plane
    light = otherwise(plane.light.value, unit.expectation.p_norm * STC_IRRADIANCE)
    dimming = _PER_LOG_LIGHT * math.log(max(light, FAINT_LIGHT) / STC_IRRADIANCE)
    temperature = plane.temp_cell
    if not plane.thermometer and unit.verdict.has(CURTAILED | STOPPED):
        # The sun that is assumed to warm it then is a guess, and must not prove its own limit.
        temperature = min(temperature, MILD_AIR + heating(light, NAN))
    return unit.reading.voltage / (1 + _PER_KELVIN * (temperature - STC_TEMPERATURE) + dimming)
