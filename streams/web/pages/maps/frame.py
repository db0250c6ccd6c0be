"""Which part of the Earth a map shows, in Mercator's projection."""

import math
from dataclasses import dataclass
from typing import Final, NamedTuple, Self

import numpy as np

from streams.web.pages.plot import Floats

_POLE: Final = 85.0  # degrees of latitude, beyond which the projection has no room
_METRES_PER_DEGREE: Final = 111_320  # at the equator
_CLOSEST: Final = 2e-6  # degrees for a pixel: about 20 cm, as no position is known better
_FAR: Final = 6  # times as far from the middle as nine sites in ten are: it would squeeze the rest
_NEAR: Final = 0.01  # degrees, about a kilometre, within which no site counts as far
_LONE: Final = 3.0  # degrees around a single place, so that a coast or a border says where it is


def northing(latitude: Floats) -> Floats:
    """Mercator's y, in degrees of longitude."""
    radians = np.radians(np.clip(latitude, -_POLE, _POLE))
    return np.asarray(np.degrees(np.arcsinh(np.tan(radians))))


def _latitude(y: float) -> float:
    return min(max(math.degrees(math.atan(math.sinh(math.radians(y)))), -_POLE), _POLE)


def _around(longitude: Floats, middle: float) -> Floats:
    """The same meridians, numbered so that they lie within half a turn of `middle`."""
    return (longitude - middle + 180) % 360 - 180 + middle


class Area(NamedTuple):
    """In degrees. Across the date line, `west` or `east` goes beyond 180."""

    south: float
    west: float
    north: float
    east: float

    @classmethod
    def parse(cls, text: str) -> Self:
        """The reverse of `str`. Raises `ValueError`."""
        south, west, north, east = map(float, text.split(","))
        if not (-90 <= south <= north <= 90 and -720 <= west <= east <= 720):
            raise ValueError(text)
        return cls(south, west, north, east)

    @classmethod
    def of_all(cls, latitude: Floats, longitude: Floats) -> Self:
        """The smallest that holds these places."""
        ordered = np.sort(longitude)
        gaps = np.diff(ordered, append=ordered[0] + 360)
        west = ordered[(gaps.argmax() + 1) % len(ordered)]
        return cls(latitude.min(), west, latitude.max(), west + 360 - gaps.max())

    @classmethod
    def of_most(cls, latitude: Floats, longitude: Floats) -> Self:
        """The same without the few that lie far from all the others."""
        whole = cls.of_all(latitude, longitude)
        x = _around(longitude, (whole.west + whole.east) / 2)
        away = np.hypot(x - np.median(x), latitude - np.median(latitude))
        near = away <= max(_FAR * float(np.quantile(away, 0.9, method="lower")), _NEAR)
        most = cls.of_all(latitude[near], longitude[near])
        if np.ptp(latitude[near]) or np.ptp(longitude[near]):
            return most
        return cls(*np.add(most, [-_LONE, -_LONE, _LONE, _LONE]))

    def __str__(self) -> str:
        return ",".join(f"{degrees:.6f}".rstrip("0").rstrip(".") for degrees in self)

    def holds(self, latitude: Floats, longitude: Floats) -> Floats:
        """Its edges count, also after they have been rounded for a link."""
        x = _around(longitude, (self.west + self.east) / 2)
        beyond = [self.south - latitude, latitude - self.north, self.west - x, x - self.east]
        return np.asarray(np.max(beyond, axis=0) <= _CLOSEST)


@dataclass(frozen=True)
class Frame:
    """A picture of so many pixels, around the point `x`, `y` of the projection."""

    width: int
    height: int
    x: float
    y: float
    step: float  # degrees for a pixel

    @classmethod
    def showing(cls, area: Area, width: int, height: int, margin: int) -> Self:
        """The closest that has the area in it, with a margin of so many pixels."""
        low, high = northing(np.array([area.south, area.north])).tolist()
        across, up = area.east - area.west, high - low
        step = max(across / (width - 2 * margin), up / (height - 2 * margin), _CLOSEST)
        middle = ((area.west + area.east) / 2 + 180) % 360 - 180
        return cls(width, height, middle, (low + high) / 2, min(step, 360 / (width - 2 * margin)))

    def pixels(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Where points of the projection are, from the top left corner."""
        return self.width / 2 + (x - self.x) / self.step, self.height / 2 - (y - self.y) / self.step

    def place(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        return self.pixels(_around(longitude, self.x), northing(latitude))

    def moved(self, margin: int, zoom: float = 1, right: float = 0, up: float = 0) -> Area:
        """The area that gives this frame, closer by `zoom` and moved by shares of its size."""
        x, y = self.x + right * self.width * self.step, self.y + up * self.height * self.step
        wide, high = ((side / 2 - margin) * self.step / zoom for side in (self.width, self.height))
        return Area(_latitude(y - high), x - wide, _latitude(y + high), x + wide)

    @property
    def metres_per_pixel(self) -> float:
        """At its middle."""
        return self.step * _METRES_PER_DEGREE * math.cos(math.radians(_latitude(self.y)))

    def scale(self, most_pixels: int) -> tuple[int, str]:
        """A bar of a round length: its pixels, and its label."""
        most = most_pixels * self.metres_per_pixel
        power = 10 ** math.floor(math.log10(most))
        metres = max(digit * power for digit in (1, 2, 5) if digit * power <= most)
        label = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
        return round(metres / self.metres_per_pixel), label
