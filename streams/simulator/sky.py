"""A day's sun and weather. The climate is a plausible function of latitude, no real place's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal

import numpy as np
import pandas as pd
import pvlib

from detectors.fleet import Site
from streams.simulator.chance import DAY, Floats, dice, wander

Weather = Literal["clear", "broken", "overcast", "stormy"]

# Gives the cloud's pattern for some scales, as `wander` takes them, with a row for each place.
Pattern = Callable[..., Floats]
# Makes that pattern from the day's generator, its seconds, and the wind's direction and speed.
Drift = Callable[[np.random.Generator, Floats, Floats, float], Pattern]


@dataclass
class Sky:
    """The steps of one day. Irradiance has a row for each place on the site."""

    time: Floats  # POSIX seconds at the middle of each step
    hour: Floats  # mean solar time, to the nearest time zone
    elevation: Floats
    azimuth: Floats
    dni: Floats
    dhi: Floats
    temp_air: Floats
    wind_speed: Floats

    @property
    def ghi(self) -> Floats:
        return self.dhi + self.dni * np.maximum(np.sin(np.radians(self.elevation)), 0)


def midnight(site: Site, day: int) -> int:
    """When the site's solar day of that number begins, to the hour."""
    return day * DAY - round(site.longitude / 15) * 3600


def day_number(site: Site, time: float) -> int:
    return int((time - midnight(site, 0)) // DAY)


def in_turn(sky: Weather | Sequence[Weather | None] | None, turn: int) -> Weather | None:
    """The weather that was asked for on the day of that turn, counted from the first."""
    return sky if sky is None or isinstance(sky, str) else sky[turn % len(sky)]


def make_sky(
    site: Site, seed: int, day: int, time: Floats, places: Floats, weather: Weather | None
) -> Sky:
    """The sky at `time`, over `places` given as metres east and north of the site's middle."""

    def drift(rng: np.random.Generator, seconds: Floats, downwind: Floats, speed: float) -> Pattern:
        """The wind carries one field of cloud over the site, so each place sees it in turn."""
        return partial(wander, rng, seconds - (places @ downwind / speed)[:, None])

    elevation, azimuth = _sun(site.latitude, site.longitude, time.tobytes()).copy()
    weather = weather or weather_of(dullness(site, seed, day))
    return clouded_sky(site, seed, day, time, (elevation, azimuth), drift, weather)


@lru_cache(maxsize=64)
def _sun(latitude: float, longitude: float, time: bytes) -> Floats:
    """Its apparent elevation and azimuth, which cost more than all the rest of a simulated day."""
    moments = pd.to_datetime(np.frombuffer(time), unit="s", utc=True)
    sun = pvlib.solarposition.spa_python(moments, latitude, longitude)
    return np.array([sun["apparent_elevation"], sun["azimuth"]])


def clouded_sky(
    site: Site,
    seed: int,
    day: int,
    time: Floats,
    sun: tuple[Floats, Floats],
    drift: Drift,
    weather: Weather,
) -> Sky:
    """The sky in the site's air and wind, for a sun at this elevation and azimuth."""
    rng = dice(seed, site.id, "sky", day)
    seconds = time - midnight(site, day)
    elevation, azimuth = sun
    clear = pvlib.clearsky.simplified_solis(
        np.maximum(elevation, 0),
        aod700=rng.uniform(0.03, 0.14),
        precipitable_water=rng.uniform(0.8, 2.5),
        dni_extra=pvlib.irradiance.get_extra_radiation(day % 365.25 + 1),
    )
    heading, speed = rng.uniform(0, 2 * np.pi), rng.uniform(5, 14)
    pattern = drift(rng, seconds, np.array([np.sin(heading), np.cos(heading)]), speed)
    beam, scattered = _cloud(rng, pattern, weather)
    up = elevation > 0
    return Sky(
        time=time,
        hour=seconds / 3600,
        elevation=elevation,
        azimuth=azimuth,
        dni=np.where(up, beam * clear["dni"], 0.0),
        dhi=np.where(up, beam * clear["dhi"] + scattered * clear["ghi"], 0.0),
        temp_air=_temp_air(site, seed, day, seconds) + 0.3 * wander(rng, seconds, (900, 1)),
        wind_speed=speed / 4 * np.exp(0.35 * wander(rng, seconds, (7200, 1), (180, 0.6))),
    )


def _summer(site: Site, day: int) -> float:
    """1 in the warmest week of the site's year, and -1 in the coldest."""
    return float(np.cos(2 * np.pi * (day - 200) / 365.25) * np.sign(site.latitude))


def dullness(site: Site, seed: int, day: int) -> float:
    """Weather tends to last, and is duller in a high latitude's winter."""
    today, yesterday = (dice(seed, site.id, "front", d).standard_normal() for d in (day, day - 1))
    return 0.85 * today + 0.5 * yesterday + abs(site.latitude) / 90 * (0.5 - _summer(site, day))


def weather_of(dull: float) -> Weather:
    return "clear" if dull < -0.45 else "broken" if dull < 0.7 else "overcast"


def _cloud(rng: np.random.Generator, pattern: Pattern, weather: Weather) -> tuple[Floats, Floats]:
    """The share of the clear sky that gets through, and of its GHI that cloud scatters down."""
    thickness = pattern((10_800, 1), (1500, 0.6), (240, 0.2))
    if weather == "clear":
        return 0.99 + 0.003 * thickness, np.zeros_like(thickness)
    if weather == "overcast":
        return np.zeros_like(thickness), np.minimum(
            rng.uniform(0.13, 0.36) * np.exp(0.3 * thickness), 0.7
        )
    if weather == "stormy":
        return np.zeros_like(thickness), np.minimum(
            rng.uniform(0.015, 0.06) * np.exp(0.7 * thickness), 0.7
        )
    field = pattern((7200, 0.7), (900, 1), (240, 0.7), (60, 0.25))
    field += rng.uniform(-0.8, 0.6)
    cover = 1 / (1 + np.exp(-7 * field))
    bright_edge = 0.15 * np.exp(-(field**2) / 0.6)
    return 1 - cover, cover * 0.33 * np.exp(0.2 * thickness) + bright_edge


def _temp_air(site: Site, seed: int, day: int, seconds: Floats) -> Floats:
    mean = 27 - 0.006 * site.latitude**2 + 0.19 * abs(site.latitude) * _summer(site, day)
    spell = [dice(seed, site.id, "spell", d).normal(0, 2.5) for d in (day, day + 1)]
    afternoon = np.cos(2 * np.pi * (seconds / DAY - 15 / 24))
    return np.asarray(mean + np.interp(seconds, [0, DAY], spell) + 4 * afternoon)
