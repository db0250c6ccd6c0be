"""What did it cost? Each lost watt-hour is booked once, as AC, to the cause that the arbiter named.

A fault costs what a healthy unit would have given in its place, which in a shadow, under snow or
at a limit is less than the light allows. The rest of the shortfall belongs to that condition.
"""

from typing import ClassVar, Final

from detectors.base.numbers import NAN, clamp, known, otherwise, ratio, toward
from detectors.base.records import (
    ABSENT,
    CLIPPED,
    COVERED,
    CURTAILED,
    DIMMED,
    LIMITED,
    MAINTAINED,
    STOPPED,
    WASTEFUL,
)
from detectors.base.state import Stateful
from detectors.base.view import Inverter, Unit, View
from detectors.incidents.arbiter import Arbiter
from detectors.incidents.episode import Episode
from detectors.kinds import UNPRICED
from detectors.ledger.journal import Journal
from detectors.ledger.recorder import Recorder, unclipped
from detectors.ledger.whence import Whence
from detectors.results import Filing

_GUESSED: Final = 0.5  # the uncertainty of a price where nothing shows the light
_USUAL_DAY: Final = 4.0  # sun hours, until the site's own are known
_DAYS: Final = 7.0  # the memory of those


class Pricing(Stateful):
    """Writes each episode's `Cost`, and hands the same watt-hours to the journal."""

    KEPT: ClassVar[tuple[str, ...]] = ("daily_sun_hours", "sun_hours", "whence")

    def __init__(self, view: View, arbiter: Arbiter, journal: Journal, recorder: Recorder) -> None:
        self.view = view
        self.arbiter = arbiter
        self.journal = journal
        self.whence = Whence(view, journal.days)
        self.recorder = recorder
        self.daily_sun_hours = _USUAL_DAY
        self.sun_hours = 0.0  # today's
        self.site_capacity = 0.0
        # This frame's charges that the light may yet correct: the episode, what they were booked
        # as, the unit, the Wh, and the share of the site.
        self.guessed: list[tuple[Episode, str, Unit, float, float]] = []

    def price(self, view: View) -> None:
        """Book one frame's losses."""
        self.guessed.clear()
        expected = self.site_capacity = 0.0
        for inverter in view.inverters:
            expected += otherwise(inverter.expectation.power, 0)
            self.site_capacity += otherwise(inverter.expectation.capacity, 0)
        level = otherwise(ratio(expected, self.site_capacity), 0)
        self.sun_hours += level * view.hours
        if view.sun.daylight:
            self.whence.follow(view)
        if not self.arbiter.episodes:
            return
        attainable = self._attainable(view)
        for inverter in view.inverters:
            if inverter.reading.filled:
                self.stop_presuming(inverter)
            if inverter.expectation.power > 0 and known(inverter.reading.output):
                self._price(inverter, attainable)
            elif inverter.expectation.power > 0 and inverter.verdict.sure & STOPPED:
                self._presume(inverter, attainable)
        for episode in self.arbiter.episodes:
            self._follow(episode, level * view.hours)

    def end_day(self) -> None:
        """Learn what a day is worth here."""
        if self.sun_hours:
            self.daily_sun_hours = toward(self.daily_sun_hours, self.sun_hours, 1 / _DAYS)
        self.sun_hours = 0.0
        self.whence.end_day()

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
        passable = clamp(otherwise(ratio(possible - output, expected - output), 1), 0, 1)
        for unit in inverter.units:
            if unit.verdict.effects and not unit.ignored:
                self._price_unit(unit, attainable, usable, passable)

    def _price_unit(self, unit: Unit, attainable: float, usable: float, passable: float) -> None:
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
            left -= self._charge(unit, causes.curtailment, left * passable)
        elif causes.snow is not None:
            left -= self._charge(unit, causes.snow, left * passable)
        if inverter.verdict.has(CLIPPED | CURTAILED) and left > 0:
            self._book(unit, "", "clipping", left)

    def _presume(self, inverter: Inverter, attainable: float) -> None:
        """One that fell silent while it stood still is taken to stand, if others show the light."""
        share = attainable * unclipped(inverter) * inverter.expectation.efficiency
        for unit in inverter.units:
            stop = self.arbiter.causes[unit.index].fault
            if stop is None or unit.ignored or not (stop.filed_in and stop.rule.effect == STOPPED):
                continue
            energy, cost = unit.expectation.power * share * self.view.hours, stop.cost
            if energy > 0 and known(unit.expectation.predicted + cost.presumed):
                if not cost.presumed:
                    self._file_presumption(stop, False)
                cost.presumed += energy
                cost.revision.add(energy, 0.0, "")
                self._book(unit, stop.presumption, _cause(unit, stop), energy)

    def stop_presuming(self, inverter: Inverter) -> None:
        """Take back what was presumed, as a counter or late readings tell what really happened."""
        for stop in self.arbiter.episodes:
            cost = stop.cost
            if cost.presumed > 0 and any(unit.inverter is inverter for unit in stop.units()):
                cost.revision.add(-cost.presumed, 0.0, "")
                cost.presumed = NAN
                self._file_presumption(stop, True)

    def _file_presumption(self, stop: Episode, retracted: bool) -> None:
        label, incident, kind, now = stop.presumption, stop.filed_in, stop.rule.kind, self.view.now
        filing = Filing(episode=label, incident=incident, kind=kind, retracted=retracted, at=now)
        self.journal.filings.append(filing)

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
        elif episode.rule.effect == WASTEFUL and episode.established and finding.present:
            for unit in episode.units():
                if unit.reading.power > 0:
                    due = unit.reading.power * unit.inverter.expectation.efficiency
                    self._charge(unit, episode, due * finding.deficit * self.view.hours)

    def _spread(self, episode: Episode, payer: Episode, energy: float) -> None:
        """Book what was lost before a finding was sure, on the days on which it was lost."""
        whole, since = episode.capacity(), episode.finding.since
        silent = episode.rule.effect == STOPPED
        days, reason = self.whence.of_loss(since), "counter" if silent else "recognised"
        for unit in episode.units() if whole and payer.rule.kind else []:
            share = otherwise(unit.expectation.capacity, 0) * unit.inverter.expectation.efficiency
            net, cause = self._add_to_cost(unit, payer, energy * share / whole), _cause(unit, payer)
            days = self.whence.of_silence(unit.inverter, since) if silent else days
            for day, part in days.items() if net else {}.items():
                self.journal.amend(day, unit, payer.label, cause, net * part, reason, self.view.now)

    def _charge(self, unit: Unit, episode: Episode, energy: float) -> float:
        """Book energy to a unit and an episode alike, and give it back for the caller's sum."""
        net, cause = self._add_to_cost(unit, episode, energy), _cause(unit, episode)
        if self.view.town.watched and not known(unit.expectation.predicted):
            capacity = unit.expectation.capacity * unit.inverter.expectation.efficiency
            self.guessed.append((episode, cause, unit, net, capacity / self.site_capacity))
            episode.cost.guessed_at = self.view.now
        if net:
            self._book(unit, episode.label, cause, net)
        return energy

    def _add_to_cost(self, unit: Unit, episode: Episode, energy: float) -> float:
        """Gives the Wh that are left once noise above the expectation is set against them."""
        net, cost = self.journal.days.units.of(unit).net(energy), episode.cost
        if not net > 0:
            return 0.0
        cost.lost += net
        cost.margin += net * min(otherwise(unit.expectation.uncertainty, 1), _GUESSED)
        cost.sun_hours += net / self._capacity(episode, unit)
        return net

    def _capacity(self, episode: Episode, unit: Unit) -> float:
        subject = episode.finding.subject
        if subject is unit:
            return unit.expectation.capacity * unit.inverter.expectation.efficiency
        if subject is unit.inverter:
            return unit.inverter.expectation.capacity
        return self.site_capacity

    def _book(self, unit: Unit, episode: str, cause: str, energy: float) -> None:
        self.journal.book(unit, episode, cause, energy)
        self.recorder.lose(unit, cause, energy)


def _cause(unit: Unit, episode: Episode) -> str:
    return "maintenance" if unit.verdict.has(MAINTAINED) else episode.rule.kind
