"""A worker with one site whose incidents, and whose clock, a test sets by hand."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import get_args

from msgspec.structs import replace

from detectors.fleet import Site
from detectors.results import Incident, Level, SiteStatus
from streams.sinks.dispatcher import Dispatcher, destinations
from streams.sinks.health import Health

SITE = Site(
    id="oslo",
    latitude=59.94,
    longitude=10.87,
    timezone="Europe/Oslo",
    price_per_kwh=0.11,
    currency="EUR",
    labels={"team": "north"},
)
PAGE = "http://pvwatch.test:8080"


def outage(now, **changes):
    """An incident that was announced at `now`."""
    incident = Incident(
        id="a1",
        site="oslo",
        unit="inv1",
        kind="zero_efficiency",
        severity="critical",
        started_at=now - timedelta(minutes=15),
        alerted_at=now,
        alerted_as="zero_efficiency",
        updated_at=now,
        evidence_at=now,
        lost_wh=4200.0,
        summary="inv1 gives nothing in 640 W/m².",
        likely_cause="a tripped breaker",
    )
    return replace(incident, **changes)


def ended(incident, **changes):
    return replace(incident, ended_at=incident.updated_at, **changes)


@dataclass
class Monitor:
    site: Site = SITE
    closed_until: int | None = None
    settled: bool = False
    latest_run: tuple[int, int] = (0, 0)
    incidents: list[Incident] = field(default_factory=list)
    state: SiteStatus | None = None

    def open_incidents(self):
        return self.incidents

    def status(self, detail):
        levels = get_args(Level)[: get_args(Level).index(detail) + 1]
        return replace(self.state, units=[u for u in self.state.units if u.level in levels])

    def glance(self):
        return self.status("site")


class Worker:
    def __init__(self, store, alertmanagers=(), notify=(), monitor=None, routes=()):
        self.now = datetime.now(UTC).replace(microsecond=0)
        self.monitor = monitor or Monitor()
        self.monitors = {self.monitor.site.id: self.monitor}
        self.health = Health(lambda: self.now.timestamp())
        self.targets = destinations(alertmanagers, notify, PAGE, routes)
        self.dispatcher = Dispatcher(
            self.targets, self.monitors, store, self.health, lambda: self.now
        )

    async def find(self, *incidents):
        """The monitor closes a frame with these incidents, and they are published."""
        self.monitor.incidents = [i for i in incidents if not i.ended_at]
        self.dispatcher.publish(incidents)
        await self.wait()

    async def wait(self, **time):
        """Time passes, a frame closes, and the dispatcher makes one round."""
        self.now += timedelta(**time)
        latest = self.monitor.closed_until or 0
        self.monitor.closed_until = max(int(self.now.timestamp()), latest + 1)
        await self.round()

    async def round(self):
        await self.dispatcher.review()
        for target in self.targets:
            await self.dispatcher.deliver(target)
        await self.dispatcher.review()

    def metric(self, name, **labels):
        return self.health.registry.get_sample_value(f"pvwatch_{name}", labels)
