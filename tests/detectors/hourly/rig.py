"""Runs a simulated town through its monitors and the regional stage."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from detectors import Books, SiteMonitor
from streams.runtime.engine import Engine
from streams.runtime.replayed_region import ReplayedRegion
from streams.runtime.watch import Watch

MAY = datetime(2026, 5, 1, tzinfo=UTC)
FEBRUARY = datetime(2026, 2, 1, tzinfo=UTC)


def day(number, hour=0, start=MAY):
    return start + timedelta(days=number, hours=hour)


def alone(town):
    """The town's fleet, with no site compared with another."""
    return replace(town.fleet, sites=tuple(replace(s, neighbours=False) for s in town.fleet.sites))


class Results:
    """The latest state of all that the monitors gave out. `each` is called after every reading."""

    def __init__(self, town, fleet=None, readings=None, each=None):
        fleet = fleet or town.fleet
        self.engine = Engine()
        self.region = ReplayedRegion(fleet, self.engine)
        for site in fleet.sites:
            monitor = SiteMonitor(site)
            monitor.meet(self.region.neighbourhoods.of(site.id))
            self.engine.add(Watch(monitor))
        for reading in readings or town:
            self.region.feed(reading)
            if each:
                each(self, reading)
        self.region.finish()
        self.by_id, self.hours, books = {}, [], defaultdict(Books)
        for update in self.engine.save(list(self.engine.monitors)):
            self.by_id |= {incident.id: incident for incident in update.output.incidents}
            books[update.site].add(update.output)
            self.hours += update.output.hours
        self.days = {(d.site, d.unit, d.date): d for own in books.values() for d in own.days()}

    @property
    def incidents(self):
        return sorted(self.by_id.values(), key=lambda each: (each.started_at, each.site, each.id))

    @property
    def alerts(self):
        return [incident for incident in self.incidents if incident.alerted_at]

    def rows(self, site, unit=""):
        return [row for (*key, _), row in sorted(self.days.items()) if key == [site, unit]]

    def lost(self, site, cause, unit=""):
        return sum(row.lost_wh.get(cause, 0) for row in self.rows(site, unit))

    def status(self, site):
        return self.engine.monitors[site].status()


def lost_in(town):
    """The Wh that the town's one fault has really cost."""
    (truth,) = [row for row in town.truth() if row.expect == "alert"]
    return truth.lost_wh


def told(results):
    return [(alert.site, alert.kind) for alert in results.alerts]
