"""The light on each plane, and what the model makes of it.

The best source comes first: a sensor in the plane; other sensors, through the sky; healthy units
that face other ways, through the sky; and failing all of these, the clear sky dimmed as it last
was. That is a guess, and serves only to put a price on a loss.
"""

import math
from typing import ClassVar, Final

from detectors.base.durations import MINUTE
from detectors.base.numbers import NAN, clamp, known, median, otherwise, ratio, toward
from detectors.base.physics import FAINT_LIGHT, WEATHER_MEMORY
from detectors.base.records import COVERED, DISTRUSTED
from detectors.base.state import Stateful
from detectors.base.sun import STC_IRRADIANCE
from detectors.base.view import Gauge, Plane, Sensor, View
from detectors.reference.model import MILD_AIR, heating
from detectors.reference.planes import Planes, Surface
from detectors.reference.sky import Sky, likely_beam

# The uncertainty of a plane's light, as a share of it.
IN_PLANE: Final = 0.02  # a reference cell's
TRANSPOSED: Final = 0.05  # that of Hay and Davies' model, besides the sky's own
UNORIENTED: Final = 0.5  # nobody knows which way the plane faces
_PER_FACTOR: Final = 0.15  # for each factor of e between a sensor's light and a plane's
_PER_HAZE: Final = 0.6  # the same on top, for a tracker under half of the clear sky's beam
_PER_UNSETTLED: Final = 0.5  # the change in beam light over that in tilt, on average
_PER_VARIABILITY: Final = 0.25  # a cloud that passes between sensor and array

_THERMAL_LAG: Final = 7 * MINUTE  # of a glass module
_CLOUD_MEMORY: Final = 15 * MINUTE  # of clearness and variability
_CLIMATE_MEMORY: Final = 60.0  # hours of full sun: some ten clear days
_FIRST_CLEARNESS: Final = 0.55  # a temperate climate's
_MOST_CLEARNESS: Final = 1.2
_TELLING_SKY: Final = 0.05  # normalised power under a clear sky, from which clearness shows
_GRAZING: Final = 0.1  # share of the beam; with less, its direction teaches the model nothing
_BURIED: Final = 0.25  # of the clear sky; among covered units, a darker sensor is covered too
_STOWED: Final = 0.5  # of the way from a flat plane's light to a tracking one's, at most


def middle(levels: list[float], without: float = NAN) -> float:
    """The median of ascending values, leaving one out. Faults lower a value, so ties go high."""
    count = len(levels) - (1 if known(without) else 0)
    if count <= 0:
        return NAN
    low, high = levels[(count - 1) // 2], levels[count // 2]
    if low >= without:
        low = levels[(count - 1) // 2 + 1]
    if high >= without:
        high = levels[count // 2 + 1]
    return max((low + high) / 2, high * (1 - IN_PLANE))


class Irradiance(Stateful):
    """Writes each `Plane`'s light and temperature, and each `Gauge.comparison`."""

    KEPT: ClassVar[tuple[str, ...]] = ("clearness", "usual_clearness", "variability", "lit_at")

    def __init__(self, planes: Planes) -> None:
        self.planes = planes
        self.sky = Sky()
        self.clearness = NAN  # output over the clear sky's, when the light was last seen
        self.usual_clearness = _FIRST_CLEARNESS
        self.variability = 0.0  # how far clearness lately strays from that, as a share
        self.lit_at = 0
        self.guess = _FIRST_CLEARNESS  # of the clearness now

    def rest(self) -> None:
        """At night there is no light."""
        for surface in self.planes.surfaces:
            _darken(surface.plane)
            surface.rise = 0.0

    def from_sensors(self, view: View) -> None:
        """Set each plane's light, as far as sensors show it."""
        sun, sky = view.sun, self.sky
        sky.clear()
        for gauge in view.gauges:
            if known(gauge.reading.sent):
                gauge.face.follow(sun)
                if known(light := believed(view, gauge)):
                    sky.add(light, gauge.face.beam, gauge.face.diffuse, sun)
        shown = sky.solve()
        air = otherwise(view.weather.temp_air, MILD_AIR)
        for surface in self.planes.surfaces:
            plane = surface.plane
            plane.face.follow(sun)
            clear = sun.beam * plane.face.absorbed + sun.diffuse * plane.face.diffuse
            plane.clear = clear * surface.model.efficiency(clear, air + heating(clear, NAN))
            _darken(plane)
            if shown:
                plane.poa = self._transpose(view, plane)
                _warm(view, surface, plane.poa)
            _set_temperature(view, surface)
            if shown:
                self._run_model(view, surface)

    def from_units(self, view: View) -> None:
        """Hear the healthy units too."""
        for surface in self.planes.surfaces:
            plane = surface.plane
            plane.levels = [u.expectation.p_norm for u in plane.units if u.expectation.healthy]
            plane.levels.sort()
            level = middle(plane.levels)
            light = otherwise(level, 0) * STC_IRRADIANCE
            plane.seen = level / surface.model.efficiency(light, plane.temp_cell)
        if not all(plane.light.speaks for plane in view.planes):
            self._across_planes(view)
        self._follow_clearness(view)
        for surface in self.planes.surfaces:
            plane = surface.plane
            guess = plane.clear * self.guess * STC_IRRADIANCE
            plane.assumed = otherwise(plane.seen, otherwise(plane.light.value, guess))
            if not plane.measured:  # Otherwise its modules have been warmed already.
                _warm(view, surface, plane.assumed)
        for gauge in view.gauges:
            _compare(view, gauge)

    def _transpose(self, view: View, plane: Plane) -> float:
        """Bring the solved sky to a plane. Returns the light on its glass, before reflection."""
        sky, face = self.sky, plane.face
        arriving = sky.light(face.beam, face.diffuse)
        absorbed = sky.light(face.absorbed, face.diffuse)
        plane.beam_share = otherwise(ratio(sky.beam * face.absorbed, absorbed), 0)
        own = NAN
        if plane.sensors:
            lights = [believed(view, sensor.poa) for sensor in plane.sensors]
            own = median([light for light in lights if known(light)])
        if known(own):
            uncertainty = IN_PLANE
        elif plane.certain:
            uncertainty = TRANSPOSED + sky.uncertainty(face.absorbed, face.diffuse)
            # Diffuse light is the same whichever way it really faces.
            uncertainty += _PER_UNSETTLED * plane.units[0].nameplate.unsettled * plane.beam_share
        else:
            uncertainty = UNORIENTED
        poa = otherwise(own, arriving)
        plane.light.say(
            poa * otherwise(ratio(absorbed, arriving), 1),
            math.hypot(uncertainty, _PER_VARIABILITY * self.variability),
        )
        return poa

    def _run_model(self, view: View, surface: Surface) -> None:
        """Turn a plane's light into normalised power, by physics and by what has been learned."""
        sky, plane, model = self.sky, surface.plane, surface.model
        face, light = plane.face, plane.light.value
        plane.physical = light * model.efficiency(light, plane.temp_cell)
        absorbed = sky.light(face.absorbed, face.diffuse)
        beam = sky.beam / (absorbed + 1) if face.absorbed > _GRAZING else 0.0
        plane.modelled = plane.physical * model.correction(light, beam, plane.temp_cell, view.sun)

    def _across_planes(self, view: View) -> None:
        """Let each plane's light be shown by the others."""
        sun, sky = view.sun, self.sky
        sky.clear()
        choosy = any(plane.certain and plane.levels for plane in view.planes)
        for plane in view.planes:
            if plane.levels and (plane.certain or not choosy):
                sky.add(plane.seen, plane.face.absorbed, plane.face.diffuse, sun)
        if sky.surfaces == 0:
            return
        for surface in self.planes.surfaces:
            plane = surface.plane
            face = plane.face
            heard = bool(plane.levels) and (plane.certain or not choosy)
            if heard:
                sky.add(plane.seen, face.absorbed, face.diffuse, sun, -1)
            if sky.solve():
                self._transpose(view, plane)
                self._run_model(view, surface)
            if heard:
                sky.add(plane.seen, face.absorbed, face.diffuse, sun)
                if sky.surfaces == 1 and sky.solve():
                    whole = sky.light(face.absorbed, face.diffuse)
                    plane.beam_share = otherwise(ratio(sky.beam * face.absorbed, whole), 0)

    def _follow_clearness(self, view: View) -> None:
        seen = clear = 0.0
        snow = view.site.verdict.has(COVERED)
        for plane in view.planes:
            level = otherwise(middle(plane.levels), NAN if snow else plane.modelled)
            if known(level):
                seen += level * len(plane.units)
                clear += plane.clear * len(plane.units)
        if clear > _TELLING_SKY * len(view.units):
            clearness = min(seen / clear, _MOST_CLEARNESS)
            rate = view.interval / _CLOUD_MEMORY
            stray = otherwise(ratio(abs(clearness - self.clearness), clearness + self.clearness), 0)
            self.variability = toward(self.variability, 2 * stray, rate)
            self.clearness = toward(self.clearness, clearness, rate)
            rate = clear / len(view.units) * view.hours / _CLIMATE_MEMORY
            self.usual_clearness = toward(self.usual_clearness, clearness, rate)
            self.lit_at = view.now
        usual = self.usual_clearness
        memory = math.exp((self.lit_at - view.now) / WEATHER_MEMORY)
        self.guess = usual + (otherwise(self.clearness, usual) - usual) * memory


def believed(view: View, gauge: Gauge) -> float:
    """A gauge's light, unless it has lost its say or lies under snow."""
    light, verdict = gauge.reading.light, gauge.verdict
    if verdict.has(DISTRUSTED) or (verdict.has(COVERED) and light < _BURIED * view.sun.ghi):
        return NAN
    return light


def clear_light(view: View, gauge: Gauge) -> float:
    """What a gauge would read under a clear sky."""
    return view.sun.beam * gauge.face.beam + view.sun.diffuse * gauge.face.diffuse


def module_temperature(sensor: Sensor) -> float:
    """A sensor's module temperature, unless it has lost its say."""
    return NAN if sensor.verdict.has(DISTRUSTED) else sensor.reading.temp_module


def _darken(plane: Plane) -> None:
    plane.light.say(NAN, NAN)
    plane.poa = plane.physical = plane.modelled = NAN


def _warm(view: View, surface: Surface, light: float) -> None:
    settled = heating(light, view.weather.wind_speed)
    surface.rise = toward(surface.rise, settled, view.interval / _THERMAL_LAG)


def _set_temperature(view: View, surface: Surface) -> None:
    """From a sensor in the plane, the air, or a sensor elsewhere, in that order."""
    plane, air = surface.plane, view.weather.temp_air
    measured = NAN
    for sensor in plane.sensors:
        measured = otherwise(measured, module_temperature(sensor))
    if math.isnan(air):
        for sensor in view.sensors:
            measured = otherwise(measured, module_temperature(sensor))
    plane.thermometer = known(measured) or known(air)
    plane.temp_cell = otherwise(measured, otherwise(air, MILD_AIR) + surface.rise)


def _compare(view: View, gauge: Gauge) -> None:
    """Put a gauge's reading beside the light that its plane's units show, or the largest's."""
    comparison, light, sun, face = gauge.comparison, gauge.reading.light, view.sun, gauge.face
    comparison.implied = comparison.seen = NAN
    if view.sunless or not (known(light) and view.planes and view.settled):
        return
    plane = gauge.plane or _largest(view.planes)
    if not (plane.certain or gauge.plane):
        return
    beam = likely_beam(light, face.beam, face.diffuse, sun)
    beam = clamp(beam, 0, otherwise(ratio(light, face.beam), beam))
    implied = beam * plane.face.absorbed
    implied += (light - beam * face.beam) / face.diffuse * plane.face.diffuse
    if plane.face.tracker is not None and gauge.plane is None:
        flat = beam * sun.up + (light - beam * face.beam) / face.diffuse
        if abs(plane.seen - flat) < _STOWED * abs(implied - flat):
            return  # they lie flat, as in a high wind, and say nothing of this sensor
    comparison.implied, comparison.seen, comparison.uncertainty = implied, plane.seen, 0.0
    if gauge.plane is None:
        factor = abs(math.log((implied + FAINT_LIGHT) / (light + FAINT_LIGHT)))
        comparison.uncertainty = IN_PLANE + _PER_FACTOR * factor
        if plane.face.tracker is not None:  # it lives on the beam, which haze leaves in doubt
            share = clamp(beam / (sun.beam + 1), 0, 1)
            comparison.uncertainty += _PER_HAZE * factor * 4 * share * (1 - share)
    comparison.clear = clear_light(view, gauge)


def _largest(planes: list[Plane]) -> Plane:
    largest = planes[0]
    for plane in planes:
        largest = plane if len(plane.units) > len(largest.units) else largest
    return largest
