"""Works out what a site should have made in an hour, and corrects what was only guessed."""

import math
from typing import ClassVar, Final

from detectors.base.numbers import NAN, known, otherwise, ratio, rounded
from detectors.base.state import Stateful
from detectors.base.view import View
from detectors.hourly.desk import Desk
from detectors.hourly.hour import CLEAR_SKY, Guess, Hour
from detectors.hourly.losses import Charge, Losses
from detectors.hourly.stops import GUESSED
from detectors.incidents.arbiter import Arbiter
from detectors.incidents.casebook import Casebook
from detectors.incidents.episode import ac_capacity
from detectors.ledger.stage import Ledger
from detectors.results import JudgedHour

Lane = tuple[Arbiter, Casebook]

_MEMORY: Final = 300.0  # hours of daylight, which is about a month
_OUTSIDE: Final = 0.05  # This share of the hours may lie outside the band.
_WIDENING_RATE: Final = 0.05
_MOST_SHOWN: Final = 5  # neighbours, in the results


class Prices(Stateful):
    """Writes the ledger's `Appraisals`, amends its entries, and revises each episode's cost."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "made",
        "predicted",
        "widening",
        "peak",
        "reference",
        "until",
    )

    def __init__(self, view: View, ledger: Ledger, frames: Lane, stops: Desk) -> None:
        self.view = view
        self.ledger = ledger
        self.frames = frames
        self.stops = stops
        # The model predicts the typical hour, and the mean is a little off that. These sums of
        # ordinary hours say by how much.
        self.made = 0.0
        self.predicted = 0.0
        self.widening = 1.5  # of the sources' error, so that twice that holds 19 hours in 20
        self.peak = 0.0  # the most W that the site has given in an hour
        self.reference = ""  # what the latest expectation rested on
        self.until = 0  # the end of the latest hour that has been priced

    def book_own(self, hour: Hour) -> None:
        """Book what the hourly stage itself has charged to a stop."""
        for guess in hour.guesses:
            if guess.own:
                guess.units = self._capacities()
                self._amend(hour.day, guess, guess.energy, "recognised", hour.closed_at)

    def book_lasting(self, hour: Hour, charges: list[Charge]) -> None:
        """Book what the day that ends with this hour has shown of a lasting loss."""
        for episode, day, energy in charges:
            whole = Guess(episode.label, episode.rule.kind)
            whole.units = self._capacities()
            self._amend(day, whole, energy, "recognised", hour.closed_at)

    def _capacities(self) -> dict[str, float]:
        return {unit.key: ac_capacity([unit]) for unit in self.view.units if not unit.ignored}

    def _amend(self, day: int, guess: Guess, energy: float, reason: str, at: int) -> None:
        """Share some Wh among a guess's units, as the guess itself was shared."""
        units = [unit for unit in self.view.units if unit.key in guess.units] or self.view.units
        whole = sum([guess.units.get(unit.key, 0.0) for unit in units], 0.0)
        label, cause = guess.episode, guess.booked_as
        for unit in units:
            if part := energy * (guess.units[unit.key] / whole if whole else 1 / len(units)):
                self.ledger.journal.amend(day, unit, label, cause, part, reason, at)

    def price(self, hour: Hour, losses: Losses) -> None:
        """Settle an hour."""
        self.until = hour.end
        if not hour.sensed:
            expected, error = self._expect(hour, losses)
            lost = self._revise(hour, expected, error)
            self.ledger.appraisals.compare(hour.day, hour.made, expected)
            if known(expected):
                self.ledger.add_hour(self._result(hour, expected, error, lost, losses))
        self.frames[1].priced(hour.closed_at)
        self.stops.priced(hour.closed_at)

    def _lane(self, guess: Guess) -> Lane:
        if not guess.own:
            return self.frames
        office = self.stops.open()
        return office.arbiter, office.casebook

    def _expect(self, hour: Hour, losses: Losses) -> tuple[float, float]:
        """A healthy site's mean power, and the share by which that may be off."""
        witness, reference = losses.sources.expect(hour, hour.snowfall or losses.cover.may_lie)
        if not known(witness.value):
            return NAN, NAN
        self.reference = reference
        self.peak = max(self.peak, otherwise(hour.power, 0))
        ceiling = max(hour.ceiling, self.peak)
        typical = min(math.exp(witness.value), ceiling)
        expected = min(typical * otherwise(ratio(self.made, self.predicted), 1), ceiling)
        error = self.widening * witness.error
        if hour.is_free and hour.power > 0 and losses.is_steady and not hour.guesses:
            healthy = min(hour.power * math.exp(-losses.level.steady.mean), ceiling)
            self.made += healthy - self.made / _MEMORY
            self.predicted += typical - self.predicted / _MEMORY
            outside = abs(healthy - expected) > 2 * error * expected
            self.widening *= math.exp(_WIDENING_RATE * ((1.0 if outside else 0.0) - _OUTSIDE))
        return expected, min(error, GUESSED)

    def _revise(self, hour: Hour, expected: float, error: float) -> dict[str, float]:
        """Share the hour's real shortfall among its guesses. Gives what they stand at, by cause."""
        lost: dict[str, float] = {}
        overruled = any(guess.own for guess in hour.guesses)
        left = max(expected - otherwise(hour.power, 0), 0.0) if known(expected) else NAN
        for guess in sorted(hour.guesses, key=lambda each: not each.own):
            energy, margin, reference = guess.energy, GUESSED * guess.energy, ""
            if known(left):
                energy = min(left, expected * guess.share)
                left, margin, reference = left - energy, error * energy, self.reference
            elif overruled and not guess.own:
                energy = margin = 0.0
            more, wider = energy - guess.energy, margin - GUESSED * guess.energy
            arbiter, casebook = self._lane(guess)
            for episode in arbiter.episodes:
                if episode.label == guess.episode and not episode.finding.ended:
                    episode.cost.revision.add(more, wider, reference)
            casebook.revise(guess.episode, more, wider, reference)
            self._amend(hour.day, guess, more, "light", hour.closed_at)
            lost[guess.booked_as] = lost.get(guess.booked_as, 0.0) + energy
        return lost

    def _result(
        self, hour: Hour, expected: float, error: float, lost: dict[str, float], losses: Losses
    ) -> JudgedHour:
        sources = [s for s in losses.sources.best() if s.shows(hour) and s.name != CLEAR_SKY]
        return JudgedHour(
            site=self.view.spec.id,
            end=hour.end,
            power_w=rounded(hour.made, 1),
            expected_w=round(expected, 1),
            uncertainty=round(error, 3),
            reference="weather" if self.reference == "weather" else "neighbours",
            witnesses_w=[round(math.exp(s.witness(hour).value), 1) for s in sources[:_MOST_SHOWN]],
            lost_wh={cause: round(energy, 1) for cause, energy in lost.items() if energy},
        )
