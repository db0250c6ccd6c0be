"""Takes alerts to every destination, beside the pipeline and never in its way."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta

from detectors.fleet import Site
from detectors.results import Action, Incident
from streams.errors import InputError
from streams.formats import plural, some
from streams.sinks import delivery_log
from streams.sinks.alert import Alert, DeliveryError, Destination
from streams.sinks.alert_tracker import MAX_ENDED, AlertTracker
from streams.sinks.alertmanager import Alertmanager
from streams.sinks.health import Health
from streams.sinks.notify import Notifier
from streams.sinks.routes_file import NamedRoute
from streams.sinks.trouble_alerts import TroubleAlerts
from streams.sinks.watched import Monitors
from streams.store import Store, StoreError, tellings

log = logging.getLogger(__name__)

TICK = 0.5  # s
RESEND = timedelta(seconds=30)
MAX_BACKOFF = 30.0  # s
# A round looks at every alert and site. So with many of them, rounds are rarer until there is news.
_ALERTS_A_TICK = 50
_SITES_A_TICK = 1000
_LONGEST_REST = 10  # ticks


def destinations(
    alertmanagers: Sequence[str],
    notify: Sequence[str],
    base_url: str,
    routes: Sequence[NamedRoute] = (),
) -> list[Destination]:
    """Check the user's URLs. Each may hold a secret, so it is known by its place or its route."""
    if routes and not (alertmanagers or notify or any(each.is_safety_net for each in routes)):
        raise InputError(
            "nobody would hear of a site that no route covers, or of pvwatch's own troubles; "
            "add a route with `rest: true`, or give --notify"
        )
    return [
        *(Alertmanager(f"alertmanager-{n}", u, base_url) for n, u in enumerate(alertmanagers, 1)),
        *(Notifier(f"notify-{n}", url, base_url) for n, url in enumerate(notify, 1)),
        *(notifier for each in routes for notifier in each.notifiers(base_url)),
    ]


class Dispatcher:
    """Delivers the alerts of the sites in `monitors`. Use it from the event loop's thread."""

    def __init__(
        self,
        destinations: Sequence[Destination],
        monitors: Monitors,
        store: Store,
        health: Health,
        clock: Callable[[], datetime] = lambda: datetime.now(UTC),
    ) -> None:
        self._destinations = destinations
        self._monitors = monitors
        self._store = store
        self._health = health
        self._clock = clock
        self._tracker = AlertTracker(monitors, destinations)
        self._trouble_alerts = {
            each.name: TroubleAlerts(health.troubles, each, monitors) for each in destinations
        }
        self._adopted: set[str] = set()
        self._retired: set[str] = set()
        self._inbox: dict[str, tuple[Incident, Site]] = {}  # waits for its site's delivery log
        self._repeated_at: dict[str, datetime] = {}
        self._hushed: dict[str, tuple[dict[str, Action | None], datetime]] = {}
        self._news = 0  # It rises whenever an alert is raised or changed.
        self._log_lock = asyncio.Lock()
        self._stopping = asyncio.Event()
        for destination in destinations:
            health.deliveries.labels(destination.name)
            health.failed_deliveries.labels(destination.name)

    def publish(self, incidents: Iterable[Incident]) -> None:
        """Hand over what a monitor's drain gave. This never waits and never fails."""
        for incident in incidents:
            monitor = self._monitors.get(incident.site)
            if monitor is None:
                continue
            if incident.alerted_at is None and incident.ended_at and incident.lost_wh:
                self._tracker.excuse(incident, "held", self._clock())  # The digest asks when.
            if not self._tracker.concerns(incident):
                continue
            if not self._destinations:
                self._tracker.excuse(incident, "nobody", self._clock())
            elif incident.site in self._adopted:
                self._tracker.note(incident, monitor.site, self._clock())
            elif len(self._inbox) < MAX_ENDED:
                # Whatever is left out here is found when the site is adopted.
                self._inbox[incident.id] = incident, monitor.site
        self._news += bool(self._tracker.unsaved or self._inbox)

    def retire(self, sites: Iterable[str]) -> None:
        """Resolve the alerts of sites that have been taken out of the fleet."""
        self._retired.update(sites)

    async def run(self) -> None:
        """Work until cancelled, then let messages that are on their way be recorded."""
        jobs = [asyncio.create_task(self._keep_reviewing())]
        jobs += [asyncio.create_task(self._serve(d)) for d in self._destinations]
        try:
            await asyncio.shield(asyncio.gather(*jobs))
        finally:
            self._stopping.set()
            await asyncio.wait(jobs, timeout=5)
            for job in jobs:
                job.cancel()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._save(), 2)

    async def review(self) -> None:
        """Bring the tracker in line with the monitors, and the delivery log with the tracker."""
        if self._destinations:
            await self._follow_monitors()
        await self._save()

    async def _follow_monitors(self) -> None:
        tracker, sites, new = self._tracker, self._monitors.keys(), set[str]()
        if sites != self._adopted:
            if gone := self._adopted - sites:
                tracker.release(gone)
                self._adopted -= gone
            new = sites - self._adopted
        with self._tolerating_store():
            await self._adopt(new, set(self._retired))
        tracker.follow(self._clock())
        with self._tolerating_store():
            for alert in tracker.orphans(self._clock()):
                stored = await asyncio.to_thread(self._store.incident, alert.incident.id)
                tracker.close(alert, stored, self._clock())
        tracker.expire(self._clock())
        held = sorted(tracker.crowd.held)
        cause = f"{plural(len(held), 'silent site')} will get no separate alert: {some(held)}"
        self._health.troubles.stand_for("silent", held, cause)

    async def deliver(self, destination: Destination) -> bool:
        """Send what is new to a destination, and what is due again. False if that failed."""
        name, troubles = destination.name, self._health.troubles
        try:
            missed = await self._deliver_alerts(destination)
            await self._trouble_alerts[name].deliver(self._clock())
            if missed:
                raise missed
        except DeliveryError as error:
            log.warning("%s: %s; will try again", name, error)
            self._health.failed_deliveries.labels(name).inc()
            troubles.set("delivery", f"{name}: {error}", name)
            return False
        troubles.set("delivery", None, name)
        await self._hush(destination)
        return True

    async def _hush(self, destination: Destination) -> None:
        """Pass on acknowledgements. A destination that refuses them still gets its alerts."""
        name, now = destination.name, self._clock()
        alerts = [
            alert
            for alert in self._tracker.alerts.values()
            if alert.was_deferred and alert.told.get(name) == alert.state
        ]
        state = {alert.incident.id: alert.deferral for alert in alerts}
        before, at = self._hushed.get(name, ({}, now))
        if state == before and abs(now - at) < RESEND:
            return
        self._hushed[name], cause = (state, now), None
        try:
            if alerts:
                await destination.hush(alerts, now)
        except DeliveryError as error:
            log.warning("%s: reminders cannot be stopped: %s; will try again", name, error)
            cause = f"{name} takes no acknowledgements: {error}"
        self._health.troubles.set("delivery", cause, f"{name} silences")

    async def _deliver_alerts(self, destination: Destination) -> DeliveryError | None:
        """Raises if a message reached nobody. If one missed some, it goes on and returns why."""
        name, now = destination.name, self._clock()
        last = self._repeated_at.get(name)
        repeat = destination.idempotent and (last is None or abs(now - last) >= RESEND)
        alerts = self._tracker.alerts.values()
        due = [a for a in alerts if a.is_news(destination, now)]
        pending = self._health.pending_deliveries.labels(name)
        pending.set(len(due))
        if repeat:
            due += [a for a in alerts if a.told.get(name) == a.state and not a.closed_at]
        by_reached: dict[frozenset[str], list[Alert]] = {}
        for alert in due:
            by_reached.setdefault(alert.reached(destination, now), []).append(alert)
        missed = None
        for reached in sorted(by_reached, key=len):  # what nobody has heard of comes first
            for batch in destination.batches(by_reached[reached], now):
                batch = [a for a in batch if self._tracker.alerts.get(a.incident.id) is a]
                # One whose state has changed meanwhile is news to those that had been reached.
                batch = [a for a in batch if a.reached(destination, now) == reached]
                batch = [a for a in batch if a.is_news(destination, now) or repeat]
                if batch and not self._stopping.is_set():
                    missed = await self._send(destination, batch, set(reached)) or missed
        if repeat and due:
            self._repeated_at[name] = now
        pending.set(sum(a.is_news(destination, now) for a in alerts))
        return missed

    async def _send(
        self, destination: Destination, batch: list[Alert], reached: set[str]
    ) -> DeliveryError | None:
        name, tracker, now = destination.name, self._tracker, self._clock()
        news = [(alert.state_for(name), alert.occasions(destination, now)) for alert in batch]
        before, missed = len(reached), None
        try:
            await destination.send(batch, now, reached)
            self._health.deliveries.labels(name).inc(len(batch))
        except DeliveryError as error:
            for alert in batch:  # to the back, lest one that is always refused hold up the rest
                if tracker.alerts.get(alert.incident.id) is alert:
                    tracker.alerts[alert.incident.id] = tracker.alerts.pop(alert.incident.id)
            if not reached:
                raise
            if len(reached) == before:
                return error
            missed = error
        for alert, (state, occasions) in zip(batch, news, strict=True):
            if occasions or alert.told.get(name) != state:
                only = reached if missed else None
                tracker.note_delivery(alert, name, state, occasions, only, self._clock())
        if not destination.idempotent:
            await self._save()
        return missed

    async def _adopt(self, new: set[str], retired: set[str]) -> None:
        if not new and not retired:
            return
        await self._save()
        async with self._log_lock:
            remembered = await asyncio.to_thread(delivery_log.load, self._store, new | retired)
        tracker, now = self._tracker, self._clock()
        tracker.adopt(new, remembered)
        for monitor in filter(None, map(self._monitors.get, new)):
            for incident in monitor.open_incidents():  # Else a restart would page for a few more.
                tracker.crowd.note(incident, monitor.site)
        self._adopted |= new
        self._retired -= retired
        for alert in tracker.alerts.values():
            if alert.incident.site in retired:
                tracker.close(alert, None, now)
        for id, (incident, site) in list(self._inbox.items()):
            if site.id in new:
                tracker.note(incident, site, now)
            if site.id in new or site.id not in self._monitors:
                del self._inbox[id]

    async def _save(self) -> None:
        async with self._log_lock:
            changes, self._tracker.unsaved = self._tracker.unsaved, {}
            told, self._tracker.tellings = self._tracker.tellings, []
            self._news += bool(changes)
            try:
                with self._tolerating_store():
                    if changes:
                        await asyncio.to_thread(delivery_log.save, self._store, changes)
                    changes = {}
                    if told:
                        await asyncio.to_thread(tellings.add, self._store, told)
                    told = []
            finally:
                self._tracker.tellings[:0] = told[-MAX_ENDED:]
                self._tracker.unsaved = changes | self._tracker.unsaved

    @contextlib.contextmanager
    def _tolerating_store(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            self._health.store_errors.inc()
            log.debug("the delivery log waits for the store: %s", error)

    async def _keep_reviewing(self) -> None:
        while not self._stopping.is_set():
            news = self._news
            await self.review()
            await self._rest(news)

    async def _serve(self, destination: Destination) -> None:
        pause = TICK
        while not self._stopping.is_set():
            news = self._news
            if await self.deliver(destination):
                pause = TICK
                await self._rest(news)
            else:
                await self._pause(pause := min(2 * pause, MAX_BACKOFF))

    async def _rest(self, news: int) -> None:
        """Pause after a round that began with this `news`."""
        load = len(self._tracker.alerts) // _ALERTS_A_TICK + len(self._monitors) // _SITES_A_TICK
        for _ in range(min(1 + load, _LONGEST_REST)):
            await self._pause(TICK)
            if self._news != news:
                return

    async def _pause(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)
