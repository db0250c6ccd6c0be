"""Made-up records whose right answers are known, without a monitor in between."""

from collections import Counter
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pvlib

from detectors.base.physics import INVERTER_EFFICIENCY
from detectors.evaluation.evaluate import evaluate
from detectors.evaluation.period.history import History
from detectors.evaluation.period.timing import timed
from detectors.evaluation.terms import Terms
from detectors.fleet import Inverter, Mppt, Sensor, Site
from detectors.ledger.meters import record_row
from detectors.reference.physical import DC_DERATE
from detectors.results import CAUSES, RECORD_FIELDS, Day, Incident, Output, Record
from streams.store import Store, Update
from streams.store.earlier_losses import of_rows, shared

DERATE = DC_DERATE * INVERTER_EFFICIENCY
JUNE = date(2025, 6, 1)


def site(inverters=2, mppts="", pdc0=10_000.0, pac0=None, array=None, **entries):
    array = {"pdc0": pdc0, "tilt": 30, "azimuth": 180} | (array or {})
    inputs = tuple(Mppt(id=name, **array) for name in mppts)
    own = {} if inputs else array
    defaults = {"id": "roof", "latitude": 45, "longitude": 0, "timezone": "UTC"}
    return Site(
        inverters=tuple(
            Inverter(id=f"inv{n + 1}", pac0=pac0, mppts=inputs, **own) for n in range(inverters)
        ),
        **defaults | {"sensors": (Sensor(id="met"),)} | entries,
    )


class Plant:
    """Cloudless days at 25 °C, on which the plant gives just what the physical model expects.

    `plant["inv1"]["power"]` and `plant.weather["ghi"]` are series that a test may change.
    """

    def __init__(self, site, days=10, first=JUNE, seconds=900):
        self.site, self.seconds, self.first = site, seconds, first
        self.last = first + timedelta(days=days - 1)
        opening = pd.Timestamp(first, tz=site.timezone) + pd.Timedelta(seconds=seconds / 2)
        middles = pd.date_range(opening, periods=days * 86400 // seconds, freq=f"{seconds}s")
        sun = pvlib.solarposition.ephemeris(middles, site.latitude, site.longitude)
        sun = sun[sun["elevation"] > 0]
        self.times, size = sun.index, len(sun)
        self.dates = sun.index.date
        self.numbers = np.array([(day - first).days for day in self.dates])
        self.hours = seconds / 3600
        self.weather = {
            **{name: sun[name].to_numpy() for name in ("elevation", "azimuth")},
            **{name: np.full(size, np.nan) for name in ("ghi", "wind_speed", "snow_depth")},
            **{name: np.full(size, 25.0) for name in ("temp_air", "temp_module")},
            **{name: np.ones(size) for name in ("light_coverage", "temp_coverage")},
            "wind_coverage": np.zeros(size),
        }
        start = dict.fromkeys(RECORD_FIELDS, np.nan)
        start |= {"coverage": 1, "reasons": 0, "lost_wh": 0, "cause": -1, "voltage": 230}
        names = [
            name for i in site.inverters for name in (i.id, *(f"{i.id}.{m.id}" for m in i.mppts))
        ]
        self.units = {
            name: {field: np.full(size, value, dtype=float) for field, value in start.items()}
            for name in names
        }
        self.stored = np.ones(size, dtype=bool)
        self.counted_wh = {}  # by date: what the first inverter's counter added to the ledger
        self.availability = {}  # by date: the first inverter's, where backlog has raised it
        self.meter = None  # W
        self.standby_wh = 0.0  # what the meter loses each night
        self.shine(1000 * np.sin(np.radians(self.weather["elevation"])))

    def __getitem__(self, unit):
        return self.units[unit]

    def shine(self, poa, temp_cell=25.0, factor=1.0):
        """Set the weather, and the output to `factor` times the model's."""
        self.poa = poa
        for inverter in self.site.inverters:
            self[inverter.id]["power"][:] = 0
        for name, inverter, array in self.site.arrays():
            heat = 1 + array.gamma_pdc * (temp_cell - 25)
            ac = (array.pdc0 or 5000) * poa / 1000 * heat * DERATE * factor
            self[name]["poa"][:], self[name]["temp_cell"][:] = poa, temp_cell
            self[inverter.id]["power"] += ac
            if inverter.mppts:
                self[name]["power"][:] = ac / INVERTER_EFFICIENCY
        for inverter in self.site.inverters:
            self[inverter.id]["power"].clip(
                max=inverter.pac0 or np.inf, out=self[inverter.id]["power"]
            )

    def during(self, day, start=0, end=24, days=1):
        """The records from hour `start` to hour `end`, counting days from 0."""
        hour = self.times.hour + self.times.minute / 60
        return (self.numbers >= day) & (self.numbers < day + days) & (hour >= start) & (hour < end)

    def lose(self, unit, when, cause, keep=0.0):
        """Cut a unit's output, book the loss as a monitor would, and return it in Wh."""
        inverter = unit.split(".")[0]
        lost = self[unit]["power"][when] * (1 - keep)
        self[unit]["power"][when] *= keep
        if unit != inverter:
            lost *= INVERTER_EFFICIENCY
            self[inverter]["power"][when] -= lost
        if cause == "grid_event":
            self[inverter]["voltage"][when] = 0
        for name in {unit, inverter}:
            self[name]["lost_wh"][when] += lost * self.hours
            self[name]["cause"][when] = CAUSES.index(cause)
        return float(lost.sum() * self.hours)

    def power(self):
        return sum(self[inverter.id]["power"] for inverter in self.site.inverters)

    def silence(self, unit, when):
        """Take a unit's readings away, and return the Wh that it made meanwhile."""
        made = float(self[unit]["power"][when].sum() * self.hours)
        self[unit]["expected"][when] = self[unit]["power"][when]
        self[unit]["power"][when] = self[unit]["voltage"][when] = np.nan
        return made

    def found(self, incidents=(), **options):
        return evaluate(self.history(incidents=incidents), Terms(), **options).findings

    def blank(self, field, when=slice(None), units=None):
        for name in units or self.units:
            self[name][field][when] = np.nan

    def records(self):
        units = dict(self.units)
        if self.meter is not None:
            own = {"power": self.meter, "coverage": np.isfinite(self.meter)}
            units[record_row("grid")] = dict.fromkeys(RECORD_FIELDS, self.meter * np.nan) | own
        cube = np.array([[u[f] for f in RECORD_FIELDS] for u in units.values()], "<f4")
        ends = self.times.as_unit("s").asi8 + self.seconds // 2
        return [
            Record(
                site=self.site.id,
                end=int(ends[row]),
                seconds=self.seconds,
                units=tuple(units),
                values=cube[:, :, row].tobytes(),
                **{name: float(series[row]) for name, series in self.weather.items()},
            )
            for row in np.flatnonzero(self.stored)
        ]

    def days(self):
        rows = []
        for number in np.unique(self.numbers):
            day = self.first + timedelta(days=int(number))
            today = (self.numbers == number) & self.stored
            for name in ("", *self.units):
                units = [self[name]] if name else [self[i.id] for i in self.site.inverters]
                energy = sum(np.nansum((u["power"] * u["coverage"])[today]) for u in units)
                lost = {}
                for unit in units:
                    for cause in set(unit["cause"][today]) - {-1}:
                        wh = float(unit["lost_wh"][today & (unit["cause"] == cause)].sum())
                        lost[CAUSES[int(cause)]] = lost.get(CAUSES[int(cause)], 0) + wh
                row = Day(site=self.site.id, unit=name, date=day, lost_wh=lost)
                row.energy_wh = float(energy * self.hours)
                if name in ("", "inv1"):
                    row.energy_wh += self.counted_wh.get(day, 0)
                    row.data_availability = self.availability.get(day)
                rows.append(row)
            if self.meter is not None:
                row = Day(site=self.site.id, unit="grid", date=day)
                row.energy_wh = float(np.nansum(self.meter[today]) * self.hours - self.standby_wh)
                sun = np.sin(np.radians(self.weather["elevation"][today]))
                row.data_availability = float(sun @ np.isfinite(self.meter[today]) / sun.sum())
                rows.append(row)
        return rows

    def history(self, first=None, last=None, incidents=()):
        first, last, days, costs = first or self.first, last or self.last, self.days(), Counter()
        for entry, filing in shared(list(of_rows(days)), incidents, self.site.timezone):
            if filing and first <= entry.date <= last:
                costs[filing.incident] += entry.wh
        return timed(History(self.site, first, last, self.records(), days, incidents, costs=costs))

    def save(self, folder, **output):
        with Store.open(folder, create=True) as store:
            store.put_sites([self.site])
            results = Output(records=self.records(), days=self.days(), **output)
            store.write([Update(self.site.id, results)])
        return folder


def at(day, hour):
    return datetime.combine(JUNE + timedelta(days=day), time(hour), UTC)


def incident(name, start, end, lost_wh, **fields):
    return Incident(
        **{"site": "roof", "unit": "inv1", "kind": "zero_efficiency", "severity": "critical"}
        | fields,
        id=name,
        started_at=start,
        ended_at=end,
        updated_at=end or start,
        evidence_at=end or start,
        lost_wh=lost_wh,
    )
