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
from functools import lru_cache
from typing import Literal, get_args

import msgspec
from prometheus_client import generate_latest

from detectors.base.durations import HOUR
from detectors.fleet import Site
from detectors.kinds import CONDITIONS
from detectors.results import CAUSES, FILTERS, Incident, Severity, SiteStatus, UnitStatus
from streams.sinks.health import Health
from streams.sinks.watched import Monitors, Watched
from streams.store import Store, StoreError, windows
from streams.store.figures import Figures
from streams.store.work import answer
from streams.turns import in_turns

log = logging.getLogger(__name__)

MANY_SERIES = 200_000  # about five seconds of work for each scrape
STORE_PATIENCE_S = 2.0  # Prometheus gives a scrape ten
RECENT_KEPT_S = 0.1  # for each site, so that summing their past days stays a small part of the work
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Detail = Literal["site", "inverter", "mppt"]

JOULES_PER_WH = 3600
SEVERITIES = get_args(Severity)
SET_ASIDE = (*FILTERS, "unknown_channel", "stray", "backlog")

FAMILIES = {
    "site_info": "Where a site is. Always 1.",
    "data_age_seconds": "Time since the site's newest reading.",
    "daylight": "1 while the sun is up at the site.",
    "condition": "1 while a condition that is no fault holds at the site.",
    "open_incidents": "Announced incidents that have not ended, or been closed.",
    "frames_total": "Intervals that have been judged.",
    "set_aside_total": "Values and readings that were not judged, by reason.",
    "incident_lost_energy_joules": "AC energy that an open, announced incident has cost so far.",
    "incident_answer_info": "How an open, announced incident has been answered. Always 1.",
    "neighbours": "Sites that a site is compared with.",
    "unjudged_daylight_seconds": "Daylight that waits for the neighbours or the weather.",
    "judged_output_ratio": "Recent output over what the neighbours or the weather imply.",
    "judged_uncertainty_ratio": "Uncertainty of the latest day's comparison with them.",
    "time_availability_ratio": "Share of the daylight without a stop, in the 30 days before today.",
    "energy_availability_ratio": "Share of the energy that no stop or limit cost, in those days.",
    "availability_basis_ratio": "What those rest on: the share of the 30 days that had it.",
    "budget_energy_joules": "Energy that was planned for those days.",
    "over_budget_energy_joules": "Energy made minus energy planned, in those days.",
    "weather_energy_joules": "The weather's share of that: energy expected minus energy planned.",
    "rated_power_watts": "DC rating, stated or learned.",
    "power_watts": "Power: DC for an MPPT, else AC.",
    "expected_power_watts": "Power that a healthy unit would give.",
    "voltage_volts": "Voltage: DC for an MPPT, AC for an inverter.",
    "current_amperes": "DC current.",
    "irradiance_watts_per_square_meter": "Irradiance in the plane of the array.",
    "relative_yield_ratio": "Specific yield over the median of the unit's peers.",
    "ppi_ratio": "Power performance index: measured over expected power.",
    "energy_joules": "Energy in a window: DC for an MPPT, else AC.",
    "specific_yield_seconds": "Energy in a window over the DC rating; 3600 is 1 kWh/kWp.",
    "performance_ratio": "Performance ratio over a window.",
    "performance_stc_ratio": "Performance ratio over a window, corrected to 25 degrees Celsius.",
    "lost_energy_joules_total": "AC energy lost since monitoring began, by cause.",
}

_ESCAPES = str.maketrans({"\\": r"\\", "\n": r"\n", '"': r"\""})
_number = msgspec.json.Encoder().encode  # the shortest text, and sooner than `repr`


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
        self._stored = _StoredWindows(store, detail, clock)
        self._monitors = monitors
        self._health = health
        self._detail = detail
        self._clock = clock
        self._rendering: asyncio.Task[bytes] | None = None
        self._warned = False

    async def render(self, only: Container[str] | None = None) -> bytes:
        """All metrics, or `only` those of some sites, without the worker's own.

        Whole scrapes that overlap share one rendering, so that slow ones cannot pile up.
        """
        if only is not None:
            return await self._of_sites([site for site in self._monitors if site in only])
        if self._rendering is None or self._rendering.done():
            self._rendering = asyncio.create_task(self._render())
        return await asyncio.shield(self._rendering)

    async def _of_sites(self, sites: list[str]) -> bytes:
        """Write each site's lines as it is read."""
        page = _Page()
        await self._stored.renew(self._monitors)
        async for site in in_turns(sites):
            if (monitor := self._monitors.get(site)) is not None:
                announced = [i for i in monitor.open_incidents() if i.is_firing]
                status = monitor.status(self._detail)
                self._stored.restate(monitor, status)
                page.add(monitor.site, status, announced, self._clock())
                if recent := self._stored.recent.get(site):
                    page.add_recent(recent)
        return page.text()

    async def _render(self) -> bytes:
        text = await self._of_sites(list(self._monitors))
        self._health.sites.set(len(self._monitors))
        if not self._warned and (series := text.count(b"\n")) > MANY_SERIES:
            self._warned = True
            log.warning(
                "/metrics has %d series, which slows this worker; use a coarser "
                "--metrics-detail, or more workers",
                series,
            )
        return generate_latest(self._health.registry) + text


class _StoredWindows:
    """The stored days' part of the windows. A store that is slow or away holds up no scrape."""

    def __init__(self, store: Store | None, detail: Detail, clock: Callable[[], float]) -> None:
        self._store = store
        self._clock = clock
        self.recent: dict[str, Figures] = {}  # each site's 30 days before today
        self._recent_at = 0.0
        self._detail: Detail = detail
        self._todays: dict[str, date | None] = {}  # of the sites, when the sums were read
        self._sums: dict[str, windows.Earlier] = {}
        self._reading: asyncio.Task[None] | None = None

    async def renew(self, monitors: Monitors) -> None:
        if self._store is not None:
            if self._reading is None or self._reading.done():
                self._reading = asyncio.create_task(self._read(self._store, monitors))
            await asyncio.wait([self._reading], timeout=STORE_PATIENCE_S)

    def restate(self, monitor: Watched, status: SiteStatus) -> None:
        """Without sums that end with its yesterday, a site keeps its monitor's windows."""
        if status.site in self._sums and self._todays[status.site] == _today(monitor):
            windows.restate(status, self._sums[status.site])

    async def _read(self, store: Store, monitors: Monitors) -> None:
        todays = {site: today for site, each in monitors.items() if (today := _today(each))}
        sites, now = [monitors[site].site for site in todays], self._clock()
        with suppress(StoreError):
            self._sums = await asyncio.to_thread(windows.before, store, todays, self._detail)
            self._todays = dict(todays)
            if not 0 <= now - self._recent_at < RECENT_KEPT_S * len(sites):
                self.recent = await asyncio.to_thread(windows.recent, store, sites, todays)
                self._recent_at = now


def _today(monitor: Watched) -> date | None:
    if not (end := monitor.closed_until):
        return None
    return windows.today_of(datetime.fromtimestamp(end, UTC), monitor.site)


class _Page:
    """Prometheus' text format. Its own client takes several times as long, and much memory."""

    def __init__(self) -> None:
        self._lines = {name: bytearray() for name in FAMILIES}
        self._site = b""  # the label of the one that is being written

    def text(self) -> bytes:
        parts: list[bytes | bytearray] = []
        for name, lines in self._lines.items():
            kind = "counter" if name.endswith("_total") else "gauge"
            head = f"# HELP pvwatch_{name} {FAMILIES[name]}\n# TYPE pvwatch_{name} {kind}\n"
            parts += (head.encode(), lines) if lines else ()
        return b"".join(parts)

    def add(self, site: Site, status: SiteStatus, incidents: list[Incident], now: float) -> None:
        limit = max(5 * site.interval, 300)  # a frame closes two intervals after its end
        age = now - status.last_reading.timestamp() if status.last_reading else None
        current = status.time is not None and now - status.time.timestamp() <= limit
        live = current and age is not None and age <= limit

        self._site, put = _label("site", site.id).encode(), self._put
        place = "latitude", str(site.latitude), "longitude", str(site.longitude)
        put("site_info", 1, *place)
        put("data_age_seconds", None if age is None else max(age, 0))
        put("frames_total", status.counts.get("frames", 0))
        for reason in SET_ASIDE:
            put("set_aside_total", status.counts.get(reason, 0), "reason", reason)
        if current:
            put("daylight", status.daylight)
            for condition in CONDITIONS:
                put("condition", condition in status.conditions, "condition", condition)
        if judging := status.judging:
            put("neighbours", judging.neighbours)
            put("unjudged_daylight_seconds", judging.hours_waiting * HOUR)
            if current and judging.level is not None:
                put("judged_output_ratio", judging.level)
                put("judged_uncertainty_ratio", judging.uncertainty)
        self._add_incidents(incidents, now)
        for unit in status.units:
            self._add_unit(unit, current, live)

    def add_recent(self, totals: Figures) -> None:
        """Those of the site that was added last."""
        if not totals.days:
            return
        self._put("time_availability_ratio", totals.time_availability)
        self._put("energy_availability_ratio", totals.energy_availability)
        for basis, days in (
            ("recorded", totals.days),
            ("timed", totals.days_timed),
            ("expected", totals.days_expected),
            ("sensor", totals.days_with_sensor),
            ("ac_assumed", totals.days_ac_assumed),
        ):
            self._put("availability_basis_ratio", days / windows.RECENT_DAYS, "basis", basis)
        for name, wh in (
            ("budget", totals.budget_wh),
            ("over_budget", totals.over_budget_wh),
            ("weather", totals.weather_wh),
        ):
            self._put(f"{name}_energy_joules", None if wh is None else wh * JOULES_PER_WH)

    def _add_incidents(self, incidents: list[Incident], now: float) -> None:
        severities = [incident.severity for incident in incidents]
        for severity in SEVERITIES:
            self._put("open_incidents", severities.count(severity), "severity", severity)
        for i in incidents:
            labels = "unit", i.unit, "incident", i.id, "kind", i.kind, "severity", i.severity
            self._put("incident_lost_energy_joules", i.lost_wh * JOULES_PER_WH, *labels)
            said = "answer", answer(i, datetime.fromtimestamp(now, UTC))
            given = "assigned", "true" if i.assignment else "false"
            self._put("incident_answer_info", 1, "incident", i.id, *said, *given)

    def _add_unit(self, unit: UnitStatus, current: bool, live: bool) -> None:
        """Totals always hold, windows while frames are `current`, the rest while data is `live`."""
        put, own = self._put, ("unit", unit.unit, "level", unit.level)
        put("rated_power_watts", unit.rating_w, *own)
        # A site has every cause from the start, so that `increase` sees its first loss.
        lost = dict.fromkeys(CAUSES if unit.level == "site" else (), 0.0) | unit.lost_total_wh
        for cause, wh in lost.items():
            put("lost_energy_joules_total", wh * JOULES_PER_WH, "cause", cause, *own)
        if current:
            for name, figures, scale in (
                ("energy_joules", unit.energy_wh, JOULES_PER_WH),
                ("specific_yield_seconds", unit.specific_yield, JOULES_PER_WH),
                ("performance_ratio", unit.pr, 1),
                ("performance_stc_ratio", unit.pr_stc, 1),
            ):
                for window, value in figures.items():
                    put(name, value * scale, "window", window, *own)
        if live:
            put("power_watts", unit.power_w, *own)
            put("expected_power_watts", unit.expected_w, *own)
            put("voltage_volts", unit.voltage_v, *own)
            put("current_amperes", unit.current_a, *own)
            put("irradiance_watts_per_square_meter", unit.poa_wm2, *own)
            put("relative_yield_ratio", unit.relative_yield, *own)
            put("ppi_ratio", unit.ppi, *own)

    def _put(self, name: str, value: float | None, *labels: str) -> None:
        """Write a series of the present site, if it has a value."""
        if value is not None and math.isfinite(value):
            self._lines[name] += _template(name, labels) % (self._site, _number(float(value)))


@lru_cache(maxsize=4096)
def _template(name: str, labels: tuple[str, ...]) -> bytes:
    """A line with places for the label `site` and the value. `labels` are names and values."""
    pairs = zip(labels[::2], labels[1::2], strict=True)
    texts = {key: _label(key, value).replace("%", "%%") for key, value in pairs} | {"site": "%b"}
    return f"pvwatch_{name}{{{','.join(texts[key] for key in sorted(texts))}}} %b\n".encode()


def _label(name: str, value: str) -> str:
    return f'{name}="{value.translate(_ESCAPES)}"'
