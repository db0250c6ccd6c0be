"""Sites' figures in Prometheus' text format. Its client takes several times as long to write it."""

import math
from collections import Counter
from datetime import UTC, datetime
from functools import lru_cache
from typing import get_args

import msgspec

from detectors.base.durations import HOUR
from detectors.fleet import Site
from detectors.kinds import CONDITIONS
from detectors.results import CAUSES, FILTERS, Incident, Severity, SiteStatus, UnitStatus
from streams.store import windows
from streams.store.figures import Figures
from streams.store.work import answer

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


class Page:
    """The body of one scrape, to which sites are added one by one."""

    def __init__(self) -> None:
        self._lines = {name: bytearray() for name in FAMILIES}
        self._site = b""  # the label of the one that is being written
        self.series = 0

    def text(self) -> bytes:
        """All that has been added, family by family."""
        parts: list[bytes | bytearray] = []
        for name, lines in self._lines.items():
            kind = "counter" if name.endswith("_total") else "gauge"
            head = f"# HELP pvwatch_{name} {FAMILIES[name]}\n# TYPE pvwatch_{name} {kind}\n"
            parts += (head.encode(), lines) if lines else ()
        return b"".join(parts)

    def add(self, site: Site, status: SiteStatus, incidents: list[Incident], now: float) -> None:
        """Write a site, the units of its status, and its announced incidents."""
        put, (current, live) = self._put, self._begin(site, status, now)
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
        severities = [incident.severity for incident in incidents]
        for severity in SEVERITIES:
            put("open_incidents", severities.count(severity), "severity", severity)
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

    def add_for_all(self, name: str, value: float, *labels: str) -> None:
        """Write a series that stands for all of the worker's sites."""
        pairs = ",".join(map(_label, labels[::2], labels[1::2]))
        self._lines[name] += f"pvwatch_{name}{{{pairs}}} {float(value)}\n".encode()

    def _begin(self, site: Site, status: SiteStatus, now: float) -> tuple[bool, bool]:
        """Turn to a site. Returns whether its frames are current, and whether its data is live."""
        limit = max(5 * site.interval, 300)  # a frame closes two intervals after its end
        age = now - status.last_reading.timestamp() if status.last_reading else None
        current = status.time is not None and now - status.time.timestamp() <= limit
        self._site = _label("site", site.id).encode()
        # Every site has another place, so these labels are not worth a template.
        place = f'latitude="{site.latitude}",longitude="{site.longitude}"'.encode()
        self._lines["site_info"] += b"pvwatch_site_info{%b,%b} 1.0\n" % (place, self._site)
        self.series += 1
        self._put("data_age_seconds", None if age is None else max(age, 0))
        return current, current and age is not None and age <= limit

    def _add_incidents(self, incidents: list[Incident], now: float) -> None:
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
            self.series += 1


class BriefPage(Page):
    """Only what a whole fleet's dashboard needs of each site, and no count that is zero."""

    def add(self, site: Site, status: SiteStatus, incidents: list[Incident], now: float) -> None:
        put, (current, live) = self._put, self._begin(site, status, now)
        if current:
            put("daylight", status.daylight)
            for condition in status.conditions:
                put("condition", 1, "condition", condition)
            if status.judging:
                put("judged_output_ratio", status.judging.level)
        if incidents:
            for severity, count in Counter(incident.severity for incident in incidents).items():
                put("open_incidents", count, "severity", severity)
            self._add_incidents(incidents, now)
        if status.units:
            self._add_unit(status.units[0], current, live)

    def add_recent(self, totals: Figures) -> None:
        self._put("time_availability_ratio", totals.time_availability)

    def _add_unit(self, unit: UnitStatus, current: bool, live: bool) -> None:
        put, own = self._put, ("unit", unit.unit, "level", unit.level)
        for cause, wh in unit.lost_total_wh.items():
            put("lost_energy_joules_total", wh * JOULES_PER_WH, "cause", cause, *own)
        if current and "today" in unit.energy_wh:
            put("energy_joules", unit.energy_wh["today"] * JOULES_PER_WH, "window", "today", *own)
        if live:
            put("power_watts", unit.power_w, *own)
            put("expected_power_watts", unit.expected_w, *own)


@lru_cache(maxsize=4096)
def _template(name: str, labels: tuple[str, ...]) -> bytes:
    """A line with places for the label `site` and the value. `labels` are names and values."""
    pairs = zip(labels[::2], labels[1::2], strict=True)
    texts = {key: _label(key, value).replace("%", "%%") for key, value in pairs} | {"site": "%b"}
    return f"pvwatch_{name}{{{','.join(texts[key] for key in sorted(texts))}}} %b\n".encode()


def _label(name: str, value: str) -> str:
    return f'{name}="{value.translate(_ESCAPES)}"'
