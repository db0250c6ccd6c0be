"""A site's stored records and ledger over a period, as arrays with a row for each record."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Final
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pvlib

from detectors.evaluation.arithmetic import Flags, Floats, Integers, Unsupported, divide, listed
from detectors.evaluation.period.equipment import day_by_day
from detectors.evaluation.period.units import HELD_BACK, OUTAGES, Units, gather
from detectors.fleet import Array, Site
from detectors.fleet.timeline import Timeline, merged
from detectors.ledger.meters import record_row
from detectors.results import CAUSES, Day, Incident, JudgedHour, Record

WEATHER: Final = (
    "elevation",
    "azimuth",
    "ghi",
    "temp_air",
    "temp_module",
    "wind_speed",
    "light_coverage",
    "temp_coverage",
    "wind_coverage",
)


class History:
    """Every daylight record from `first` to `last`, local dates, both included.

    Daylight for which nothing was stored gets empty rows, so that it counts as missing. `since`
    and `until` are the POSIX times at which monitoring began and which it has reached. Pass it
    through `timing.timed` before you give it to a method.

    Every unit that the site had on any of the days has a column, and `site` has them all. `pdc0`
    and `pac0` are their last ratings, and `dc_ratings` and `ac_ratings` those of each record.
    """

    def __init__(
        self,
        site: Site,
        first: date,
        last: date,
        records: Iterable[Record],
        days: Iterable[Day],
        incidents: Iterable[Incident] = (),
        since: float = -np.inf,
        until: float = np.inf,
        judged: Iterable[JudgedHour] = (),
        timeline: Timeline | None = None,
        costs: Mapping[str, float] | None = None,
    ) -> None:
        self.first, self.last = first, last
        self.site = site
        self.start, self.end = bounds(site, first, last)
        self.end = int(min(self.end, until))
        stored = sorted(
            (r for r in records if self.start <= r.end - r.seconds / 2 < self.end),
            key=lambda record: record.end,
        )
        if not stored:
            raise Unsupported(f"no daylight was recorded from {first} to {last}")

        rows = pd.DataFrame(
            {name: [getattr(r, name) for r in stored] for name in ("end", "seconds", *WEATHER)},
            dtype=float,
        )
        rows = pd.concat([rows, self._holes(rows, since)], ignore_index=True).sort_values("end")
        place = np.argsort(rows.index.to_numpy())[: len(stored)]
        self.weather: dict[str, Floats] = {name: rows[name].to_numpy(copy=True) for name in WEATHER}
        self.middle: Floats = (rows["end"] - rows["seconds"] / 2).to_numpy()
        self.hours: Floats = rows["seconds"].to_numpy() / 3600
        self.times = pd.to_datetime(self.middle, unit="s", utc=True).tz_convert(site.timezone)
        wall = self.times.tz_localize(None)
        self.dates = pd.date_range(first, last)
        self.day: Integers = (wall.normalize() - self.dates[0]).days.to_numpy(dtype=np.int64)
        self.time_of_day: Floats = (wall - wall.normalize()).total_seconds().to_numpy() / 3600

        self.days = [day for day in days if first <= day.date <= last]
        watched: dict[date, set[str]] = {day: set() for day in self.dates.date}
        for day, units in set(zip(self.day[place], (r.units for r in stored), strict=True)):
            watched[first + timedelta(days=int(day))].update(units)
        self.timeline = timeline or Timeline.of(site)
        self.stood = day_by_day(self.timeline, watched, self.days)  # on each of `dates`
        self.site = site = merged(list({id(each): each for each in self.stood}.values()))
        if not site.inverters:
            raise Unsupported(f"no inverter was installed from {first} to {last}")

        self.specs: tuple[Array, ...] = tuple(array for _, _, array in site.arrays())
        self.pdc0: Floats = np.array([array.pdc0 or np.nan for array in self.specs], dtype=float)
        self.pac0: Floats = np.array([i.pac0 or np.inf for i in site.inverters], dtype=float)
        sizes = [len(inverter.mppts) or 1 for inverter in site.inverters]
        self.owner: Integers = np.repeat(np.arange(len(sizes)), sizes)
        self._firsts = np.cumsum([0, *sizes[:-1]])
        self.is_dc: Flags = np.array([bool(i.mppts) for _, i, _ in site.arrays()])
        self.arrays = gather(tuple(name for name, _, _ in site.arrays()), stored, place, len(rows))
        self.inverters = gather(tuple(i.id for i in site.inverters), stored, place, len(rows))
        self.meters = gather(tuple(record_row(m.id) for m in site.meters), stored, place, len(rows))
        self.incidents = list(incidents)
        self.judged = list(judged)
        self.costs = costs or {}  # the Wh that the ledger has of each incident in the period
        self.weather_seconds: int | None = None  # between readings of light, if it was spread

    def _each_day(self, figures: Callable[[Site], list[float]]) -> Floats:
        """A row of figures for each of `dates`, from what stood on it."""
        rows = {key: figures(site) for key, site in {id(s): s for s in self.stood}.items()}
        return np.array([rows[id(site)] for site in self.stood], dtype=float)

    def _each_record(self, figures: Callable[[Site], list[float]]) -> Floats:
        """The same for each record. It takes no memory if nothing has changed."""
        table = self._each_day(figures)
        if np.array_equal(table[1:], table[:-1], equal_nan=True):
            return np.broadcast_to(table[0], (len(self.day), table.shape[1]))
        return np.asarray(table[self.day])

    @cached_property
    def dc_ratings(self) -> Floats:
        """Each array's W in each record: 0 while it was not installed, and NaN if not stated."""

        def ratings(site: Site) -> list[float]:
            found = {name: array.pdc0 or np.nan for name, _, array in site.arrays()}
            # An inverter whose inputs were not measured yet stands for all of them.
            whole = [found.get(self.inverters.names[i], 0.0) for i in self.owner] * self.shares
            return [found.get(*pair) for pair in zip(self.arrays.names, whole, strict=True)]

        return self._each_record(ratings)

    @cached_property
    def ac_ratings(self) -> Floats:
        """Each inverter's limit in each record, in W. It is infinite if it is not stated."""

        def ratings(site: Site) -> list[float]:
            found = {each.id: each.pac0 or np.inf for each in site.inverters}
            return [found.get(name, np.inf) for name in self.inverters.names]

        return self._each_record(ratings)

    @cached_property
    def installed(self) -> Flags:
        """Whether each inverter was there in each record."""
        return self.any_input(self.dc_ratings != 0)

    @cached_property
    def site_ratings(self) -> Floats:
        """The site's DC and AC W on each of `dates`, in which a replaced inverter has no part."""

        def sums(site: Site) -> list[float]:
            staying = [each for each in site.inverters if each.until is None]
            dc = sum(array.pdc0 or np.nan for each in staying for _, array in each.arrays())
            return [dc, sum(each.pac0 or np.inf for each in staying)]

        return self._each_day(sums)

    @cached_property
    def parts(self) -> Floats:
        """Each array's part of the plant in each record."""
        sizes = np.where(self.dc_ratings == 0, 0.0, self.weights)
        return np.asarray(np.nan_to_num(divide(sizes, sizes.sum(axis=1, keepdims=True))))

    def mean_inverter(self, values: Floats | Flags) -> Floats:
        """For each record, the mean over the inverters that were installed."""
        count = np.maximum(self.installed.sum(axis=1), 1)
        return np.asarray((values * self.installed).sum(axis=1) / count)

    def between(self, start: float, end: float) -> Flags:
        """The records that overlap the time between two POSIX times."""
        half = self.hours * 1800
        return np.asarray((self.middle + half > start) & (self.middle - half < end))

    def during(self, incident: Incident, units: Units) -> Flags:
        """The records that overlap an incident, in the columns of the units that it covers."""
        rows = self.between(*span(incident))
        columns = [incident.covers(name) for name in units.names]
        return np.asarray(np.outer(rows, columns))

    def own(self, incident: Incident, units: Units) -> Flags:
        """Its records. A fault that recurs spans weeks, and another of its kind may lie between."""
        flags, (start, end) = self.during(incident, units), span(incident)
        for other in self.incidents:
            summarised = other.suppressed_by == "flood" and not incident.lost_wh
            if other.kind == incident.kind and other.lost_wh and not summarised:
                since, until = span(other)
                if until - since < end - start:
                    flags &= ~self.during(other, units)
        return flags

    def _holes(self, rows: pd.DataFrame, since: float) -> pd.DataFrame:
        step = rows["seconds"].iloc[-1]
        opens = np.r_[max(self.start, since), rows["end"]]
        closes = np.r_[rows["end"] - rows["seconds"], self.end]
        wide = closes - opens >= step
        gaps = zip(opens[wide], closes[wide], strict=True)
        ends = np.concatenate([[], *(np.arange(a + step, b + 1, step) for a, b in gaps)])
        if not len(ends):
            return rows.iloc[:0]
        middles = pd.to_datetime(ends - step / 2, unit="s", utc=True)
        sun = pvlib.solarposition.ephemeris(middles, self.site.latitude, self.site.longitude)
        holes = pd.DataFrame(
            {
                "end": ends,
                "seconds": step,
                "elevation": sun["elevation"].to_numpy(),
                "azimuth": sun["azimuth"].to_numpy(),
            }
        )
        # A degree of margin: the monitor's own dawn and dusk must not look like holes.
        return holes[holes["elevation"] > 1]

    @cached_property
    def dc_only(self) -> bool:
        """Whether only the inputs were measured, so that the site's energy has to be their DC."""
        no_ac = not any(day.energy_wh for day in self.days if not day.unit)
        return bool(
            no_ac
            and self.arrays.coverage.any(where=self.dc_ratings != 0)
            and not self.inverters.coverage.any(where=self.installed)
        )

    @property
    def producers(self) -> Units:
        """The units whose power adds up to the site's."""
        return self.arrays if self.dc_only else self.inverters

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """The site's energy and its losses by cause, in Wh, for each of `dates`."""
        rows = {
            pd.Timestamp(day.date): {"energy": day.energy_wh, **day.lost_wh}
            for day in self.days
            if not day.unit
        }
        table = pd.DataFrame.from_dict(rows, orient="index", dtype=float)
        table = table.reindex(index=self.dates, columns=["energy", *CAUSES]).fillna(0.0)
        if self.dc_only:
            wh = self.arrays.power * self.arrays.coverage * self.hours[:, None]
            table["energy"] = self.by_day(np.nan_to_num(wh))
        return table

    @cached_property
    def metered_hours(self) -> Floats:
        """For how long each inverter's power is known in each record."""
        return self.inverters.coverage * self.hours[:, None]

    @cached_property
    def due_hours(self) -> Floats:
        """For how long data is owed in each record: not at dawn and dusk, when inverters sleep."""
        return np.where(self.weather["elevation"] > 2, self.hours, 0.0)

    @cached_property
    def sun(self) -> Floats:
        """Each record's weight in a day's production: an hour at noon is worth more than dawn's."""
        return np.sin(np.radians(np.maximum(self.weather["elevation"], 0.0))) * self.hours

    @cached_property
    def weights(self) -> Floats:
        """Each array's part of the plant: by DC rating, else by AC rating, else equal."""
        for sizes in (self.pdc0, self.pac0[self.owner] * self.shares):
            if np.isfinite(sizes).all():
                return np.asarray(sizes / sizes.sum())
        return self.shares / len(self.pac0)

    @cached_property
    def unrecorded_wh(self) -> Floats:
        """What each day's ledger has of each inverter beyond the records: a counter, or backlog."""
        recorded = self.daily(np.nan_to_num(self.inverters.power) * self.metered_hours)
        return np.nan_to_num(self.day_figures("energy_wh", self.inverters.names) - recorded)

    @cached_property
    def shares(self) -> Floats:
        """Each array's part of its inverter: by rating, or equal where a rating is not stated."""
        equal = 1 / np.bincount(self.owner)[self.owner]
        rated = self.pdc0 / self.by_inverter(self.pdc0)[self.owner]
        return np.where(np.isnan(rated), equal, rated)

    @cached_property
    def inverter_poa(self) -> Floats:
        """The mean irradiance on each inverter's modules."""
        return self.by_inverter(self.arrays.poa * self.shares)

    @cached_property
    def running(self) -> Flags:
        """Whether each inverter ran freely, with no input known to be held back."""
        held = self.arrays.caused_by(*OUTAGES) | self.arrays.flagged(HELD_BACK)
        return np.asarray(self.inverters.running & ~self.any_input(held))

    @cached_property
    def steady(self) -> Flags:
        """Bright sun that differs by under a tenth from the records before and after."""
        light = self.arrays.poa.mean(axis=1)
        calm = np.abs(np.diff(light)) < 0.1 * np.maximum(1.0, self.hours[1:] * 4) * light[1:]
        return np.asarray(np.r_[False, calm] & np.r_[calm, False] & (light >= 400))

    def by_inverter(self, values: Floats) -> Floats:
        """The sum over each inverter's arrays."""
        return np.asarray(np.add.reduceat(values, self._firsts, axis=-1))

    def any_input(self, flags: Flags) -> Flags:
        """Whether any of each inverter's arrays is flagged."""
        return np.asarray(np.logical_or.reduceat(flags, self._firsts, axis=-1))

    def by_day(self, values: Floats) -> Floats:
        """The sum over all units and records of each of `dates`."""
        totals = values.reshape(len(self.day), -1).sum(axis=1)
        return np.asarray(np.bincount(self.day, totals, len(self.dates)), dtype=float)

    def daily(self, values: Floats) -> Floats:
        """Each column's sum over the records of each of `dates`."""
        return np.column_stack([self.by_day(column) for column in values.T])

    def day_figures(self, figure: str, names: tuple[str, ...]) -> Floats:
        """A figure of the ledger for each of `dates` and of the named units; NaN for none."""
        table = np.full((len(self.dates), len(names)), np.nan)
        columns = {name: column for column, name in enumerate(names)}
        for day in self.days:
            if day.unit in columns and (value := getattr(day, figure)) is not None:
                table[(day.date - self.first).days, columns[day.unit]] = value
        return table

    def day_losses(self, names: tuple[str, ...]) -> dict[str, Floats]:
        """For each cause, the ledger's Wh on each of `dates` and of the named units."""
        tables: dict[str, Floats] = {}
        columns = {name: column for column, name in enumerate(names)}
        for day in self.days:
            for cause, wh in day.lost_wh.items() if day.unit in columns else ():
                if cause not in tables:
                    tables[cause] = np.zeros((len(self.dates), len(names)))
                tables[cause][(day.date - self.first).days, columns[day.unit]] = wh
        return tables

    def need_ratings(self) -> None:
        rated = np.asarray(np.isfinite(self.dc_ratings).all(axis=0))
        self._need(rated, "the fleet file states no rating (pdc0) for {}")

    def need_light(self) -> None:
        lit = np.asarray(np.isfinite(self.arrays.poa).any(axis=0))
        if not self.site.sensors:
            raise Unsupported("the site has no irradiance sensor")
        if all(sensor.estimated for sensor in self.site.sensors):
            raise Unsupported("the site’s irradiance is only estimated, and no sensor measures it")
        if not lit.any() and not np.isfinite(self.weather["ghi"]).any():
            raise Unsupported("no irradiance was measured in the period")
        self._need(lit, "no irradiance is known in the plane of {}: state its tilt and azimuth")

    def need_weather(self) -> None:
        self.need_light()
        if not np.isfinite(self.arrays.temp_cell).any():
            raise Unsupported("neither air nor module temperature was measured in the period")

    def need_meter(self) -> None:
        if not self.metered_hours.any(where=self.installed):
            raise Unsupported("no inverter reported its AC power in the period")

    def _need(self, present: Flags, message: str) -> None:
        if not present.all():
            names = (name for name, ok in zip(self.arrays.names, present, strict=True) if not ok)
            raise Unsupported(message.format(listed(names)))


def span(incident: Incident) -> tuple[float, float]:
    """The POSIX times of an incident's start, and of its end or its latest state."""
    return incident.started_at.timestamp(), (incident.ended_at or incident.updated_at).timestamp()


def bounds(site: Site, first: date, last: date) -> tuple[int, int]:
    """The POSIX times of the local midnights that open `first` and close `last`."""
    zone = ZoneInfo(site.timezone)
    start, end = (datetime.combine(day, time(), zone) for day in (first, last + timedelta(days=1)))
    return int(start.timestamp()), int(end.timestamp())


def is_overvoltage(incident: Incident) -> bool:
    """Whether inverters gave way to a high grid voltage in it, on and off."""
    return incident.kind == "grid_event" and "highest_v_ac" in incident.evidence


def is_setpoint(incident: Incident) -> bool:
    """Whether it is about a reported limit that lasted or cost beyond its habit."""
    return "p_limit" in incident.evidence
