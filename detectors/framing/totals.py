"""A site that tells only how much each inverter made in a day.

Each total is spread over its day in the shape of a clear sky, so that the later stages can book it
as they book any reading. That shape is made up: only sums over whole days may be compared.
"""

from datetime import datetime, time, timedelta
from typing import Any, ClassVar
from zoneinfo import ZoneInfo

from detectors.base.durations import DAY, HOUR
from detectors.base.state import Stateful
from detectors.base.sun import Sun
from detectors.fleet import Site

Hours = list[tuple[int, dict[str, Any]]]  # readings, each stamped in the middle of its hour


def day_of(site: Site, stamp: float) -> tuple[int, int]:
    """The start and the end of the local date that a total with this stamp is for."""
    zone = ZoneInfo(site.timezone)
    start = datetime.combine(datetime.fromtimestamp(stamp, zone).date(), time.min, zone)
    return int(start.timestamp()), int((start + timedelta(1)).timestamp())


def is_total(site: Site, values: dict[str, Any]) -> bool:
    """Whether a reading has a daily total, and is not the weather or the neighbours' reply."""
    return site.daily_totals and any(_energy(values, each.id) >= 0 for each in site.inverters)


def is_unfinished(site: Site, stamp: float, now: float) -> bool:
    """Whether a total with this stamp can still grow, as the sun has yet to set."""
    if now - stamp > 2 * DAY:
        return False
    return any(middle > now for middle in _shape(site, stamp))


def _shape(site: Site, stamp: float) -> dict[int, float]:
    """The share of a clear day's light in each hour up to sunset, by the middle of the hour."""
    start, end = day_of(site, stamp)
    sun = Sun(site.latitude, site.longitude)
    light: dict[int, float] = {}
    for middle in range(start + HOUR // 2, end, HOUR):
        sun.move(middle)
        light[middle] = sun.ghi if sun.up > 0 else 0.0
    whole = sum(light.values())
    last = max([0] + [middle for middle, ghi in light.items() if ghi > 0])
    return {middle: ghi / whole for middle, ghi in light.items() if middle <= last}


class Totals(Stateful):
    """Gathers a day's totals, which may come one inverter at a time."""

    KEPT: ClassVar[tuple[str, ...]] = ("start", "energies")

    def __init__(self, site: Site) -> None:
        self.site = site
        self.start = 0  # of the latest day
        self.energies: dict[str, float] = {}  # its Wh by inverter, until they are spread

    def add(self, stamp: int, values: dict[str, Any]) -> Hours:
        """Take a reading, and give the hours of the days that it completes."""
        today = self.site.on(datetime.fromtimestamp(stamp, ZoneInfo(self.site.timezone)).date())
        found = {each.id: _energy(values, each.id) for each in today.inverters}
        energies = {id: wh for id, wh in found.items() if wh >= 0}
        if not energies or stamp <= 0:
            return []
        start, _ = day_of(self.site, stamp)
        hours = self.flush() if start != self.start else []
        self.start, self.energies = start, energies | self.energies
        return hours + (self.flush() if self.energies.keys() >= found.keys() else [])

    def flush(self) -> Hours:
        """The hours of the day that still waits for some of its inverters."""
        energies, self.energies = self.energies, {}
        shape = _shape(self.site, self.start) if energies else {}
        return [
            (middle, {f"{id}.p_ac": wh * share for id, wh in energies.items()})
            for middle, share in shape.items()
        ]


def _energy(values: dict[str, Any], inverter: str) -> float:
    """The day's Wh, or a negative number. A power is the mean of all 24 hours."""
    for field, hours in ("energy_interval", 1), ("p_ac", DAY // HOUR):
        value = values.get(f"{inverter}.{field}")
        if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e12:
            return float(value) * hours
    return -1.0
