"""The fleet's Prometheus metrics, read from the monitors at each scrape.

No series is kept between scrapes, so a site's series leave a worker when the site does.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Container
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Literal, NamedTuple

from prometheus_client import generate_latest

from detectors.base.durations import HOUR
from detectors.results import Level, SiteStatus
from streams.sinks.exposition import SET_ASIDE, BriefPage, Page
from streams.sinks.health import Health
from streams.sinks.watched import Monitors, Watched
from streams.store import Store, StoreError, windows
from streams.store.figures import Figures
from streams.turns import in_turns

log = logging.getLogger(__name__)

MANY_SERIES = 200_000  # at a detail that is not the coarsest
STORE_PATIENCE_S = 2.0  # Prometheus gives a scrape ten
RECENT_KEPT_S = 0.1  # for each site, so that summing their past days stays a small part of the work
PATIENCE_S = 1.0  # of a scrape at the detail `fleet`, before it takes the sites' last figures
RESTS_S = 45.0  # so long after a slower rendering began, no other begins
CURRENT_S = 300.0  # as long as Prometheus itself takes a sample to be
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Detail = Literal["fleet", "site", "inverter", "mppt"]


class _Rendering(NamedTuple):
    """The series of all sites."""

    text: bytes
    began: float  # by `time.monotonic`
    seconds: float


class Metrics:
    """The body of `/metrics`: the pipeline's `health`, then each site down to `detail`."""

    def __init__(
        self,
        monitors: Monitors,
        health: Health,
        detail: Detail = "mppt",
        clock: Callable[[], float] = time.time,
        store: Store | None = None,
    ) -> None:
        self._level: Level | None = None if detail == "fleet" else detail
        self._stored = _StoredWindows(store, self._level, clock)
        self._monitors = monitors
        self._health = health
        self._clock = clock
        self._all_sites = _AllSites()
        self._rendering: asyncio.Task[None] | None = None
        self._latest = _Rendering(b"", -math.inf, 0.0)
        self._warned = False

    async def render(self, only: Container[str] | None = None) -> bytes:
        """All metrics, or `only` those of some sites, without the worker's own.

        Whole scrapes that overlap share one rendering, so that slow ones cannot pile up.
        """
        if only is not None:
            return (await self._page([site for site in self._monitors if site in only])).text()
        await self._renew()
        self._health.sites.set(len(self._monitors))
        return generate_latest(self._health.registry) + self._latest.text

    async def prepare(self, ready: asyncio.Event) -> None:
        """Render a large fleet once it is loaded, so that not even the first scrape has to wait."""
        await ready.wait()
        if not self._level:
            await self._renew()

    async def _renew(self) -> None:
        """At the detail `fleet`, sites that take long to read are read beside the scrapes."""
        age = time.monotonic() - self._latest.began
        may_be_kept = not self._level and age < CURRENT_S
        is_slow = may_be_kept and self._latest.seconds > PATIENCE_S
        if is_slow and age < RESTS_S:
            return
        if self._rendering is None or self._rendering.done():
            self._rendering = asyncio.create_task(self._render())
        if not is_slow:
            with suppress(TimeoutError):
                patience = PATIENCE_S if may_be_kept else None
                await asyncio.wait_for(asyncio.shield(self._rendering), patience)

    async def _render(self) -> None:
        began = time.monotonic()
        page = await self._page(list(self._monitors), None if self._level else self._all_sites)
        if self._level and page.series > MANY_SERIES and not self._warned:
            self._warned = True
            log.warning(
                "/metrics has %d series, which slows this worker; use a coarser "
                "--metrics-detail, or more workers",
                page.series,
            )
        self._latest = _Rendering(page.text(), began, time.monotonic() - began)

    async def _page(self, sites: list[str], all_sites: "_AllSites | None" = None) -> Page:
        """Write each site's lines as it is read."""
        page = Page() if self._level else BriefPage()
        await self._stored.renew(self._monitors)
        async for site in in_turns(sites):
            if (monitor := self._monitors.get(site)) is not None:
                announced = [i for i in monitor.open_incidents() if i.is_firing]
                status = monitor.status(self._level) if self._level else monitor.glance()
                self._stored.restate(monitor, status)
                page.add(monitor.site, status, announced, self._clock())
                if recent := self._stored.recent.get(site):
                    page.add_recent(recent)
                if all_sites:
                    all_sites.add(status)
        if all_sites:
            all_sites.finish(page)
        return page


class _AllSites:
    """The figures that the detail `fleet` gives once for a worker, and not for each site.

    A site brings its counts along from another worker. So only their rise from one scrape to the
    next is added up, or a takeover would look like a burst of bad data.
    """

    def __init__(self) -> None:
        self._set_aside = dict.fromkeys(SET_ASIDE, 0)
        self._before: dict[str, tuple[int, ...]] = {}  # each site's counts at the last scrape
        self._now: dict[str, tuple[int, ...]] = {}
        self._hours_waiting = 0

    def add(self, status: SiteStatus) -> None:
        counts = tuple([status.counts.get(reason, 0) for reason in SET_ASIDE])
        self._now[status.site] = counts
        if (before := self._before.get(status.site, counts)) != counts:
            for reason, old, new in zip(SET_ASIDE, before, counts, strict=True):
                self._set_aside[reason] += max(new - old, 0)
        if status.judging:
            self._hours_waiting = max(self._hours_waiting, status.judging.hours_waiting)

    def finish(self, page: Page) -> None:
        for reason, count in self._set_aside.items():
            page.add_for_all("set_aside_total", count, "reason", reason)
        page.add_for_all("unjudged_daylight_seconds", self._hours_waiting * HOUR)
        self._before, self._now, self._hours_waiting = self._now, {}, 0


class _StoredWindows:
    """The stored days' part of the windows. A store that is slow or away holds up no scrape.

    Without a `level`, no windows are wanted, and a scrape does not wait for the store at all.
    """

    def __init__(
        self, store: Store | None, level: Level | None, clock: Callable[[], float]
    ) -> None:
        self._store = store
        self._clock = clock
        self.recent: dict[str, Figures] = {}  # each site's 30 days before today
        self._recent_at = 0.0
        self._level = level
        self._todays: dict[str, date | None] = {}  # of the sites, when the sums were read
        self._sums: dict[str, windows.Earlier] = {}
        self._reading: asyncio.Task[None] | None = None

    async def renew(self, monitors: Monitors) -> None:
        if self._store is not None:
            if self._reading is None or self._reading.done():
                self._reading = asyncio.create_task(self._read(self._store, monitors))
            if self._level:
                await asyncio.wait([self._reading], timeout=STORE_PATIENCE_S)

    def restate(self, monitor: Watched, status: SiteStatus) -> None:
        """Without sums that end with its yesterday, a site keeps its monitor's windows."""
        if status.site in self._sums and self._todays[status.site] == _today(monitor):
            windows.restate(status, self._sums[status.site])

    async def _read(self, store: Store, monitors: Monitors) -> None:
        now = self._clock()
        is_due = not 0 <= now - self._recent_at < RECENT_KEPT_S * len(monitors)
        if not (self._level or is_due):
            return
        todays = {site: today for site, each in monitors.items() if (today := _today(each))}
        sites = [monitors[site].site for site in todays]
        with suppress(StoreError):
            if self._level:
                self._sums = await asyncio.to_thread(windows.before, store, todays, self._level)
                self._todays = dict(todays)
            if is_due and sites:
                self.recent = await asyncio.to_thread(windows.recent, store, sites, todays)
                self._recent_at = now


def _today(monitor: Watched) -> date | None:
    if not (end := monitor.closed_until):
        return None
    return windows.today_of(datetime.fromtimestamp(end, UTC), monitor.site)
