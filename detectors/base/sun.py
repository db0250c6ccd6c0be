"""The sun and the clear sky over a site.

pvlib is asked once a day for the whole fleet, for every quarter of an hour. Each site turns the
answers to its own place, and its frames interpolate between them.
"""

import math
from array import array
from functools import cache, lru_cache
from typing import Any, Final

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import NDArray

from detectors.base.durations import DAY, MINUTE

Floats = NDArray[np.float64]

_STEP: Final = 15 * MINUTE
_ELEVATIONS: Final = np.r_[-90, np.linspace(-1, 90, 4551)]  # degrees; lower, there is only night
_HECTOPASCALS: Final = 1013.25  # pvlib's defaults for refraction
_AIR: Final = 12.0  # °C
_SUNRISE: Final = 0.5667  # degrees
_AEROSOL: Final = 0.07  # optical depth at 700 nm: clean air, so that few skies are clearer
_NEAR_NOON: Final = 0.8  # of the sine of the day's highest elevation
_LOWEST: Final = 0.1  # sine of the elevation, under which dividing by it is unstable
_TWILIGHT: Final = -4.0  # degrees; below it there is nothing to harvest
_WELL_UP: Final = 10.0  # degrees; below it horizons and rows cast shadows, and inverters may sleep
_ENHANCEMENT: Final = 1.5  # the most that the edge of a cloud multiplies a clear sky by
_AFTERGLOW: Final = 0.05  # normalised power that twilight, or a clock some minutes off, may show
SOLAR_CONSTANT: Final = 1361.0  # W/m²
STC_IRRADIANCE: Final = 1000.0  # W/m²
STC_TEMPERATURE: Final = 25.0  # °C


def compact(rows: Any) -> "list[array[float]]":
    """A table for `Sun.read` from each row."""
    numbers = np.array(rows, np.float32)
    numbers[np.isnan(numbers)] = 0
    return [array("f", row.tobytes())[:] for row in numbers]  # a copy has no room to spare


class Sun:
    """Where the sun is in the current frame, and what a cloudless sky would give.

    Light has two parts throughout, after Hay and Davies: `beam` comes from the sun and the bright
    sky around it, at normal incidence; `diffuse` comes evenly from the rest, on the horizontal.
    """

    def __init__(self, latitude: float, longitude: float) -> None:
        self.latitude = latitude
        self.longitude = longitude
        self.day = -1  # the UTC day that the tables cover
        self.tables: list[array[float]] = []
        self.index = 0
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

    def move(self, time: int) -> None:
        """Go to this POSIX time."""
        if time // DAY != self.day:
            self._tabulate(time // DAY)
        self.index = time % DAY // _STEP
        self.fraction = time % _STEP / _STEP
        self.east = self.read(self.tables[0])
        self.north = self.read(self.tables[1])
        self.up = self.read(self.tables[2])
        level = math.sqrt(self.east * self.east + self.north * self.north)
        self.elevation = math.degrees(math.atan2(self.up, level))
        self.azimuth = math.degrees(math.atan2(self.east, self.north)) % 360
        self.beam = self.read(self.tables[3]) if self.up > 0 else 0.0
        self.diffuse = self.read(self.tables[4])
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
        return self.elevation > (_WELL_UP / 2 if self.near_noon else _WELL_UP)

    @property
    def brightest(self) -> float:
        """More normalised power than any surface can give now."""
        return _AFTERGLOW + _ENHANCEMENT * (self.beam + self.diffuse) / STC_IRRADIANCE

    def read(self, table: "array[float]") -> float:
        """The present value of something tabulated along `path`."""
        before = table[self.index]
        return before + self.fraction * (table[self.index + 1] - before)

    def path(self) -> tuple[Floats, Floats]:
        """The sun's zenith and azimuth at each step of the day, in degrees."""
        east, north, up = [np.asarray(table, dtype=np.float64) for table in self.tables[:3]]
        return np.degrees(np.arccos(np.clip(up, -1, 1))), np.degrees(np.arctan2(east, north)) % 360

    def noon(self) -> int:
        """The second of the UTC day at which the sun is highest, to a quarter of an hour."""
        return int(np.argmax(self.tables[2])) * _STEP

    def _tabulate(self, day: int) -> None:
        east, north, up = _turned(_over_origin(day), self.latitude, self.longitude)
        true = np.degrees(np.arcsin(np.clip(up, -1, 1)))
        elevation, beam, diffuse = [np.interp(true, _ELEVATIONS, row) for row in _by_elevation()]
        height, bearing = np.radians(elevation), np.arctan2(east, north)
        level, up = np.cos(height), np.sin(height)
        self.day = day
        self.highest = float(up.max())
        self.day_length = int((elevation[1:] > 0).sum()) * _STEP
        self.tables = compact([level * np.sin(bearing), level * np.cos(bearing), up, beam, diffuse])


@lru_cache(maxsize=64)
def _over_origin(day: int) -> Floats:
    """The direction of the sun from 0° N, 0° E, without air: rows of east, north and up."""
    times = pd.to_datetime(day * DAY + np.arange(0, DAY + 1, _STEP), unit="s", utc=True)
    position = pvlib.solarposition.ephemeris(times, 0, 0)
    height, bearing = np.radians(position[["elevation", "azimuth"]].to_numpy().T)
    level = np.cos(height)
    return np.array([level * np.sin(bearing), level * np.cos(bearing), np.sin(height)])


def _turned(directions: Floats, latitude: float, longitude: float) -> Floats:
    """Directions from 0° N, 0° E, as they are seen from another place."""
    sin_lat, cos_lat = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    sin_lon, cos_lon = math.sin(math.radians(longitude)), math.cos(math.radians(longitude))
    axes = [
        [cos_lon, 0.0, -sin_lon],
        [-sin_lat * sin_lon, cos_lat, -sin_lat * cos_lon],
        [cos_lat * sin_lon, sin_lat, cos_lat * cos_lon],
    ]
    return np.asarray(axes @ directions)


@cache
def _by_elevation() -> Floats:
    """For each of `_ELEVATIONS`: the apparent one, and the clear sky's beam and diffuse light."""
    lift = pvlib.spa.atmospheric_refraction_correction(_HECTOPASCALS, _AIR, _ELEVATIONS, _SUNRISE)
    apparent = _ELEVATIONS + lift
    clear = pvlib.clearsky.simplified_solis(apparent, aod700=_AEROSOL)
    circumsolar = clear["dhi"] * clear["dni"] / SOLAR_CONSTANT
    beam = clear["dni"] + circumsolar / np.maximum(np.sin(np.radians(apparent)), _LOWEST)
    return np.asarray(np.nan_to_num([apparent, beam, clear["dhi"] - circumsolar]))
