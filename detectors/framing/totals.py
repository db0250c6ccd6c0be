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
    return site.daily_totals and any(
        _energy(values, each.id) >= 0 or _amount(values, f"{each.id}.energy_total") > 0
        for each in site.inverters
    )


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

    KEPT: ClassVar[tuple[str, ...]] = ("start", "energies", "counters")

    def __init__(self, site: Site) -> None:
        self.site = site
        self.start = 0  # of the latest day
        self.energies: dict[str, float] = {}  # its Wh by inverter, until they are spread
        self.counters: dict[str, tuple[int, float]] = {}  # by channel: the latest date, and its Wh

    def load(self, saved: dict[str, Any]) -> None:
        """A checkpoint has lists, which compiled code does not take for tuples."""
        super().load(saved)
        self.counters = {name: (at, wh) for name, (at, wh) in saved.get("counters", {}).items()}

    def add(self, stamp: int, values: dict[str, Any]) -> Hours:
        """Take a reading, and give the hours of the days that it completes."""
        if stamp <= 0 or not is_total(self.site, values):
            return []
        day = datetime.fromtimestamp(stamp, ZoneInfo(self.site.timezone)).date()
        inverters = self.site.on(day).inverters
        found = {each.id: self._made(each.id, day.toordinal(), values) for each in inverters}
        if not (energies := {id: wh for id, wh in found.items() if wh >= 0}):
            return []
        start, _ = day_of(self.site, stamp)
        hours = self.flush() if start != self.start else []
        self.start, self.energies = start, energies | self.energies
        return hours + (self.flush() if self.energies.keys() >= found.keys() else [])

    def _made(self, inverter: str, date: int, values: dict[str, Any]) -> float:
        """The day's Wh, or a negative number. A counter must have been read the day before."""
        channel, stated = f"{inverter}.energy_total", _energy(values, inverter)
        total, (read_on, before) = _amount(values, channel), self.counters.get(channel, (0, 0.0))
        if total <= 0 or date <= read_on:  # A portal shows 0 for a counter that it has not read.
            return stated
        self.counters[channel] = date, total
        return total - before if stated < 0 and date == read_on + 1 else stated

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
    energy = _amount(values, f"{inverter}.energy_interval")
    return energy if energy >= 0 else _amount(values, f"{inverter}.p_ac") * (DAY // HOUR)


def _amount(values: dict[str, Any], channel: str) -> float:
    value = values.get(channel)
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e12:
        return float(value)
    return -1.0
