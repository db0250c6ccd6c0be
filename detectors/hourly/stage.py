"""The hourly stage: it shares the site's hours, and judges them when their light is known.

An hour is looked at twice. `Stops` sees it as soon as the neighbours have answered. It is priced
and goes to `Losses` when the weather has come too, which may be days later. Neither changes what
the per-frame stages have found, so a site's results do not depend on when the light arrives.
"""

import math
import sys
from typing import Any, ClassVar, Final

from detectors.base.durations import DAY, HOUR, moment
from detectors.base.numbers import NAN, known, otherwise, rounded
from detectors.base.state import Stateful
from detectors.base.view import View
from detectors.fleet import Site
from detectors.hourly import replies, whole_days
from detectors.hourly.desk import Desk
from detectors.hourly.estimates import Estimates
from detectors.hourly.gathering import Gathering
from detectors.hourly.hour import CLEAR_SKY, WEATHER, Hour, dump_all, load_all
from detectors.hourly.losses import LEARNING_DAYS, Losses
from detectors.hourly.prices import Lane, Prices
from detectors.hourly.stops import Stops, is_too_dull
from detectors.ledger.stage import Ledger
from detectors.region import messages
from detectors.region.exchange import LONGEST_LEAD
from detectors.region.messages import Halt, Share
from detectors.results import Judging

_UNANSWERED: Final = LONGEST_LEAD + DAY  # Replies queue behind all the history in a site's log.


class Hourly(Stateful):
    """All of it, for one site. It does nothing for one with neither neighbours nor weather."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "neighbours", "gathering", "estimates", "stops", "losses", "prices", "answered_until",
        "weighed", "made",
    )  # fmt: skip

    def __init__(self, site: Site, view: View, ledger: Ledger, frames: Lane) -> None:
        self.view = view
        self.ledger = ledger
        self.neighbours: dict[str, float] = {}  # each one's distance in km
        self.gathering = Gathering(view)
        self.estimates = Estimates(site)
        self.stops = Stops(Desk(view, ledger.journal.filings))
        self.losses = Losses(Desk(view, ledger.journal.filings))
        self.desks = [self.stops.desk, self.losses.desk]
        self.prices = Prices(view, ledger, frames, self.stops.desk)
        self.waiting: list[Hour] = []  # to be priced, oldest first
        self.weighed = 0  # So many of them have been looked at for a stop.
        self.today: list[Hour] = []  # priced, and to be weighed as a day
        self.made = 0.0  # Wh, since the last day was weighed
        self.answered_until = 0
        self.outbox: list[Share | Halt] = []
        view.town.watched = bool(self.estimates.channels)

    def meet(self, neighbours: dict[str, float]) -> None:
        """Take the site's neighbours, which change with the fleet file."""
        self.neighbours = neighbours
        self.losses.sources.keep_only(neighbours)
        self.view.town.watched = bool(neighbours or self.estimates.channels)
        self.judge()
        if not self.view.town.watched:
            self.view.town.halted_at = self.view.town.stopped_with = 0
            self.losses.forget(self.losses.desk.now)
            self.today = []
            self._hold_the_books()
            for desk in self.desks:
                desk.abandon()

    def follow(self, view: View) -> None:
        """Look at one frame, after it has been priced."""
        town = view.town
        if view.sun.daylight:
            self._follow_halt(view)
        hour = self.gathering.add(view, self.ledger.pricing)
        if hour is None:
            return
        if hour.dark and hour.is_telling and not town.halted_at:
            self._halt(hour.end - HOUR)
        if self.neighbours:
            hour.asks = not hour.sensed or town.halted_at > 0
            free = hour.is_free and known(hour.clearness)
            power, clearness = (hour.power, min(hour.clearness, 1.0)) if free else (NAN, NAN)
            shown = rounded(power, 1), rounded(clearness, 3)
            self.outbox.append(Share(view.spec.id, hour.end, *shown, hour.asks, hour.dark))
        self.waiting.append(hour)
        self._hold_the_books()
        if not view.spec.daily_totals:  # Those are judged once all of the day's hours are here.
            self.judge()

    def _follow_halt(self, view: View) -> None:
        town = view.town
        operations = [each.operation for each in view.inverters if not each.ignored]
        stepped = any(operation.stepped_from > operation.dozing for operation in operations)
        if any(operation.running for operation in operations):
            town.ran_since = view.now if town.halted_at else town.ran_since
            town.ran_until, town.halted_at, town.stopped_with = view.now, 0, 0
            return
        if not town.ran_until:
            town.ran_since = view.now
        if stepped and not town.halted_at and all(operation.idle for operation in operations):
            self._halt(max([operation.stopped_at for operation in operations]))

    def _halt(self, since: int) -> None:
        town = self.view.town
        town.halted_at, town.noticed_at, town.too_dull = since, self.view.now, False
        if self.neighbours:
            self.outbox.append(Halt(self.view.spec.id, since))

    def awaits_reply(self) -> bool:
        """Whether the site has halted, or has asked about an hour and had no answer yet."""
        if not self.neighbours:
            return False
        unweighed = self.waiting[self.weighed :]
        return self.view.town.halted_at > 0 or any(self._is_unanswered(h) for h in unweighed)

    def _is_unanswered(self, hour: Hour) -> bool:
        return hour.asks and self.answered_until < hour.end

    def hear(self, stamp: int, values: dict[str, Any]) -> None:
        """Take a reply of the regional stage. One that comes twice changes nothing."""
        town, end = self.view.town, stamp + HOUR
        if messages.STOPPED in values:
            if stamp == town.halted_at:
                town.stopped_with, town.speaks = replies.read_blackout(values)
                self.judge()
        elif self.answered_until < end:
            for hour in self.waiting[self.weighed :]:
                if hour.end == end:
                    self.answered_until = end
                    hour.lights = replies.read_light(values, self.neighbours)
                    self.judge()

    def judge(self) -> None:
        """Go on with the hours that need wait no longer."""
        now, estimates = self.view.now, self.estimates
        while self.weighed < len(self.waiting):
            hour = self.waiting[self.weighed]
            asked = self.neighbours and self._is_unanswered(hour)
            if (asked and now - hour.end < _UNANSWERED) or estimates.is_imminent(hour, now):
                break
            self._weigh(hour)
            self.weighed += 1
        while hours := self._next_to_price():
            for hour in hours:
                estimates.describe(hour)
            if self.view.spec.daily_totals:
                whole_days.even_out(hours)
            for _ in hours:
                self.weighed -= 1
                self._price(self.waiting.pop(0))
                self._hold_the_books()

    def _next_to_price(self) -> list[Hour]:
        """The oldest hour, or with daily totals all of its day, unless that has to wait."""
        hours = self.waiting[:1]
        if hours and self.view.spec.daily_totals:
            hours = [hour for hour in self.waiting if hour.day == hours[0].day]
        if len(hours) > self.weighed:
            return []
        return [] if any(self.estimates.is_awaited(h, self.view.now) for h in hours) else hours

    def _hold_the_books(self) -> None:
        unfinished = self.today or self.waiting
        self.ledger.appraisals.wait(unfinished[0].day if unfinished else 0)

    def finish(self) -> None:
        """Price what still waits for the weather, as no more will come."""
        self.estimates.give_up(self.view.now)
        self.judge()

    def forget_after(self, time: int) -> None:
        """Drop the hours that a wrong clock has dated after `time`."""
        self.waiting = [hour for hour in self.waiting if hour.end <= time]
        self.today = [hour for hour in self.today if hour.end <= time]
        self.weighed = min(self.weighed, len(self.waiting))
        self._hold_the_books()

    def _weigh(self, hour: Hour) -> None:
        self.estimates.describe(hour)
        sky, town = self.stops.judge(hour, self.neighbours), self.view.town
        hour.sky = sky.clearness if known(sky.clearness) else 0.0
        if hour.dark and 0 < town.halted_at <= hour.end:
            town.too_dull = is_too_dull(hour, sky) and not hour.sensed
            town.stopped_with = 0 if sky.most_run else town.stopped_with
        self.prices.book_own(hour)
        self.stops.desk.decide(self.ledger.pricing.daily_sun_hours)

    def _price(self, hour: Hour) -> None:
        if self.today and self.today[0].day != hour.day:
            self._end_day()
        self.estimates.forget_before(hour.end)
        if hour.sensed:
            hour.lights.pop(WEATHER, None)
        else:
            if not self.view.spec.daily_totals:  # Any of their days has a clear one's shape.
                hour.lights[CLEAR_SKY] = [hour.clear, 1.0]
            self.losses.sources.meet(hour, self.neighbours)
        self.prices.price(hour, self.losses)
        self.made += hour.made if hour.is_free else 0.0
        if hour.is_telling:
            hour.stow()
            self.today.append(hour)
        if self.today and hour.is_last:
            self._end_day()

    def _end_day(self) -> None:
        hours, made, self.today, self.made = self.today, self.made, [], 0.0
        losses = self.losses
        for hour in hours:
            hour.unstow()
        if any(hour.sensed for hour in hours):  # The per-frame stages have judged this day.
            losses.rest(hours[-1])
        else:
            self.prices.book_lasting(hours[-1], losses.judge(hours, made, self.prices.reference))
        losses.desk.decide(otherwise(losses.sun_hours, 0))

    def has_news(self) -> bool:
        """Whether an incident of its own has changed its state."""
        return self.stops.desk.has_news() or self.losses.desk.has_news()

    def status(self) -> Judging | None:
        """How far the judging has come, and what it shows."""
        if not self.view.town.watched:
            return None
        losses, until = self.losses, self.prices.until
        learning = losses.days < LEARNING_DAYS
        return Judging(
            neighbours=len(self.neighbours),
            weather=bool(self.estimates.channels),
            judged_until=moment(until) if until else None,
            hours_waiting=len(self.waiting),
            learning=learning,
            level=None if learning else round(math.exp(losses.level.steady.mean), 3),
            uncertainty=rounded(losses.error, 3),
        )

    def dump(self) -> dict[str, Any]:
        if not (self.view.town.watched or self.gathering.latest):
            return {}
        hours = {"waiting": dump_all(self.waiting), "today": dump_all(self.today)}
        return super().dump() | hours | {"size": _size(self.view)}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self.neighbours = {sys.intern(name): km for name, km in self.neighbours.items()}
        self.view.town.watched = bool(self.neighbours or self.estimates.channels)
        self.waiting = load_all(saved.get("waiting", []))
        self.today = load_all(saved.get("today", []))
        units, rating = _size(self.view)
        units_before, rating_before = saved.get("size", (units, rating))
        if units != units_before or abs(rating - rating_before) > 1:
            self._begin_anew()

    def _begin_anew(self) -> None:
        """The fleet file says that the site has grown or shrunk, so that is no loss."""
        self.losses.forget(self.losses.desk.now)
        self.losses.desk.abandon()
        self.losses.sources.forget_level()
        self.gathering.forget_clear_day()
        self.today = []
        for hour in self.waiting:
            hour.held = True


def _size(view: View) -> list[float]:
    """How many units are meant to produce, and their stated rating, or NaN if one has none."""
    ratings = [unit.spec.pdc0 or NAN for unit in view.units if not unit.ignored]
    return [float(len(ratings)), sum(ratings, 0.0)]
