"""Compares the sensors with the plant, and so the plant as a whole with its sensors.

Each irradiance channel has a trend of the light that the plant shows over the light that the
channel reads. More output than the channel explains means that it reads low. Less output is the
site's loss only if neither another sensor nor the clear sky says that the channel reads high.
"""

from typing import ClassVar, Final

from detectors.base.detector import Detector, Finding, Findings
from detectors.base.durations import DAY
from detectors.base.numbers import clamp, known, otherwise, toward
from detectors.base.physics import FAIR_LIGHT
from detectors.base.records import DISTRUSTED
from detectors.base.state import Stateful
from detectors.base.sun import STC_IRRADIANCE
from detectors.base.trend import BANDS, MEDIUM, MOST, SHORT, Trend
from detectors.base.view import Each, Gauge, View
from detectors.reference.baseline import accept_gain

_IMPOSSIBLE: Final = 1.08  # Cleaning cannot raise output to this multiple of the physical model's.
_UNCHANGED: Final = 0.3  # A sensor contradicts another if it shows under this share of its change.
_HIGH_SUN: Final = 25.0  # degrees, above which the clear sky's model is good
_SUNNY: Final = 0.7  # The sun is out when a channel reads this share of the clear sky.
_TOO_BRIGHT: Final = 1.2  # Only a cloud's edge gives more of the clear sky than this, and briefly.
_BRIGHT_HOURS: Final = 4.0  # Such readings are remembered for this many hours of sunshine.
_CLEANED: Final = 0.25  # Rain or a wash leaves at most this share of a loss.
_DEEPEST: Final = 0.9  # A deeper loss is an outage.
_WARM_MODULES: Final = 0.92  # On a usual day, modules have this share of their efficiency at STC.


class Record(Stateful):
    """One channel's past against the plant."""

    KEPT: ClassVar[tuple[str, ...]] = ("trend", "excess")

    def __init__(self) -> None:
        self.trend = Trend()
        self.excess = 0.0  # The share of recent sunshine in which it read far above the clear sky.


class Calibration(Detector):
    """Finds a sensor that drifts, or a loss that all units share."""

    least_site_loss: float = 0.07
    """The whole site must lack this share. The seasons move its model by a few percent."""
    least_drift: float = 0.12
    """A sensor must be off by this share to be worth a visit."""

    KEPT: ClassVar[tuple[str, ...]] = ("records", "revision")

    def __init__(self, view: View) -> None:
        self.records = Each(view.gauges, Record)
        self.revision = 0

    def observe(self, view: View, findings: Findings) -> None:
        dimmed = findings.confirmed(view.site)
        wavers = False
        for gauge in view.gauges:
            if not gauge.reading.reported:
                continue
            record, drift = self.records.of(gauge), findings.on(gauge)
            if view.revision != self.revision and not (dimmed or drift):
                record.trend.forget()
            if drift is None and gauge.verdict.has(DISTRUSTED):
                continue
            if _add(view, gauge, record):
                record.trend.close_block(view.now, view.sun, 1.0, dimmed or drift is not None)
                self._judge(view, gauge, findings)
            if drift is None and known(gauge.reading.light):
                wavers = wavers or record.trend.wavers
        self.revision = view.revision
        if not findings.confirmed(view.site):
            if wavers:
                findings.suspect(view.site, "site_loss")
            else:
                findings.end(view.site)

    def _judge(self, view: View, gauge: Gauge, findings: Findings) -> None:
        record, drift, loss = self.records.of(gauge), findings.on(gauge), findings.on(view.site)
        trend = record.trend
        if drift is not None:
            if trend.recovered(drift.deficit):
                findings.end(gauge, trend.began(trend.change(drift.deficit / 2, -_sign(drift))))
            else:
                findings.confirm(gauge, "bad_sensor")
        elif loss is not None and loss.confirmed:
            _follow(view, trend, loss, findings)
        elif trend.shows(MEDIUM, MOST, self.least_site_loss, BANDS):
            depth = trend.depth(MEDIUM)
            if record.excess > 1 / 2 or self._is_contradicted(view, gauge):
                if depth >= self.least_drift or record.excess > 1 / 2:
                    _set_aside(gauge, trend, "reads_high", depth, findings)
            elif len(view.units) > 1:  # A lone unit's own trend reports the same loss.
                self._blame_site(view, trend, depth, findings)
        elif trend.shows(span := _fair_day(view, trend), MOST, -self.least_drift, 2):
            depth = trend.depth(span)
            if trend.baseline * (1 - depth) > _IMPOSSIBLE or self._is_contradicted(view, gauge):
                _set_aside(gauge, trend, "reads_low", depth, findings)
        if findings.on(gauge) is None and not findings.confirmed(view.site):
            accept_gain(trend)

    def _is_contradicted(self, view: View, gauge: Gauge) -> bool:
        """Whether another sensor has seen the same units do as usual."""
        own = self.records.of(gauge).trend.depth(MEDIUM // 2)
        for other in view.gauges:
            heard = known(other.reading.light) and not other.verdict.has(DISTRUSTED)
            if heard and other is not gauge:
                trend = self.records.of(other).trend
                if trend.calibrated and trend.depth(MEDIUM // 2) * own < _UNCHANGED * own * own:
                    return True
        return False

    def _blame_site(self, view: View, trend: Trend, depth: float, findings: Findings) -> None:
        blocks = trend.change(depth / 2, 1)
        finding = findings.confirm(view.site, "site_loss", trend.began(blocks))
        finding.deficit, finding.cause, finding.figures = depth, "soiling", {"loss": depth}
        capacity = sum([otherwise(i.expectation.capacity, 0) for i in view.inverters], 0.0)
        finding.lacked = trend.lacked(blocks) / STC_IRRADIANCE * capacity * _WARM_MODULES
        for record in self.records.all():
            record.trend.exclude(finding.since)


def _add(view: View, gauge: Gauge, record: Record) -> bool:
    """Add a frame to a channel's record. True when a block is full."""
    comparison, light = gauge.comparison, gauge.reading.light
    if not known(comparison.implied + comparison.seen) or view.site.verdict.hides("site_loss"):
        return False
    if view.sun.elevation > _HIGH_SUN and light > _SUNNY * comparison.clear:
        bright = 1.0 if light > _TOO_BRIGHT * comparison.clear else 0.0
        record.excess = toward(record.excess, bright, view.hours / _BRIGHT_HOURS)
    seen, implied = comparison.seen, comparison.implied
    if min(seen, implied) < FAIR_LIGHT or not view.sun.well_up:
        return False
    return record.trend.add(seen, implied, comparison.uncertainty, seen, view.now, view.interval)


def _fair_day(view: View, trend: Trend) -> int:
    """The blocks of one fair day. Fewer will do if dull weather has spread them over two days."""
    day = MEDIUM // 2
    return max(trend.since(view.now - 2 * DAY, day), SHORT) if trend.grown else day


def _follow(view: View, trend: Trend, loss: Finding, findings: Findings) -> None:
    depth = loss.figures["loss"]
    loss.deficit = clamp(trend.depth(SHORT), 0, _DEEPEST)
    if trend.recovered(depth / 2) or trend.depth(2 * SHORT) < _CLEANED * depth:
        findings.end(view.site, trend.began(trend.change(depth / 2, -1)))
    elif trend.deficit(0) > depth / 2:
        findings.confirm(view.site, "site_loss")


def _sign(drift: Finding) -> float:
    return 1.0 if drift.deficit > 0 else -1.0


def _set_aside(gauge: Gauge, trend: Trend, cause: str, depth: float, findings: Findings) -> None:
    since = trend.began(trend.change(depth / 2, 1.0 if depth > 0 else -1.0))
    finding = findings.confirm(gauge, "bad_sensor", since)
    finding.deficit, finding.cause = depth, cause
    finding.figures = {"reading_over_true": 1 / (1 - depth)}
    trend.exclude(since)
