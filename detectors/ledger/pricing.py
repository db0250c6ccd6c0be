"""What did it cost? Each lost watt-hour is booked once, as AC, to the cause that the arbiter named.

A fault costs what a healthy unit would have given in its place, which in a shadow, under snow or
at a limit is less than the light allows. The rest of the shortfall belongs to that condition.
"""

from typing import ClassVar, Final

from detectors.base.numbers import clamp, known, otherwise, ratio, toward
from detectors.base.records import ABSENT, CLIPPED, COVERED, CURTAILED, DIMMED, LIMITED, MAINTAINED
from detectors.base.state import Stateful
from detectors.base.view import Each, Inverter, Unit, View
from detectors.incidents.arbiter import Arbiter
from detectors.incidents.episode import Episode
from detectors.kinds import UNPRICED
from detectors.ledger.accounts import Account
from detectors.ledger.recorder import Recorder

_GUESSED: Final = 0.5  # the uncertainty of a price where nothing shows the light
_USUAL_DAY: Final = 4.0  # sun hours, until the site's own are known
_DAYS: Final = 7.0  # the memory of those


class Pricing(Stateful):
    """Writes each episode's `Cost`, and hands the same watt-hours to the accounts."""

    KEPT: ClassVar[tuple[str, ...]] = ("daily_sun_hours", "sun_hours")

    def __init__(
        self, view: View, arbiter: Arbiter, accounts: Each[Account], recorder: Recorder
    ) -> None:
        self.view = view
        self.arbiter = arbiter
        self.accounts = accounts
        self.recorder = recorder
        self.daily_sun_hours = _USUAL_DAY
        self.sun_hours = 0.0  # today's
        self.site_capacity = 0.0
        # This frame's charges that the light may yet correct: the episode, what they were booked
        # as, the Wh, and the share of the site.
        self.guessed: list[tuple[Episode, str, float, float]] = []

    def price(self, view: View) -> None:
        """Book one frame's losses."""
        self.guessed.clear()
        expected = self.site_capacity = 0.0
        for inverter in view.inverters:
            expected += otherwise(inverter.expectation.power, 0)
            self.site_capacity += otherwise(inverter.expectation.capacity, 0)
        level = otherwise(ratio(expected, self.site_capacity), 0)
        self.sun_hours += level * view.hours
        if not self.arbiter.episodes:
            return
        attainable = self._attainable(view)
        for inverter in view.inverters:
            if inverter.expectation.power > 0 and known(inverter.reading.output):
                self._price(inverter, attainable)
        for episode in self.arbiter.episodes:
            self._follow(episode, level * view.hours)

    def end_day(self) -> None:
        """Learn what a day is worth here."""
        if self.sun_hours:
            self.daily_sun_hours = toward(self.daily_sun_hours, self.sun_hours, 1 / _DAYS)
        self.sun_hours = 0.0

    def _attainable(self, view: View) -> float:
        """The share of their expected output that snow and limits leave the sound units."""
        if not view.site.verdict.has(COVERED | CURTAILED):
            return 1.0
        given = expected = 0.0
        for unit in view.units:
            sound = self.arbiter.causes[unit.index].fault is None and not unit.ignored
            if sound and known(unit.reading.power + unit.expectation.power):
                given += unit.reading.power
                expected += unit.expectation.power
        return clamp(otherwise(ratio(given, expected), 1), 0, 1)

    def _price(self, inverter: Inverter, attainable: float) -> None:
        expected, output = inverter.expectation.power, inverter.reading.output
        possible = min(expected, inverter.operation.ceiling)
        allowed = min(possible, otherwise(inverter.reading.limit, possible))
        allowed = output if inverter.verdict.has(LIMITED) else allowed
        # What the inverter could not have passed on anyway is no fault's doing.
        usable = clamp(otherwise(ratio(allowed - output, expected - output), 1), 0, 1)
        unclipped = clamp(otherwise(ratio(possible - output, expected - output), 1), 0, 1)
        for unit in inverter.units:
            if unit.verdict.effects and not unit.ignored:
                self._price_unit(unit, attainable, usable, unclipped)

    def _price_unit(self, unit: Unit, attainable: float, usable: float, unclipped: float) -> None:
        causes, inverter = self.arbiter.causes[unit.index], unit.inverter
        fault, shade = causes.fault, causes.shade
        to_energy = self.view.hours * inverter.expectation.efficiency
        expected = unit.expectation.power * to_energy
        given = 0.0 if inverter.operation.idle else unit.reading.power * to_energy
        if not known(expected + given):
            return
        left = expected - given
        if fault is not None:
            absent = fault.rule.effect & ABSENT != 0
            healthy = expected * (attainable if absent else 1.0)
            shaded = 0.0 if shade is None else healthy * shade.finding.deficit
            left -= self._charge(unit, fault, min(healthy - shaded - given, left * usable))
            if shade is not None:
                left -= self._charge(unit, shade, min(shaded, left * usable))
        elif shade is not None and causes.snow is None:
            left -= self._charge(unit, shade, left * usable)
        if causes.curtailment is not None:
            left -= self._charge(unit, causes.curtailment, left * unclipped)
        elif causes.snow is not None:
            left -= self._charge(unit, causes.snow, left * unclipped)
        if inverter.verdict.has(CLIPPED | CURTAILED) and left > 0:
            self._book(unit, "clipping", left)

    def _follow(self, episode: Episode, sun_hours: float) -> None:
        """Add what no single frame's shortfall shows."""
        finding, cost = episode.finding, episode.cost
        standing = episode.rule.habit or episode.rule.takes_over
        cost.exposed += sun_hours if finding.present or standing else 0.0
        if episode.rule.kind in UNPRICED:
            cost.sun_hours += sun_hours if finding.present else 0.0
            return
        payer = episode if episode.established else episode.explained_by
        if finding.lacked > cost.claimed and finding.confirmed and payer is not None:
            self._spread(episode, payer, finding.lacked - cost.claimed)
            cost.claimed = finding.lacked
        if episode.rule.effect == DIMMED and episode.established and sun_hours:
            for unit in episode.units():
                if unit.reading.power > 0 and not unit.verdict.has(LIMITED):
                    given = unit.reading.power * unit.inverter.expectation.efficiency
                    lacking = given * finding.deficit / (1 - finding.deficit)
                    self._charge(unit, episode, lacking * self.view.hours)

    def _spread(self, episode: Episode, payer: Episode, energy: float) -> None:
        """Book what was lost before a finding was sure, on the day that it is."""
        whole = episode.capacity()
        for unit in episode.units() if whole and payer.rule.kind else []:
            share = otherwise(unit.expectation.capacity, 0) * unit.inverter.expectation.efficiency
            self._charge(unit, payer, energy * share / whole)

    def _charge(self, unit: Unit, episode: Episode, energy: float) -> float:
        """Book energy to a unit and an episode alike, and give it back for the caller's sum."""
        net = self.accounts.of(unit).net(energy)
        cost = episode.cost
        cause = "maintenance" if unit.verdict.has(MAINTAINED) else episode.rule.kind
        if self.view.town.watched and not known(unit.expectation.predicted):
            capacity = unit.expectation.capacity * unit.inverter.expectation.efficiency
            self.guessed.append((episode, cause, max(net, 0.0), capacity / self.site_capacity))
            cost.guessed_at = self.view.now
        if net > 0:
            cost.lost += net
            cost.margin += net * min(otherwise(unit.expectation.uncertainty, 1), _GUESSED)
            cost.sun_hours += net / self._capacity(episode, unit)
            self._book(unit, cause, net)
        return energy

    def _capacity(self, episode: Episode, unit: Unit) -> float:
        subject = episode.finding.subject
        if subject is unit:
            return unit.expectation.capacity * unit.inverter.expectation.efficiency
        if subject is unit.inverter:
            return unit.inverter.expectation.capacity
        return self.site_capacity

    def _book(self, unit: Unit, cause: str, energy: float) -> None:
        self.accounts.of(unit).lose(cause, energy)
        self.recorder.lose(unit, cause, energy)
