"""The sensor that a site is given, where its weather is asked for, and what it reads."""

from typing import Final, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from detectors.fleet import Fleet, Meter, Sensor, Site, Surface
from streams.reading import Reading

HOUR_S: Final = 3600
DAY_S: Final = 86_400

_ID: Final = "open-meteo"
# This other name marks the sensor as ours, whatever id was free for it.
MARK: Final = "open-meteo.com"

CREDIT: Final = (
    "Weather data by Open-Meteo.com (https://open-meteo.com/), under CC BY 4.0 "
    "(https://creativecommons.org/licenses/by/4.0/). pvwatch derives its own figures from it."
)


class Place(NamedTuple):
    """A position to a tenth of a degree, which is about the grid of the global weather models."""

    latitude: float
    longitude: float

    @classmethod
    def of(cls, site: Site) -> "Place":
        # Adding zero turns -0.0 into 0.0, so that a place has one name.
        return cls(round(site.latitude, 1) + 0.0, round(site.longitude, 1) + 0.0)


class Hours(Struct, frozen=True):
    """One place's hourly means, by a sensor's field. An hour is known by its end."""

    ends: tuple[int, int]  # of the first hour and of the last, in POSIX seconds
    means: dict[str, list[float | None]]

    def at(self, end: int) -> dict[str, float]:
        """The values that are known of one hour."""
        first, last = self.ends
        if not first <= end <= last:
            return {}
        values = ((field, means[(end - first) // HOUR_S]) for field, means in self.means.items())
        return {field: value for field, value in values if value is not None}

    @property
    def known_until(self) -> int:
        """The end of the last hour whose irradiance is known, or 0 if there is none."""
        known = [index for index, ghi in enumerate(self.means["ghi"]) if ghi is not None]
        return self.ends[0] + known[-1] * HOUR_S if known else 0


def equip(fleet: Fleet) -> Fleet:
    """The fleet, with a weather sensor at each site that has no sensor at all."""
    return replace(fleet, sites=tuple(map(_equipped, fleet.sites)))


def _equipped(site: Site) -> Site:
    if site.sensors:
        return site
    devices: list[Surface | Meter] = [*site.inverters, *site.meters]
    taken = {name for device in devices for name in (device.id, *device.known_as)}
    name = _ID
    while name in taken:
        name += "_"
    return replace(site, sensors=(Sensor(id=name, estimated=True, known_as=(MARK,)),))


def weather_sensor(site: Site) -> Sensor | None:
    """The sensor that `equip` has given the site, if any."""
    return next((s for s in site.sensors if s.estimated and MARK in s.known_as), None)


def stamp_to_end(site: Site) -> int:
    """The seconds from the stamp of an hour's reading to the end of that hour."""
    return HOUR_S if site.timestamps == "start" else 0


def reading(site: Site, hours: Hours, end: int) -> Reading | None:
    """What the site's weather sensor sends for one hour, if anything is known of it."""
    sensor, values = weather_sensor(site), hours.at(end)
    if sensor is None or not values:
        return None
    channels = {f"{sensor.id}.{field}": value for field, value in values.items()}
    return Reading(site.id, float(end - stamp_to_end(site)), channels)


def whole_hour(time: float) -> int:
    """The last full hour of UTC at or before this time."""
    return int(time // HOUR_S) * HOUR_S
