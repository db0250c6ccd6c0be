"""Finds a limit that lasts or costs beyond its habit, as when a controller never lifts it."""

from typing import ClassVar, Final

from detectors.base.detector import Detector, Findings
from detectors.base.durations import HOUR
from detectors.base.numbers import figures, known, toward
from detectors.base.physics import AT_LIMIT, METER_ERROR
from detectors.base.records import CURTAILED
from detectors.base.state import Stateful
from detectors.base.view import Each, Inverter, View
from detectors.reference.operation import is_held_by_voltage

_HABIT_DAYS: Final = 30  # The habit is a mean over this many days, so it follows the seasons.
_ACQUAINTANCE: Final = 7  # What limits take in this many first days is how the plant is run.
_SUNNY_SPELL: Final = 2.0  # In such a spell, a standing cap takes this many times its mean share.
_SLACK: Final = 0.1  # An order now and then takes this share of a day.
_MOST_USUAL: Final = 0.8  # Nobody builds a plant in order to throw away more than this share.


class Restraint(Stateful):
    """What limits take from one inverter, and what they usually take."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "possible", "withheld", "peak", "days", "habit", "excess", "share", "level", "shut_since",
    )  # fmt: skip

    def __init__(self) -> None:
        self.possible = 0.0  # Today's Wh without any limit.
        self.withheld = 0.0  # Those of them that limits took.
        self.peak = 0.0  # Today's highest output, in W.
        self.days = 0  # On which the habit rests.
        self.habit = 0.0  # The share of a day's energy that limits usually take.
        self.excess = 0.0  # The days' yields that they have lately taken beyond that.
        self.share = 0.0  # What they took of the last day that added to the excess.
        self.level = 0.0  # The highest output of that day.
        self.shut_since = 0  # When the present limit of zero began, if there is one.

    def close_day(self, told: bool) -> None:
        """Add today to the cumulative sum, after Page's CUSUM, and to the habit."""
        share = self.withheld / self.possible
        usual = self.habit if self.days >= _ACQUAINTANCE else max(self.habit, share)
        beyond = share - min(_SUNNY_SPELL * usual + _SLACK, _MOST_USUAL)
        self.excess = max(self.excess + beyond, 0.0)
        if beyond > 0:
            self.share, self.level = share, self.peak
        elif share < METER_ERROR and AT_LIMIT * self.peak > self.level:
            self.excess = 0.0  # It ran freely above the limit. A dull day shows no such thing.
        if not (told or self.excess):  # A stuck limit must not become the habit.
            self.days = min(self.days + 1, _HABIT_DAYS)
            self.habit = toward(self.habit, share, 1 / self.days)


class StuckLimit(Detector):
    """An order ends within days, and a standing cap has always been there. All else is news."""

    shut_for: int = 30 * HOUR
    """A limit of zero must last this many seconds. An order for a whole day is over by then."""
    costs: float = 2.5
    """Any other must take this many days' yield beyond its habit, which is more than a weekend."""

    KEPT: ClassVar[tuple[str, ...]] = ("restraints",)

    def __init__(self, view: View) -> None:
        self.restraints = Each(view.inverters, Restraint)

    def observe(self, view: View, findings: Findings) -> None:
        for inverter in view.inverters:
            traits, heard = inverter.traits, known(inverter.reading.output)
            if inverter.ignored or traits.battery or traits.dc_only:  # A battery fills every day.
                findings.end(inverter)
            elif heard:
                self._judge(view, inverter, self.restraints.of(inverter), findings)

    def end_day(self, view: View, findings: Findings) -> None:
        for inverter in view.inverters:
            restraint = self.restraints.of(inverter)
            if restraint.possible:
                restraint.close_day(findings.on(inverter) is not None)
            restraint.excess = min(restraint.excess, self.costs)
            restraint.possible = restraint.withheld = restraint.peak = 0.0
            if not (restraint.excess or restraint.shut_since):
                findings.forget(inverter, 0)

    def _judge(
        self, view: View, inverter: Inverter, restraint: Restraint, findings: Findings
    ) -> None:
        reading, expectation = inverter.reading, inverter.expectation
        held = inverter.verdict.has(CURTAILED) and not is_held_by_voltage(view, inverter)
        possible = min(expectation.power, inverter.operation.ceiling)
        if possible > 0:
            restraint.possible += possible * view.hours
            restraint.withheld += max(possible - reading.output, 0) * view.hours if held else 0.0
            restraint.peak = max(restraint.peak, reading.output)
        if held and reading.limit <= METER_ERROR * expectation.capacity:
            restraint.shut_since = restraint.shut_since or view.now - view.interval
        elif restraint.shut_since:
            if view.now - restraint.shut_since > self.shut_for:  # It has been told, and is over.
                findings.end(inverter)
                restraint.excess = restraint.withheld = restraint.possible = 0.0
            restraint.shut_since = 0
        if restraint.shut_since and view.now - restraint.shut_since >= self.shut_for:
            finding = findings.confirm(inverter, "shut_off", restraint.shut_since)
            finding.cause, finding.figures = "shut_off", figures(p_limit=reading.limit)
        elif held and (restraint.excess >= self.costs or findings.on(inverter) is not None):
            finding = findings.confirm(inverter, "lasting_limit")
            finding.cause = "lasting_limit"
            finding.figures = figures(loss=restraint.share, p_limit=reading.limit)
        else:
            findings.pause(inverter)
