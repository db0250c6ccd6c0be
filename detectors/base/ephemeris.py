"""What pvlib says of the sun, in a form that the whole fleet can share.

It is asked once a week where the sun is, at every step, and once for all what air and a clear sky
do at each elevation. A place only has to turn the first and look up the second.
"""

import math
from functools import lru_cache
from typing import Final

import numpy as np
import pandas as pd
import pvlib
from librt.vecs import vec

from detectors.base.durations import DAY, MINUTE

STEP: Final = 15 * MINUTE
STEPS: Final = DAY // STEP
SOLAR_CONSTANT: Final = 1361.0  # W/m²

_WEEK: Final = 7  # days, which take pvlib hardly longer than one
_AEROSOL: Final = 0.07  # optical depth at 700 nm: clean air, so that few skies are clearer
_LOWEST: Final = 0.1  # sine of the elevation, under which dividing by it is unstable
_HECTOPASCALS: Final = 1013.25  # pvlib's defaults for refraction
_CELSIUS: Final = 12.0
_SUNRISE: Final = 0.5667  # degrees
_DARK: Final = -0.02  # sine of the elevation, under which there is neither light nor refraction
_GRAIN: Final = 0.0002  # of the sines that are looked up


class Point:
    """The sun at one step: its apparent direction, and the light of a clear sky."""

    def __init__(self, east: float, north: float, up: float) -> None:
        """From its direction without air."""
        self.east, self.north, self.up = east, north, up
        self.beam = self.diffuse = 0.0
        if up > _DARK:
            air, position = _AIR, (up - _DARK) / _GRAIN
            self.up = min(_between(air[0], position), 1.0)
            self.beam, self.diffuse = _between(air[1], position), _between(air[2], position)
            level = math.sqrt((1 - self.up * self.up) / (east * east + north * north or 1.0))
            self.east, self.north = east * level, north * level


class Place:
    """A point on the earth."""

    def __init__(self, latitude: float, longitude: float) -> None:
        self.sin_lat = math.sin(math.radians(latitude))
        self.cos_lat = math.cos(math.radians(latitude))
        self.sin_lon = math.sin(math.radians(longitude))
        self.cos_lon = math.cos(math.radians(longitude))

    def at(self, day: int, step: int) -> Point:
        """The sun at a step of a UTC day."""
        return self._turned(_over_origin(day), step)

    def path(self, day: int) -> list[Point]:
        """The sun at each step of a UTC day, and at its end."""
        directions = _over_origin(day)
        return [self._turned(directions, step) for step in range(STEPS + 1)]

    def _turned(self, directions: vec[float], step: int) -> Point:
        east, north, up = directions[3 * step], directions[3 * step + 1], directions[3 * step + 2]
        outward = self.sin_lon * east + self.cos_lon * up  # from the earth's axis
        return Point(
            self.cos_lon * east - self.sin_lon * up,
            self.cos_lat * north - self.sin_lat * outward,
            self.sin_lat * north + self.cos_lat * outward,
        )


def _between(table: vec[float], position: float) -> float:
    at = int(position)
    return table[at] + (position - at) * (table[at + 1] - table[at])


@lru_cache(maxsize=64)
def _over_origin(day: int) -> vec[float]:
    """The sun's direction from 0° N, 0° E without air: east, north and up at each step."""
    week, weekday = divmod(day, _WEEK)
    return _week_over_origin(week)[3 * weekday * STEPS : 3 * ((weekday + 1) * STEPS + 1)]


@lru_cache(maxsize=8)
def _week_over_origin(week: int) -> vec[float]:
    seconds = week * _WEEK * DAY + np.arange(0, _WEEK * DAY + 1, STEP)
    times = pd.to_datetime(seconds, unit="s", utc=True)
    position = pvlib.solarposition.ephemeris(times, 0, 0)
    height, bearing = np.radians([position[name].to_numpy() for name in ("elevation", "azimuth")])
    rows = np.cos(height) * np.sin(bearing), np.cos(height) * np.cos(bearing), np.sin(height)
    return vec[float](np.column_stack(rows).ravel().tolist())


def _tabulate_air() -> list[vec[float]]:
    """By the sine of the true elevation: that of the apparent one, and beam and diffuse light."""
    true = np.degrees(np.arcsin(np.minimum(np.arange(_DARK, 1 + 2 * _GRAIN, _GRAIN), 1)))
    lift = pvlib.spa.atmospheric_refraction_correction(_HECTOPASCALS, _CELSIUS, true, _SUNRISE)
    apparent = true + lift
    clear = pvlib.clearsky.simplified_solis(apparent, aod700=_AEROSOL)
    circumsolar, up = clear["dhi"] * clear["dni"] / SOLAR_CONSTANT, np.sin(np.radians(apparent))
    rows = up, clear["dni"] + circumsolar / np.maximum(up, _LOWEST), clear["dhi"] - circumsolar
    return [vec[float](np.nan_to_num(row).tolist()) for row in rows]


_AIR: Final = _tabulate_air()
