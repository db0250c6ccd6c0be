"""Simulated sites through a monitor, with every result kept in its latest state."""

from datetime import UTC, datetime

from detectors import Books, SiteMonitor
from streams.simulator import Simulation, bare, faults, typical_site

HOUR, DAY = 3600, 86_400
JUNE = datetime(2026, 6, 1, tzinfo=UTC).timestamp()
JANUARY = datetime(2026, 1, 12, tzinfo=UTC).timestamp()


def at(day, hour=0.0, start=JUNE):
    return start + day * DAY + round(hour * HOUR)


class Run:
    def __init__(self, site, readings=(), samples=False, flush=True):
        self.monitor = SiteMonitor(site, samples)
        self.incidents, self.records, self.samples = {}, {}, []
        self.books, self._days = Books(), None
        self.feed(readings)
        if flush:
            self.finish()

    def feed(self, readings):
        for *_, time, values in readings:
            self.monitor.feed(time, values)
        return self.collect()

    def finish(self):
        self.monitor.flush()
        return self.collect()

    def restart(self, site=None):
        blob = self.monitor.checkpoint()
        self.monitor = SiteMonitor.restore(site or self.monitor.site, blob)
        return self.collect()

    def collect(self):
        output = self.monitor.drain(full=True)
        self.incidents |= {incident.id: incident for incident in output.incidents}
        self.books.add(output)
        self._days = None
        self.records |= {record.end: record.values for record in output.records}
        self.samples += output.samples
        return self

    @property
    def days(self):
        if self._days is None:
            self._days = {(day.unit, day.date): day for day in self.books.days()}
        return self._days

    @property
    def alerts(self):
        announced = [incident for incident in self.incidents.values() if incident.alerted_at]
        return sorted(announced, key=lambda incident: (incident.alerted_at, incident.unit))

    @property
    def named(self):
        return [(alert.kind, alert.unit) for alert in self.alerts]

    def of_kind(self, kind):
        return [incident for incident in self.incidents.values() if incident.kind == kind]

    def day(self, time, unit=""):
        return self.days[unit, datetime.fromtimestamp(time, UTC).date()]

    def lost(self, cause):
        return sum(day.lost_wh.get(cause, 0) for day in self.days.values() if not day.unit)


def watch(site, days, *own, start=JUNE, stated=None, **options):
    """A simulation, and the run of a monitor that has seen it."""
    simulation = Simulation(site, start, start + days * DAY, own, **{"seed": 5} | options)
    return simulation, Run(stated or site, simulation)


def edited(readings, start, end, change):
    """The readings, with `change` applied to the values from `start` to `end`."""
    for *_, time, original in readings:
        values = dict(original)
        if start < time <= end:
            change(values)
        yield time, values


def when(day, hour=0):
    return at(day, hour, JANUARY + 45 * DAY)


FAULTS = [
    faults.Obstacle("inv3.b", azimuth=150),
    faults.Sentinels(share=0.005),
    faults.Trip("inv1", when(1, 10), when(1, 12)),
    faults.LostTracking("inv2.a", when(2, 10), when(2, 13)),
    faults.Curtailment("", when(3, 10), when(3, 13), how="cap"),
    faults.DeadInverter("inv2", when(4, 10), when(4, 14)),
    faults.OpenString("inv1.b", when(5, 8), when(7)),
    faults.GridOutage("", when(6, 11), when(6, 12)),
    faults.FrozenSensor("poa", when(7, 9), when(7, 15)),
    faults.Snow("", when(8), when(10)),
]


def eventful(interval, seed=0, stated=True, **options):
    """A site, and eleven days of late winter in which nearly everything goes wrong."""
    site = typical_site(interval=interval, inverters=3, **options)
    own = [fault for fault in FAULTS if site.sensors or fault.unit != "poa"]
    readings = list(Simulation(site, when(0), when(11), own, seed=seed, sky="clear"))
    return site if stated else bare(site), readings
