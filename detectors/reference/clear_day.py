"""A clear day, put together where no day has been clear.

For each half hour of the day it keeps the brightest steady one of recent days, the same for all
units.
"""

import math
from typing import ClassVar, Final

import numpy as np

from detectors.base.durations import DAY
from detectors.base.numbers import NAN, known, median, otherwise
from detectors.base.physics import ALIVE, HORIZON, SEASONAL_FADING
from detectors.base.records import COVERED, LIMITED, REDUCED
from detectors.base.state import Stateful, floats
from detectors.base.sun import Floats
from detectors.base.view import Each, Gauge, Unit, View
from detectors.reference.irradiance import believed, clear_light

_BINS: Final = 48
_BIN: Final = DAY // _BINS
_SUN_FIELDS: Final = 4


class Profile(Stateful):
    """One device's readings on the clear day."""

    KEPT: ClassVar[tuple[str, ...]] = ("means", "total")

    def __init__(self) -> None:
        self.means = floats(0)
        self.total = 0.0  # over the present half hour

    def keep(self, at: int, frames: int) -> None:
        """Put the present half hour in this place."""
        self.means = self.means or floats(_BINS, NAN)
        self.means[at] = self.total / frames

    def day(self) -> Floats:
        """Its reading in each half hour, missing where it had none."""
        day = np.asarray(self.means or floats(_BINS, NAN), dtype=np.float64)
        return np.where(day > 0, day, NAN)


class ClearDay(Stateful):
    """Collects it."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "units", "gauges", "sensed", "scores", "suns", "sums", "bin", "frames", "lowest",
    )  # fmt: skip

    def __init__(self, view: View) -> None:
        self.units = Each(view.units, Profile)
        self.gauges = Each(view.gauges, Profile)
        self.sensed = Profile()  # the share of the clear sky's light that the sensors show
        self.scores = floats(0)  # by half hour, the clearness of its dullest frame
        self.suns = floats(0)  # and its elevation, azimuth, clear beam and diffuse
        self.sums = [0.0] * (_SUN_FIELDS + 1)  # the same so far, with the azimuth as a vector
        self.bin = 0
        self.frames = 0
        self.lowest = NAN

    def of_unit(self, unit: Unit) -> Floats:
        """A unit's power in each half hour."""
        return self.units.of(unit).day()

    def of_gauge(self, gauge: Gauge) -> Floats:
        """A gauge's light in each half hour."""
        return self.gauges.of(gauge).day()

    def clearness(self) -> float:
        """How much of the clear sky's light the sensors saw on this day, if there are any."""
        return median([share for share in self.sensed.day().tolist() if known(share)])

    def sky(self) -> Floats:
        """Rows of elevation, azimuth, clear beam and clear diffuse light."""
        return np.asarray(self.suns, dtype=np.float64).reshape(-1, _SUN_FIELDS).T

    def forget(self, unit: Unit) -> None:
        """Drop the day of a unit that has been rebuilt, and let the next days fill it in again."""
        self.units.of(unit).means = floats(0)
        self.scores = floats(len(self.scores))

    def add(self, view: View) -> None:
        """Look at one frame."""
        if (view.now - 1) // _BIN != self.bin:
            self._keep_if_brighter(view)
            self.bin, self.frames, self.lowest = (view.now - 1) // _BIN, 0, NAN
            self.sums = [0.0] * len(self.sums)
            for profile in [*self.units.all(), *self.gauges.all(), self.sensed]:
                profile.total = 0.0
        sun = view.sun
        if sun.elevation < HORIZON:
            return
        for at, value in enumerate([sun.elevation, sun.east, sun.north, sun.beam, sun.diffuse]):
            self.sums[at] += value
        total = 0.0
        for unit in view.units:
            free = not unit.verdict.has(COVERED | REDUCED | LIMITED)
            power = unit.reading.power if free and unit.expectation.p_norm > ALIVE else NAN
            self.units.of(unit).total += power
            total += otherwise(power, 0)
        for sensor in view.sensors:
            self.gauges.of(sensor.poa).total += believed(view, sensor.poa)
        self.sensed.total += _sensed_clearness(view)
        self.frames += 1
        self.lowest = min(otherwise(self.lowest, math.inf), total / sun.ghi)

    def _keep_if_brighter(self, view: View) -> None:
        if len(self.scores) == 0:
            self.scores, self.suns = floats(_BINS), floats(_SUN_FIELDS * _BINS)
        at = self.bin % _BINS
        self.scores[at] *= SEASONAL_FADING
        if self.frames * view.interval < _BIN / 2 or not self.lowest > self.scores[at]:
            return
        self.scores[at] = self.lowest
        elevation, east, north, beam, diffuse = [total / self.frames for total in self.sums]
        azimuth = math.degrees(math.atan2(east, north)) % 360
        for field, value in enumerate([elevation, azimuth, beam, diffuse]):
            self.suns[_SUN_FIELDS * at + field] = value
        for profile in self.units.all():
            profile.keep(at, self.frames)
        for sensor in view.sensors:
            self.gauges.of(sensor.poa).keep(at, self.frames)
        if view.sensors:
            self.sensed.keep(at, self.frames)


def _sensed_clearness(view: View) -> float:
    """By the brightest sensor, since dirt and shade only take light away."""
    most = NAN
    for gauge in view.gauges:
        if known(light := believed(view, gauge)):
            share = light / clear_light(view, gauge)
            most = max(otherwise(most, share), share)
    return most
