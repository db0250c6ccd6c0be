"""Finds a loss that grows so slowly that every baseline follows it, such as dust.

This detector therefore has no baseline. It compares the last sunny days with the best so far.
"""

from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.detector import Detector, Findings
from detectors.base.numbers import NAN, known, median, otherwise
from detectors.base.physics import BRIGHT_LIGHT, BRIGHT_OUTPUT, FEWEST_PEERS, PRECISE
from detectors.base.records import DIMMED, DISTRUSTED, REDUCED
from detectors.base.state import Stateful, floats
from detectors.base.sun import STC_IRRADIANCE
from detectors.base.view import Each, Gauge, Subject, Unit, View

_TELLING_DAY: Final = 0.5  # A day counts if it has this many sun hours of bright, high sun.
_DAYS: Final = 7  # The present level is the median of this many such days.
_SLOWLY: Final = 10  # The second half of the loss must take this many. The trends find faster ones.
_LUCK: Final = 0.015  # The best week owes this share to the weather, so it is not claimed as lost.
_AGEING: Final = 0.01 / 365  # Sound modules lose at most this share in a day.


@mypyc_attr(acyclic=True)
class Level(Stateful):
    """One subject's output over its reference, day by day."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "given", "due", "days", "best", "best_at", "halfway", "lacked", "revision",
    )  # fmt: skip

    def __init__(self) -> None:
        self.given = 0.0  # The sun hours that it has given today.
        self.due = 0.0
        self.days = floats(0)
        self.best = NAN
        self.best_at = 0  # When it was last about as good as its best.
        self.halfway = 0  # The days on which it has lacked half of the least loss.
        self.lacked = 0.0  # The sun hours that it has lost since `best_at`.
        self.revision = 0

    def end_day(self, now: int, revision: int, sun_hours: float, least: float) -> float:
        """Close the day. Returns the share that is lacking, or NaN if the day was too dull."""
        given, due, self.given, self.due = self.given, self.due, 0.0, 0.0
        if revision != self.revision:
            self.days, self.best, self.revision = floats(0), NAN, revision
        self.best *= 1 - _AGEING
        if due >= _TELLING_DAY:
            self.days = self.days[1 - _DAYS :] + floats(1, given / due)
        if len(self.days) < _DAYS:
            return NAN
        level = median(self.days.tolist())
        self.best = max(otherwise(self.best, level), level)
        loss = 1 - level / self.best
        self.lacked += max(loss - _LUCK, 0) * sun_hours
        if loss < _LUCK:
            self.best_at, self.lacked = now, 0.0
        if due < _TELLING_DAY:
            return NAN
        self.halfway = self.halfway + 1 if loss > least / 2 else 0
        return loss

    def scatter(self) -> float:
        """The share by which the middle days differ. Dirt is steady, and a shadow is not."""
        ordered = sorted(self.days)
        return (ordered[-2] - ordered[1]) / self.best


class Creep(Detector):
    """Compares each unit with its peers, and the whole site with a sensor in its plane."""

    least_site_loss: float = 0.05
    """The site must lack this share. The seasons move a sound plant by about half as much."""
    least_unit_loss: float = 0.06
    """A unit must lack this share. Peers differ in their modules, and in how heat affects them."""
    least_elevation: float = 30.0
    """The sun must be this many degrees high. Lower down, shade and reflection vary by season."""

    KEPT: ClassVar[tuple[str, ...]] = ("units", "site", "sun_hours")

    def __init__(self, view: View) -> None:
        self.units = Each(view.units, Level)
        self.site = Level()
        self.sun_hours = 0.0  # The light so far today.

    def observe(self, view: View, findings: Findings) -> None:
        if view.planes:
            self.sun_hours += view.planes[0].assumed / STC_IRRADIANCE * view.hours
        if view.sun.elevation < self.least_elevation:
            return
        for unit in view.units:
            own = unit.expectation
            # Among few peers, a shadow that leaves one of them in spring looks the same.
            sure = own.uncertainty < PRECISE and len(unit.plane.levels) > FEWEST_PEERS
            if own.healthy and own.peers > BRIGHT_OUTPUT and sure:
                level = self.units.of(unit)
                level.given += own.p_norm * own.weight * view.hours
                level.due += own.peers * view.hours
        gauge = _best_gauge(view)
        if gauge is not None and gauge.comparison.implied > BRIGHT_LIGHT:
            self.site.given += gauge.comparison.seen / STC_IRRADIANCE * view.hours
            self.site.due += gauge.comparison.implied / STC_IRRADIANCE * view.hours

    def end_day(self, view: View, findings: Findings) -> None:
        self._judge(view, view.site, self.site, view.revision, findings)
        for unit in view.units:
            self._judge(view, unit, self.units.of(unit), unit.nameplate.revision, findings)
        self.sun_hours = 0.0

    def _judge(
        self, view: View, subject: Subject, level: Level, revision: int, findings: Findings
    ) -> None:
        least = self.least_site_loss if subject is view.site else self.least_unit_loss
        new = not findings.on(subject)
        loss = level.end_day(view.now, revision, self.sun_hours, least)
        if not new and (loss < least / 2 or not known(level.best)):
            findings.end(subject)
            level.best_at, level.lacked = view.now, 0.0  # What it lacked so far has been booked.
        if not loss >= (least if new else least / 2) or (new and level.scatter() > loss / 3):
            return
        if new and (level.halfway < _SLOWLY or _is_known(subject)):
            level.best = median(level.days.tolist())
            return
        finding = findings.confirm(subject, "creep", level.best_at)
        finding.deficit, finding.figures = loss - _LUCK, {"loss": loss - _LUCK}
        finding.cause = "fading" if isinstance(subject, Unit) else "dust"
        if new:
            finding.lacked = level.lacked * _capacity(subject)


def _best_gauge(view: View) -> Gauge | None:
    """The first channel in a plane whose temperature is measured, if it is believed now."""
    for gauge in view.gauges:
        if gauge.plane is not None and gauge.plane.thermometer and gauge.reading.reported:
            believed = known(gauge.comparison.seen) and not gauge.verdict.has(DISTRUSTED)
            return gauge if believed else None
    return None


def _is_known(subject: Subject) -> bool:
    """Whether a lasting loss has already been found on all of it."""
    return all(unit.verdict.sure & (REDUCED | DIMMED) for unit in subject.units)


def _capacity(subject: Subject) -> float:
    capacities = [u.expectation.capacity * u.inverter.expectation.efficiency for u in subject.units]
    return sum([capacity for capacity in capacities if known(capacity)], 0.0)
