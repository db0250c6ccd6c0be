"""A site through time: what stood on each day, by the fleet files that have described it.

An edit holds from the day on which it was made. Three things reach further back, because they say
something about the past:

- a date, as in an inverter's `from` and `until` or in a list of prices,
- a value that is stated for the first time, since nothing else stood in its place,
- a `Correction`.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Final, Literal, NamedTuple, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from detectors.fleet import Array, Inverter, Meter, Mppt, Sensor, Site
from detectors.fleet.prices import Price, Tariff
from detectors.fleet.ratings import by_name, rated
from detectors.fleet.text import suggest

A = TypeVar("A", bound=Array)
D = TypeVar("D", bound=Array | Sensor | Meter)
Key = Literal["pdc0", "pac0", "price_per_kwh", "budget_kwh"]

DATED: Final = (
    "inverters", "sensors", "meters", "pdc0", "budget_kwh", "price_per_kwh", "currency", "interval",
    "daily_totals", "maintenance",
)  # fmt: skip
"""The keys that have a history. The others, such as a name or a label, are always the latest."""

_OF_A_NAMEPLATE: Final = ("pdc0", "pac0", "tilt", "azimuth", "tracker", "strings", "module", "area")
_DAY: Final = timedelta(days=1)


class Version(NamedTuple):
    """A site from a local date on."""

    start: date
    site: Site


class Correction(Struct, frozen=True, kw_only=True):
    """Somebody's word that a value was different from what the fleet file said at the time."""

    site: str
    unit: str = ""  # an inverter or an MPPT
    key: Key
    value: float | tuple[float, ...]
    first: date
    last: date
    reason: str
    by: str = ""
    at: datetime


class Timeline:
    """`versions` are in order, and the first also stands for all the days before it.

    >>> from detectors import Site
    >>> barn = Site(id="barn", latitude=48, longitude=11, timezone="UTC", price_per_kwh=0.11)
    >>> dearer = replace(barn, price_per_kwh=0.2)
    >>> timeline = Timeline([Version(date.min, barn), Version(date(2026, 7, 1), dearer)])
    >>> [timeline.on(date(2026, month, 15)).price_per_kwh for month in (6, 7)]
    [0.11, 0.2]
    """

    def __init__(self, versions: Sequence[Version], corrections: Sequence[Correction] = ()) -> None:
        self.versions, self.corrections = versions, corrections
        self.latest = versions[-1].site

    @classmethod
    def of(cls, site: Site) -> "Timeline":
        """That of a site which has never been edited."""
        return cls([Version(date.min, site)])

    def on(self, day: date) -> Site:
        """What stood on a day: the inverters that were installed, and one price."""
        return self._stretches[bisect_right(self._stretches, day, key=_start) - 1].site

    def stretches(self, first: date = date.min, last: date = date.max) -> list[Version]:
        """What stood on `first`, and from each later day up to `last` that changed it."""
        later = (each for each in self._stretches if first < each.start <= last)
        return [Version(first, self.on(first)), *later]

    def edited(self, site: Site, start: date) -> "Timeline":
        """With the site as the fleet file has it now, which holds from `start`."""
        last = self.versions[-1].start
        start = max(start, last) if _differ(site, self.latest) else last
        earlier = [each for each in self.versions if each.start < start]
        if earlier and not _differ(site, earlier[-1].site):  # The edit has been taken back.
            start = earlier.pop().start
        return Timeline([*earlier, Version(start, site)], self.corrections)

    def objection_to(self, correction: Correction) -> str | None:
        """Why a correction would change nothing, if that is so."""
        unit, key, first, last = correction.unit, correction.key, correction.first, correction.last
        site = merged([each.site for each in self.stretches(first, last)])
        if unit and unit not in site.unit_names():
            return f"it had no unit {unit!r} on those days{suggest(unit, site.unit_names())}"
        if key == "pac0" and unit not in [each.id for each in site.inverters]:
            return "`pac0` belongs to an inverter; name one"
        if unit and key in ("price_per_kwh", "budget_kwh"):
            return f"`{key}` belongs to the whole site, and not to {unit!r}"
        inverters = [each for each in site.inverters if unit in ("", each.id)]
        parts = {name: a.pdc0 for each in inverters for name, a in each.arrays() if name != unit}
        if not unit:
            parts = {each.id: each.rating for each in inverters}
        if key == "pdc0" and parts and all(parts.values()):
            return f"that rating is the sum of those of {', '.join(parts)}; correct one of them"
        return None

    def rated_otherwise(self, other: "Timeline", days: Iterable[date]) -> list[date]:
        """Those of the days on which the other has a rating that this one does not have."""
        turns = sorted({each.start for each in [*self._stretches, *other._stretches]})
        differs = [
            not by_name(other.on(day), {}).items() <= by_name(self.on(day), {}).items()
            for day in turns
        ]
        return [day for day in days if differs[bisect_right(turns, day) - 1]]

    def tariff(self, first: date = date.min, last: date = date.max) -> Tariff:
        """The prices of a period. It is a number if there was only one."""
        prices: list[Price] = []
        for start, site in self.stretches(first, last):
            if not prices or prices[-1].price != site.price_on(start):
                prices.append(Price(start=start, price=site.price_on(start)))
        return tuple(prices) if len(prices) > 1 else prices[0].price

    @cached_property
    def _stretches(self) -> list[Version]:
        found: list[Version] = []
        for day in sorted({date.min, *self._turning_days()}):
            if (site := self._work_out(day)) != (found[-1].site if found else None):
                found.append(Version(day, site))
        return found

    def _turning_days(self) -> list[date]:
        days = [day for each in self.corrections for day in (each.first, _after(each.last))]
        for start, site in self.versions:
            ends = [day for each in site.inverters for day in (each.since, each.until) if day]
            prices = site.price_per_kwh if isinstance(site.price_per_kwh, tuple) else ()
            days += [start, *ends, *map(_after, ends), *(price.start for price in prices)]
        return days

    def _work_out(self, day: date) -> Site:
        at = max(bisect_right(self.versions, day, key=_start) - 1, 0)
        sites = [each.site for each in self.versions]
        site = replace(sites[at], inverters=_installed(sites[at:], day)).on(day)
        for later in sites[at + 1 :]:
            site = _completed(site, later)
        site = replace(
            self.latest,
            **{key: getattr(site, key) for key in DATED}
            | {
                "price_per_kwh": _price(sites, at, day),
                "maintenance": tuple(dict.fromkeys(site.maintenance + self.latest.maintenance)),
            },
        )
        for correction in self.corrections:
            if correction.first <= day <= correction.last:
                site = _corrected(site, correction)
        return site


def merged(sites: Sequence[Site]) -> Site:
    """The last of a site's states, with every device that any of them had, as that was last."""
    inverters = [each for site in sites for each in site.inverters]
    inputs = defaultdict[str, list[Mppt]](list)
    for each in inverters:
        inputs[each.id] += each.mppts
    return replace(
        sites[-1],
        inverters=tuple(replace(i, mppts=_latest(inputs[i.id])) for i in _latest(inverters)),
        sensors=_latest(each for site in sites for each in site.sensors),
        meters=_latest(each for site in sites for each in site.meters),
        maintenance=tuple(dict.fromkeys(each for site in sites for each in site.maintenance)),
    )


def _differ(one: Site, other: Site) -> bool:
    """Whether an edit has changed something that has a history."""
    return any(getattr(one, key) != getattr(other, key) for key in DATED)


def _start(version: Version) -> date:
    return version.start


def _after(day: date) -> date:
    return min(day, date.max - _DAY) + _DAY


def _latest(devices: Iterable[D]) -> tuple[D, ...]:
    return tuple({device.id: device for device in devices}.values())


def _installed(sites: list[Site], day: date) -> tuple[Inverter, ...]:
    """The first site's inverters of that day, and the dates that its later versions have added."""
    in_turn = sorted(sites[0].inverters, key=lambda each: each.since or date.min)
    found = {each.id: each for each in sites[0].inverters}
    found |= {each.id: each for each in in_turn if (each.since or day) <= day}
    for before, site in pairwise(sites):
        known = {(each.id, each.since) for each in before.inverters}
        for each in sorted(site.inverters, key=lambda each: each.since or date.min):
            stood = found.get(each.id)
            if (each.id, each.since) not in known and (
                each.since <= day if each.since else each.until and not stood
            ):
                found[each.id] = each
            elif stood and stood.since == each.since and each.until:
                found[each.id] = replace(stood, until=min(each.until, stood.until or date.max))
    return tuple(found.values())


def _completed(site: Site, later: Site) -> Site:
    """The site, with what a later version is the first to state about the same devices."""
    same = {(each.id, each.since): each for each in later.inverters}

    def completed(inverter: Inverter) -> Inverter:
        if (other := same.get((inverter.id, inverter.since))) is None:
            return inverter
        inputs = {mppt.id: mppt for mppt in other.mppts}
        mppts = tuple(_filled(mppt, inputs.get(mppt.id, mppt)) for mppt in inverter.mppts)
        return replace(_filled(inverter, other), mppts=mppts)

    alike = same.keys() == {(each.id, each.since) for each in site.inverters}
    return replace(
        site,
        inverters=tuple(map(completed, site.inverters)),
        pdc0=site.pdc0 or (later.pdc0 if alike else None),
        budget_kwh=site.budget_kwh or later.budget_kwh,
        currency=site.currency or later.currency,
    )


def _filled(array: A, later: Array) -> A:
    blank = (key for key in _OF_A_NAMEPLATE if getattr(array, key, 0) is None)
    return replace(array, **{key: getattr(later, key) for key in blank})


def _price(sites: list[Site], at: int, day: date) -> float | None:
    """A list of prices holds from its first date, and a number from its own version."""
    first = next((site for site in sites if site.price_per_kwh is not None), sites[0])
    price = first.price_on(day)
    for index, site in list(enumerate(sites))[sites.index(first) :]:
        if isinstance(site.price_per_kwh, tuple):
            price = price if (listed := site.price_on(day)) is None else listed
        elif index <= at:
            price = site.price_per_kwh
    return price


def _corrected(site: Site, correction: Correction) -> Site:
    unit, change = correction.unit, {correction.key: correction.value}
    if not unit:
        return replace(site, **change)
    if correction.key == "pdc0" and not isinstance(correction.value, tuple):
        return rated(site, {unit: correction.value})
    inverters = (replace(each, **change) if each.id == unit else each for each in site.inverters)
    return replace(site, inverters=tuple(inverters))
