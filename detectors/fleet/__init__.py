"""What a site is: the fleet file as typed, immutable records.

Names and units follow pvlib's glossary. Whatever is ``None`` is learned or left out.
"""

import re
from collections.abc import Iterator
from datetime import date, datetime
from typing import Annotated, Final, Literal

from msgspec import Meta, field
from msgspec.structs import replace

from detectors.fleet.entry import Entry
from detectors.fleet.prices import Tariff, price_on
from detectors.fleet.sources import Files, Sources

Watts = Annotated[float, Meta(gt=0, le=1e10)]
Amount = Annotated[float, Meta(ge=0, le=1e12)]
Count = Annotated[int, Meta(ge=1, le=100_000)]
Tilt = Annotated[float, Meta(ge=0, le=90)]
Azimuth = Annotated[float, Meta(ge=0, le=360)]
Minutes = Annotated[int, Meta(ge=-720, le=720)]
Accepted = Literal["no_output", "low_output", "shading"]

LABEL_NAME: Final = re.compile(r"(?!__)[a-zA-Z_][a-zA-Z0-9_]*")  # Prometheus' data model


class Tracker(Entry, frozen=True, kw_only=True):
    """A single-axis tracker, with the arguments of `pvlib.tracking.singleaxis`."""

    axis_tilt: Tilt = 0.0
    axis_azimuth: Azimuth = 180.0
    max_angle: Tilt = 60.0
    backtrack: bool = True
    gcr: Annotated[float, Meta(gt=0, le=1)] = 0.35


class Surface(Entry, frozen=True, kw_only=True):
    """Something that faces the sky. Angles are degrees, azimuth east of north."""

    id: str
    tilt: Tilt | None = None
    azimuth: Azimuth | None = None
    tracker: Tracker | None = None
    known_as: tuple[str, ...] = ()  # what exports and live sources call it, besides its id


class Sensor(Surface, frozen=True, kw_only=True):
    """A weather station or a reference cell; its orientation is that of its `poa_global`."""

    estimated: bool = False  # its values come from a satellite or a weather model, and may be late


class Array(Surface, frozen=True, kw_only=True):
    """Modules that are measured as one."""

    pdc0: Watts | None = None
    strings: Count | None = None
    gamma_pdc: Annotated[float, Meta(ge=-0.01, le=0)] = -0.004  # 1/K
    bifacial: bool = False
    module: str | None = None  # a name in the CEC module table
    area: Annotated[float, Meta(gt=0)] | None = None  # m²
    accept: tuple[Accepted, ...] = ()  # known states that are not to be announced


class Mppt(Array, frozen=True, kw_only=True):
    """One DC input of an inverter."""


class Inverter(Array, frozen=True, kw_only=True):
    """An inverter. Without `mppts` it is its own unit, and the array's fields apply to it."""

    pac0: Watts | None = None
    mppts: tuple[Mppt, ...] = ()
    since: date | None = field(default=None, name="from")  # the first day on which it was installed
    until: date | None = None  # and the last
    # Traits, which are concluded from the readings unless they are stated:
    battery: bool | None = None  # between the array and the AC side
    optimisers: bool | None = None  # which hold the DC voltage fixed
    reversed: bool | None = None  # its `p_ac` is negative when it produces
    on_change: bool | None = None  # a value is sent only when it has changed
    clock_ahead_minutes: Minutes | None = None  # of the site's other devices

    @property
    def rating(self) -> float | None:
        """Its DC rating in W, if it is stated or those of all its MPPTs are."""
        parts = [mppt.pdc0 or 0.0 for mppt in self.mppts]
        return sum(parts) if parts and all(parts) else self.pdc0

    def is_installed(self, day: date) -> bool:
        """Whether a local date lies between its `from` and its `until`, or on one of them."""
        return (self.since or day) <= day <= (self.until or day)

    def arrays(self) -> list[tuple[str, Array]]:
        """Its units by name: its MPPTs, or else itself."""
        return [(f"{self.id}.{mppt.id}", mppt) for mppt in self.mppts] or [(self.id, self)]


class Meter(Entry, frozen=True, kw_only=True):
    """A revenue meter, which measures all of the site's inverters together."""

    id: str
    known_as: tuple[str, ...] = ()


class Maintenance(Entry, frozen=True, kw_only=True):
    """Planned work on a unit, or on the site. A time without an offset is in the site's zone."""

    start: datetime
    end: datetime
    unit: str = ""
    note: str = ""


class Alerts(Entry, frozen=True, kw_only=True):
    """What a loss must cost each day to be told. Money is in the currency of `price_per_kwh`."""

    least_kwh_per_day: Amount = 0.0
    least_cost_per_day: Amount = 0.0
    critical_cost_per_day: Amount | None = None


class Site(Entry, frozen=True, kw_only=True):
    """Everything under one sky: the unit of state and of partitioning.

    Its fields are the keys of a site in the fleet file.

    >>> from detectors import parse_fleet
    >>> (site,) = parse_fleet('''
    ... sites:
    ...   - {id: barn, latitude: 48, longitude: 11, timezone: UTC,
    ...      inverters: [{id: inv1, mppts: [{id: east}, {id: west}]}]}
    ... ''').sites
    >>> site.interval, site.unit_names()
    (60, ['inv1', 'inv1.east', 'inv1.west'])
    """

    id: str
    latitude: Annotated[float, Meta(ge=-90, le=90)]
    longitude: Annotated[float, Meta(ge=-180, le=180)]
    timezone: str
    name: str = ""  # what people call it
    owner: str = ""  # an id that all of a customer's sites share
    pdc0: Watts | None = None  # of the whole site
    budget_kwh: tuple[Amount, ...] = ()  # of January to December
    interval: Annotated[int, Meta(ge=1, le=3600)] = 60  # s
    timestamps: Literal["end", "start"] = "end"
    daily_totals: bool = False  # each reading is the energy of its whole local date
    clock_ahead_minutes: Minutes | None = None  # of the sun; concluded unless it is stated
    price_per_kwh: Tariff = None  # ask `price_on` for a number
    currency: str = ""
    alerts: Alerts = Alerts()
    labels: dict[str, str] = {}
    neighbours: bool = True  # whether it is compared with other sites, and they with it
    sensors: tuple[Sensor, ...] = ()
    inverters: tuple[Inverter, ...] = ()
    meters: tuple[Meter, ...] = ()
    maintenance: tuple[Maintenance, ...] = ()
    known_as: tuple[str, ...] = ()  # what exports call it, besides its id
    files: tuple[Files, ...] = ()
    sources: Sources | None = None

    @property
    def title(self) -> str:
        """Its name, or else its id."""
        return self.name or self.id

    @property
    def rating(self) -> float | None:
        """The DC rating in W of the inverters that stay if all have one, or else the site's."""
        parts = [each.rating or 0.0 for each in self.inverters if each.until is None]
        return sum(parts) if parts and all(parts) else self.pdc0

    def on(self, day: date) -> "Site":
        """The site with the inverters that were installed on a local date.

        They have no `until`, but for one whose last day it is while another has its first. That one
        counts as replaced, and its rating is no longer the site's.
        """
        if not any(each.since or each.until for each in self.inverters):
            return self
        dated = sorted(self.inverters, key=lambda each: each.since or date.min)
        latest = {each.id: each for each in dated if each.is_installed(day)}
        swap = any(each.since == day for each in latest.values())
        installed = (
            each if swap and each.until == day != each.since else replace(each, until=None)
            for each in self.inverters
            if latest.get(each.id) is each
        )
        return replace(self, inverters=tuple(installed))

    def price_on(self, day: date) -> float | None:
        """The price of a kWh on a local date, if it has one."""
        return price_on(self.price_per_kwh, day)

    def unit_names(self) -> list[str]:
        """Each inverter, followed by its MPPTs."""
        names = (
            name
            for inverter in self.inverters
            for name in (inverter.id, *(f"{inverter.id}.{mppt.id}" for mppt in inverter.mppts))
        )
        return list(dict.fromkeys(names))  # A replacement may have the id of the one before it.

    def arrays(self) -> Iterator[tuple[str, Inverter, Array]]:
        """Each unit (an MPPT, or an inverter without any) as its name, inverter and array."""
        for inverter in self.inverters:
            for name, array in inverter.arrays():
                yield name, inverter, array


class Fleet(Entry, frozen=True, kw_only=True):
    """A whole fleet file, as `parse_fleet` returns it.

    >>> from detectors import SiteMonitor, parse_fleet
    >>> fleet = parse_fleet('''
    ... sites:
    ...   - {id: barn, latitude: 48, longitude: 11, timezone: UTC, inverters: [{id: inv1}]}
    ...   - {id: school, latitude: 52, longitude: 13, timezone: UTC, inverters: [{id: inv1}]}
    ... ''')
    >>> monitors = {site.id: SiteMonitor(site) for site in fleet.sites}
    >>> list(monitors)
    ['barn', 'school']
    """

    sites: tuple[Site, ...]
    editable: bool = True  # whether it may be changed on the pages too
