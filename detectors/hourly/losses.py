"""Finds a lasting loss on a whole site, from one figure a day: its output over what was due."""

import math
from datetime import datetime
from typing import ClassVar, Final
from zoneinfo import ZoneInfo

from detectors.base.daily import DailySums, shares
from detectors.base.durations import HOUR
from detectors.base.numbers import NAN, otherwise, ratio, toward
from detectors.base.state import Stateful
from detectors.base.witness import Witness, combine
from detectors.hourly.cover import Cover
from detectors.hourly.desk import Desk
from detectors.hourly.hour import Hour
from detectors.hourly.level import Belief, Level, Observed
from detectors.hourly.sources import Comparison, Sources, is_seconded
from detectors.incidents.episode import Episode

Charge = tuple[Episode, int, float]  # the Wh that an episode has cost on a day

LEARNING_DAYS: Final = 8
"""A new site only learns, until it has had this many days that could be compared."""

# Levels are natural logarithms, so a small one is about the share that is gained or lost.
_LEAST_LOSS: Final = -0.06  # A smaller step is taken for the site's new normal.
_LEAST_CREEP: Final = -0.15  # Seasons move a sound site by less than this within a few months.
_DEEPEST: Final = -2.5
_MENDED: Final = 0.4  # A loss has ended when no more than this share of it is left.
_HAZE: Final = 0.03  # One clear day differs from the next by this much.

_USUAL_DAYS: Final = 7.0  # What a day is worth is a mean over about this many.
_SETTLING: Final = 0.1  # Each day, this share of a sound site's level becomes normal,
_CREEP_DAYS: Final = 90.0  # but it is remembered for this many days, in case it is dust.
_FAULTY_PACE: Final = 0.3  # During a loss, the sources are taught at this share of their pace.


class Losses(Stateful):
    """Follows the site's level from day to day, and teaches the sources what health looks like."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "desk", "sources", "level", "cover", "days", "error", "depth", "floor", "further", "sunk",
        "sun_hours", "made",
    )  # fmt: skip

    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self.sources = Sources()
        self.level = Level()
        self.cover = Cover()
        self.days = 0  # that have been compared
        self.error = NAN  # of the latest of them
        self.depth = 0.0  # the level of the open loss, as it was recognised
        self.floor = 0.0  # its level when a second loss came on top of it,
        self.further = 0.0  # and the step that the second one made
        self.sunk = 0.0  # by how much the normal has lately moved
        self.sun_hours = NAN  # of the healthy site, on a usual day
        self.made = DailySums()

    @property
    def is_steady(self) -> bool:
        """Whether there is no sign of a step, and no snow."""
        return not self.cover.may_lie and self.level.suspected() is None

    def judge(self, hours: list[Hour], made: float, reference: str) -> list[Charge]:
        """Weigh a day's telling hours, and the Wh of all. Gives what is newly known to be lost."""
        self.desk.begin(hours[-1])
        usable = [hour for hour in hours if hour.is_free and hour.power > 0]
        daily = self.desk.site.spec.daily_totals
        comparisons = self.sources.compare(usable, self.level.steady.mean, daily)
        day = combine([Witness(each.level, each.error) for each in comparisons])
        usual = sum([hour.usual for hour in usable], 0.0)
        clearness = otherwise(ratio(sum([hour.power for hour in usable], 0.0), usual), 0)
        self.cover.follow(hours, Witness(day.value - self.level.steady.mean, day.error), clearness)
        if self.cover.may_lie:
            self.level.forget_yesterday()
            return []
        self.made.add(hours[0].day, made)
        step = None
        if comparisons and self.days < LEARNING_DAYS:
            self._teach(comparisons, day)
        elif comparisons:
            since, shown = usable[0].end - HOUR, Witness(max(day.value, _DEEPEST), day.error)
            observed = Observed(shown, since, made, clearness, is_seconded(comparisons))
            self.level.update(observed, self.floor if self.depth else NAN)
            step = self._follow(since)
            self._learn(comparisons, day)
        if comparisons:
            self.days, self.error = self.days + 1, day.error
        if comparisons and self.is_steady:
            due = made * math.exp(-self.level.steady.mean) / hours[-1].capacity
            self.sun_hours = toward(self.sun_hours, due, 1 / _USUAL_DAYS)
        return self._charge(made, step, reference) if made and self.depth else []

    def rest(self, hour: Hour) -> None:
        """Leave the site to its sensor."""
        self.desk.begin(hour)
        self.forget(hour.end)

    def forget(self, time: int) -> None:
        """End any loss as of then, and suspect none."""
        self.desk.end(time)
        self.desk.end(time, second=True)
        self.level = Level()
        self.depth = self.floor = self.further = 0.0

    def _follow(self, today: int) -> Belief | None:
        """Open or end a loss, as the level says. Gives the step that has opened one."""
        level = self.level
        step = level.proved()
        if self.depth:
            self._mend(today if step is None else step.since)
        if step is not None and _is_a_loss(step) and not self.further:
            self._open(step)
            return step
        if self.depth:
            return None
        if step is not None:
            self.sunk = min(self.sunk + step.mean, -_LEAST_CREEP) if step.step > 0 else self.sunk
            # If its own clear days have not changed, then it is the others that have gained.
            self._accept(step.mean, by_clear_sky=step.step > _LEAST_LOSS)
        elif self.sunk + level.steady.mean < _LEAST_CREEP and level.suspected() is None:
            self._accept(-self.sunk)
            self.depth, self.sunk = level.steady.mean, 0.0
            self.desk.suspect("creep", "dust", today).confidence = 1.0
        return None

    def _open(self, step: Belief) -> None:
        symptom, cause = "site_loss", "step"
        if self.depth:
            symptom, self.floor, self.further = "loss", step.before, step.step
        elif self.sunk + step.before < step.step:  # Most of it had crept up before the step.
            symptom, cause = "creep", "dust"
            self._accept(-self.sunk)
        else:
            self._accept(step.before)
        self.depth, self.sunk = self.depth or step.mean, 0.0
        self.desk.suspect(symptom, cause, step.since, self.further < 0).confidence = 1.0

    def _mend(self, time: int) -> None:
        level = self.level.steady.mean
        if self.further and level - self.floor > _MENDED * self.further:
            self.desk.end(time, second=True)
            self.floor = self.further = 0.0
        slight = level > max(_LEAST_LOSS, self.depth - _LEAST_LOSS / 2)
        if not self.further and (slight or level > _MENDED * self.depth):
            self.desk.end(time)
            self.depth = 0.0
            self._accept(level)

    def _learn(self, comparisons: list[Comparison], day: Witness) -> None:
        """A loss must not become normal, so nothing is learned while one is suspected."""
        suspected = self.level.suspected()
        if suspected is not None and (suspected.step < 0 or self.depth):
            return
        self._teach(comparisons, day)
        if not self.depth:
            settled = _SETTLING * self.level.steady.mean
            self.sunk += settled - self.sunk / _CREEP_DAYS
            self._accept(settled)

    def _teach(self, comparisons: list[Comparison], day: Witness) -> None:
        level = self.level.steady.mean
        for comparison in comparisons:
            comparison.earn(level, day)
            comparison.teach(level, _FAULTY_PACE if self.depth else 1.0)

    def _accept(self, step: float, by_clear_sky: bool = True) -> None:
        """Make this much of the level the site's normal."""
        self.sources.shift(step, by_clear_sky)
        self.level.shift(step)

    def _charge(self, made: float, step: Belief | None, reference: str) -> list[Charge]:
        """Price the day. A loss that is new today is priced from its first day."""
        level = min(self.level.steady.mean, 0.0)
        all_made = made * (1 - self.level.repaired()) if step is None else step.made
        today = self.made.last
        first = today if step is None else self._day_of(step.since)
        if not self.further:
            return self._price(all_made, first, level, False, reference)
        further = min(level - self.floor, 0.0)
        lost = self._price(all_made, first, further, True, reference)
        return lost + self._price(made * math.exp(-further), today, self.floor, False, reference)

    def _day_of(self, time: int) -> int:
        return datetime.fromtimestamp(time, ZoneInfo(self.desk.site.spec.timezone)).toordinal()

    def _price(
        self, made: float, first: int, level: float, second: bool, reference: str
    ) -> list[Charge]:
        finding = self.desk.finding(second)
        if finding is None:
            return []
        self.desk.suspect(finding.symptom, finding.cause, finding.since, second)
        finding.deficit = -math.expm1(level)
        finding.figures = {"loss": finding.deficit}
        lost = made * math.expm1(-level)
        error = ratio(math.sqrt(self.level.steady.variance) + _HAZE, finding.deficit)
        episode = self.desk.charge(finding, lost, min(otherwise(error, 1), 1.0), reference)
        days = shares(self.made.since(first), self.made.last)
        return [(episode, day, lost * share) for day, share in days.items()]


def _is_a_loss(step: Belief) -> bool:
    """A site that still matches its own best days has lost nothing, whatever others have gained."""
    return step.step < _LEAST_LOSS and step.clearest < math.exp(step.step / 2) + _HAZE
