"""A draft, tried on the files that it was made from, just as `replay` will read them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from math import inf
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from detectors import Fleet, Site, SiteMonitor
from streams.reading import Reading
from streams.sources.file_stream import read_files
from streams.sources.files.notes import Warn
from streams.sources.mapping.audit import Audit

_DAYS = 3  # that are run through the monitor: the first and the last may be partial
_ENERGY_FIELDS = (
    ".p_ac",
    ".energy_total",
    ".energy_interval",
    ".p_battery",
    ".p_dc",
    ".v_dc",
    ".i_dc",
)


class Yield(NamedTuple):
    """One day's production."""

    day: date
    energy_wh: float
    peak_w: float  # the sum of each inverter's highest power; 0 if there are only counters


class Span(NamedTuple):
    """The local dates of a site's first and last readings."""

    first: date
    last: date


@dataclass
class _FirstDays:
    """Runs a site's first days through a monitor."""

    site: Site
    days: list[date] = field(default_factory=list)
    peaks: dict[str, float] = field(default_factory=dict)
    earliest: float = inf
    latest: float = -inf

    def __post_init__(self) -> None:
        self._monitor, self._zone = SiteMonitor(self.site), ZoneInfo(self.site.timezone)

    def take(self, reading: Reading) -> None:
        self.earliest, self.latest = (
            min(self.earliest, reading.time),
            max(self.latest, reading.time),
        )
        values = {c: v for c, v in reading.values.items() if c.endswith(_ENERGY_FIELDS)}
        if len(self.days) > _DAYS or not values:
            return
        day = datetime.fromtimestamp(reading.time, self._zone).date()
        if day not in self.days:
            self.days.append(day)
        self._monitor.feed(reading.time, values)
        for channel in (f"{inverter.id}.p_ac" for inverter in self.site.inverters):
            if isinstance(value := values.get(channel), int | float) and value > 0:
                self.peaks[channel] = max(value, self.peaks.get(channel, 0.0))

    def span(self) -> Span:
        ends = self.earliest, self.latest
        return Span(*(datetime.fromtimestamp(end, self._zone).date() for end in ends))

    def best(self) -> Yield | None:
        self._monitor.flush()
        output = self._monitor.drain(full=True)
        energies = {row.date: row.energy_wh or 0.0 for row in output.days if not row.unit}
        energies |= {row.date: row.energy_wh or 0.0 for row in output.amendments if not row.unit}
        whole = [day for day in self.days[:_DAYS] if day in energies]
        day = max(whole, key=energies.__getitem__, default=None)
        return Yield(day, energies[day], sum(self.peaks.values())) if day else None


class Trial(NamedTuple):
    yields: dict[str, Yield]  # by site
    doubts: list[tuple[str, str]]  # each with its site
    spans: dict[str, Span]  # by site


def try_out(fleet: Fleet, paths: Sequence[Path], warn: Warn) -> Trial:
    audit = Audit(fleet)
    sites = {site.id: site for site in fleet.sites}
    started: dict[str, _FirstDays] = {}
    for reading in audit.watch(read_files(fleet, paths, warn=warn)):
        if reading.site not in started:
            started[reading.site] = _FirstDays(sites[reading.site])
        started[reading.site].take(reading)
    yields = {name: best for name, days in started.items() if (best := days.best())}
    return Trial(yields, [*audit.doubts()], {name: days.span() for name, days in started.items()})
