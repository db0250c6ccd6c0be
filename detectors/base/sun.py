"""The sun and the clear sky over a site, from frame to frame."""

import math
from array import array
from typing import Final

import numpy as np
from numpy.typing import NDArray

from detectors.base.durations import DAY
from detectors.base.ephemeris import STEP, Place, Point
from detectors.base.physics import HORIZON, WELL_UP

Floats = NDArray[np.float64]

_NEAR_NOON: Final = 0.8  # of the sine of the day's highest elevation
_TWILIGHT: Final = -4.0  # degrees; below it there is nothing to harvest
_ENHANCEMENT: Final = 1.5  # the most that the edge of a cloud multiplies a clear sky by
_AFTERGLOW: Final = 0.05  # normalised power that twilight, or a clock some minutes off, may show
_NIGHT: Final = Point(0.0, 0.0, -1.0)
STC_IRRADIANCE: Final = 1000.0  # W/m²
STC_TEMPERATURE: Final = 25.0  # °C


class Sun:
    """Where the sun is in the current frame, and what a cloudless sky would give.

    Light has two parts throughout, after Hay and Davies: `beam` comes from the sun and the bright
    sky around it, at normal incidence; `diffuse` comes evenly from the rest, on the horizontal.
    """

    def __init__(self, latitude: float, longitude: float) -> None:
        self.place = Place(latitude, longitude)
        self.day = -1  # in UTC
        self.index = -1  # of the latest step
        self.before = self.after = _NIGHT  # the sun at that, and at the next
        self.fraction = 0.0
        self.east = 0.0
        self.north = 0.0
        self.up = 0.0
        self.elevation = 0.0
        self.azimuth = 0.0
        self.beam = 0.0
        self.diffuse = 0.0
        self.ghi = 0.0
        self.highest = 1.0  # `up` at noon
        self.day_length = 0  # seconds for which it is above the horizon
        self.noon_step = 0

    def move(self, time: int) -> None:
        """Go to this POSIX time."""
        if time // DAY != self.day:
            self._begin(time // DAY)
        if (index := time % DAY // STEP) != self.index:
            follows = 0 < index == self.index + 1
            self.before = self.after if follows else self.place.at(self.day, index)
            self.index, self.after = index, self.place.at(self.day, index + 1)
        before, after = self.before, self.after
        self.fraction = time % STEP / STEP
        self.east = self._between(before.east, after.east)
        self.north = self._between(before.north, after.north)
        self.up = self._between(before.up, after.up)
        level = math.sqrt(self.east * self.east + self.north * self.north)
        self.elevation = math.degrees(math.atan2(self.up, level))
        self.azimuth = math.degrees(math.atan2(self.east, self.north)) % 360
        self.beam = self._between(before.beam, after.beam) if self.up > 0 else 0.0
        self.diffuse = self._between(before.diffuse, after.diffuse)
        self.ghi = self.beam * self.up + self.diffuse

    @property
    def near_noon(self) -> bool:
        """Whether the sun is about as high as it gets today, and shadows are at their shortest."""
        return self.up > _NEAR_NOON * self.highest

    @property
    def daylight(self) -> bool:
        """Whether an array can give anything."""
        return self.elevation > _TWILIGHT

    @property
    def well_up(self) -> bool:
        """Whether it is clear of the horizon, or as nearly so as it gets in a northern winter."""
        return self.elevation > (HORIZON if self.near_noon else WELL_UP)

    @property
    def brightest(self) -> float:
        """More normalised power than any surface can give now."""
        return _AFTERGLOW + _ENHANCEMENT * (self.beam + self.diffuse) / STC_IRRADIANCE

    def read(self, table: "array[float]") -> float:
        """The present value of something tabulated along `path`."""
        return self._between(table[self.index], table[self.index + 1])

    def path(self) -> tuple[Floats, Floats]:
        """The sun's zenith and azimuth at each step of the day, in degrees."""
        points = self.place.path(self.day)
        east, north, up = np.transpose([(point.east, point.north, point.up) for point in points])
        return np.degrees(np.arccos(np.clip(up, -1, 1))), np.degrees(np.arctan2(east, north)) % 360

    def noon(self) -> int:
        """The second of the UTC day at which the sun is highest, to a quarter of an hour."""
        return self.noon_step * STEP

    def _between(self, before: float, after: float) -> float:
        return before + self.fraction * (after - before)

    def _begin(self, day: int) -> None:
        heights = [point.up for point in self.place.path(day)]
        self.day, self.index = day, -1
        self.highest = max(heights)
        self.noon_step = heights.index(self.highest)
        self.day_length = sum([STEP for up in heights[1:] if up > 0])
