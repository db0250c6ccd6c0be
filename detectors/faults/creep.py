"""A loss that grows so slowly that every baseline follows it: dust, or a string that ages fast.

So this one follows nothing. It holds the last sunny days against the best that there have been.
"""

from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.detector import Detector, Findings
from detectors.base.numbers import NAN, known, median, otherwise
from detectors.base.records import DIMMED, DISTRUSTED, REDUCED
from detectors.base.state import Stateful, floats
from detectors.base.sun import STC_IRRADIANCE
from detectors.base.view import Each, Gauge, Subject, Unit, View

_SITE_LOSS: Final = 0.05  # under a high sun, the seasons move a sound plant by about half of this
_UNIT_LOSS: Final = 0.06  # peers differ in their modules, and in how heat and season move them
_HIGH_SUN: Final = 30.0  # degrees; rows, trees and glass take their seasonal share under it
_BRIGHT: Final = 0.25  # normalised power, from which low-light losses are no matter
_TELLING_DAY: Final = 0.5  # sun hours of such light
_DAYS: Final = 7  # such days, whose median is the present level
_SLOWLY: Final = 10  # such days, over the second half of the way; the trends find a faster loss
_LUCK: Final = 0.015  # by which the best week owes its level to the weather, and is not claimed
_AGEING: Final = 0.01 / 365  # a day: what sound modules lose at most
_FEWEST_PEERS: Final = 3  # among fewer, a shadow that leaves one peer in spring looks the same
_SURE: Final = 0.03  # the uncertainty of stated peers


@mypyc_attr(acyclic=True)
class Level(Stateful):
    """One subject's output over its reference, day by day."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "given", "due", "days", "best", "best_at", "halfway", "lacked", "revision",
    )  # fmt: skip

    def __init__(self) -> None:
        self.given = 0.0  # sun hours today
        self.due = 0.0
        self.days = floats(0)
        self.best = NAN
        self.best_at = 0  # when it was last about as good
        self.halfway = 0  # telling days on which it has lacked half of what is told
        self.lacked = 0.0  # sun hours since `best_at`
        self.revision = 0

    def end_day(self, now: int, revision: int, sun_hours: float, least: float) -> float:
        """The share that it lacks, if this was a day to tell by."""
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
    """Finds it on a unit against its peers, and on the site against a sensor in its plane."""

    KEPT: ClassVar[tuple[str, ...]] = ("units", "site", "sun_hours")

    def __init__(self, view: View) -> None:
        self.units = Each(view.units, Level)
        self.site = Level()
        self.sun_hours = 0.0  # today's

    def observe(self, view: View, findings: Findings) -> None:
        self.sun_hours += view.planes[0].light / STC_IRRADIANCE * view.hours if view.planes else 0.0
        if view.sun.elevation < _HIGH_SUN:
            return
        for unit in view.units:
            own = unit.expectation
            sure = own.uncertainty < _SURE and len(unit.plane.levels) > _FEWEST_PEERS
            if own.healthy and own.peers > _BRIGHT and sure:
                level = self.units.of(unit)
                level.given += own.p_norm * own.weight * view.hours
                level.due += own.peers * view.hours
        gauge = _best_gauge(view)
        if gauge is not None and gauge.comparison.implied > _BRIGHT * STC_IRRADIANCE:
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
        least, new = _SITE_LOSS if subject is view.site else _UNIT_LOSS, not findings.on(subject)
        loss = level.end_day(view.now, revision, self.sun_hours, least)
        if loss < least / 2 or not known(level.best):
            findings.end(subject)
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
    """The first that lies in a plane whose temperature is measured, if it is believed now."""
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
