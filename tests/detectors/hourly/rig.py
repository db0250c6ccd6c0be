"""Runs a simulated town through its monitors and the regional stage."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from detectors import Books
from streams.reading import Reading
from streams.runtime.replay.batches import batches
from streams.runtime.replay.group import Group
from streams.runtime.replay.team import Leader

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
        self.group = Group(fleet or town.fleet)
        leader, self.updates = Leader(self.group), []
        for batch in batches(readings or town, size=1 if each else None):
            self.updates += leader.judge(batch).updates
            for _, *reading in batch.arrivals if each else ():
                each(self, Reading(*reading))
        self.by_id, self.hours, books = {}, [], defaultdict(Books)
        for update in self.updates:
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

    def monitor(self, site):
        return self.group.watches[site].monitor

    def redefine(self, site):
        """Go on with an edited site, from a checkpoint."""
        watch = self.group.watches[site.id]
        self.updates.append(watch.drain())
        watch.redefine(site)

    def status(self, site):
        return self.monitor(site).status()


def lost_in(town):
    """The Wh that the town's one fault has really cost."""
    (truth,) = [row for row in town.truth() if row.expect == "alert"]
    return truth.lost_wh


def told(results):
    return [(alert.site, alert.kind) for alert in results.alerts]
