"""Does a person need to hear of it now? The whole alert policy, after ISA-18.2 and EEMUA 191.

An alert asks someone to do something, and is worth their time. What the gate holds back is still
recorded and priced, with the reason. Costs are in *sun hours*, of a unit's full output, so that
they mean the same on a balcony and in a desert; a day has about four.
"""

import math
from datetime import date
from typing import Final

from detectors.base.durations import DAY, HOUR, MINUTE
from detectors.base.numbers import clamp, otherwise
from detectors.base.records import (
    ABSENT,
    CURTAILED,
    DIMMED,
    DISTRUSTED,
    MAINTAINED,
    MISTRACKED,
    SHADED,
    STOPPED,
)
from detectors.base.view import View
from detectors.incidents.answers import Answer, Answers
from detectors.incidents.case import Case
from detectors.incidents.casebook import Casebook
from detectors.incidents.episode import Episode
from detectors.incidents.standing import daily_loss
from detectors.incidents.table import TABLE
from detectors.kinds import UNPRICED

# Worth
_LEAST: Final = 0.02  # sun hours: ten minutes at an eighth of full output
_LEAST_GRADUAL: Final = 0.2  # for a partial loss that came without a step
_PATIENCE: Final = 1.3  # a third of a day, for what has often passed by itself at this site
_RESTART: Final = 15 * MINUTE  # and the time for one more try, if it came with a step to zero
_SENSOR_GAP: Final = 12 * HOUR  # for which a sensor may be silent
_HABIT_SHARE: Final = 0.02  # of its units' energy; less repays no saw and no electrician
_HABIT_LEAST: Final = 0.3  # sun hours, before that share means anything
_COSTLY_GUESS: Final = 20.0  # sun hours: five days' yield, put down to a cause that nothing shows

# Returns
_MUCH_WORSE: Final = 3.0  # times the worst episode that is remembered
_LEAST_RETURN: Final = 0.3  # sun hours
_LULL: Final = 3 * DAY  # after which the fault seemed mended, so that
_AFTER_LULL: Final = 1.3  # sun hours, a third of a day, are news whatever came before
_ALWAYS_NEWS: Final = 7.0  # sun hours: more than a whole day
_COSTLY_RETURNS: Final = 8.0  # sun hours, from which they are worth one word together

_WIDE: Final = 1 / 3  # of the units: a flood that has hit so many is the whole site's

# Severity, by what it takes each day if nobody acts
_CRITICAL_SHARE: Final = 0.2  # of the site
_CRITICAL_ENERGY: Final = 1e6  # Wh: worth a call-out at any price
_CRITICAL_AFTER: Final = 0.03  # sun hours of the whole site that must be lost already
_PAGES_AGAIN: Final = 1.5  # times the cost of the worst that has lately paged
_WARNING_SHARE: Final = 0.07  # of its own units
_LOUDNESS: Final = {"info": 0, "warning": 1, "critical": 2}


class Gate:
    """Writes each case's `Notice`."""

    def __init__(self, view: View, casebook: Casebook) -> None:
        self.view = view
        self.casebook = casebook
        self.answers = Answers()

    def decide(self, daily_sun_hours: float) -> None:
        """Look at the cases that this frame has shown anything of."""
        due: list[Case] = []
        for case in list(self.casebook.cases):
            for episode in list(case.episodes):
                finding = episode.finding
                # A counter can prove a stop in the very frame that shows its inverter running.
                if finding.evidence_at == self.view.now and (finding.present or finding.health):
                    self._weigh(case, episode, daily_sun_hours, due)
        for case in due:
            if not case.standing:
                self._tell(case)
        if due:
            self._introduce([case for case in due if case.standing])

    def _introduce(self, traits: list[Case]) -> None:
        """Announce the worst standing trait of each symptom, and let it speak for the others."""
        standing = self.casebook.standing
        for case in sorted(traits, key=daily_loss, reverse=True):
            if standing.is_news(case):
                standing.tell(case)
                self._announce(case)
            else:
                self._hold(case, "standing")
                self.casebook.mention(case)

    def _tell(self, case: Case) -> None:
        """Announce a case, unless a flood's summary speaks for it."""
        casebook = self.casebook
        summary = casebook.summary_of(case.symptom)
        flood = summary is not None or (casebook.is_flooded(case) and not self._is_wide(case))
        if not flood or any(self._stands_out(case, episode) for episode in case.episodes):
            self._announce(case)
            return
        if summary is None or self._speaks_for(summary, case):
            self._hold(case, "flood")
        else:
            self._announce(case)
        summary = casebook.summarise(case)
        self._raise(summary, "info" if case.notice.severity == "info" else "warning")
        self._announce(summary)

    def _weigh(self, case: Case, episode: Episode, daily: float, due: list[Case]) -> None:
        answer = self.answers.covering(case, episode) if self.answers.given else None
        news = answer is None and case.recurring and self._is_news(case, episode)
        if answer is not None and not self._heeds(answer, case, episode):
            answer, news = None, case.recurring and not case.notice.alerted
        if news:
            case = self.casebook.separate(case, episode)
        notice, depth = case.notice, _depth(case)
        notice.stake, notice.depth = depth * daily, max(depth, notice.depth)
        self._raise(case, self._severity(case, episode, daily))
        if notice.held_by == "flood" and answer is None and self._stands_out(case, episode):
            self._announce(case)
        if notice.alerted and case.standing:
            self.casebook.standing.tell(case)
        if notice.told and not self._has_grown(case):
            return
        reason = self._reason_to_hold(case, episode, news)
        if answer is not None and (reason is None or reason == "recurring"):
            reason = answer.reason
        if reason is None:
            due += [] if case in due else [case]
        elif case not in due:
            self._hold(case, reason)

    def _has_grown(self, case: Case) -> bool:
        """Whether a trait that was left to the digest has become news, as under a growing tree."""
        return case.notice.held_by == "standing" and self.casebook.standing.is_news(case)

    def _heeds(self, answer: Answer, case: Case, episode: Episode) -> bool:
        """Whether an operator's word still holds. An alert that has outgrown it is told again."""
        depth = _depth(case)
        if not (episode.established and answer.is_outgrown(case, episode, depth)):
            answer.follow(case, episode, depth)
            return True
        self.answers.lapse(answer)
        if case.notice.alerted:
            self._date(case)
            self.casebook.touch(case)
        return False

    def _reason_to_hold(self, case: Case, episode: Episode, news: bool) -> str | None:
        """The first that applies. A condition needs none, and one that waits keeps its last."""
        cost, rule = episode.cost, episode.rule
        if rule.condition:
            guessed = episode.finding.guessed and not self.view.town.watched
            return None if guessed and cost.sun_hours >= _COSTLY_GUESS else ""
        if episode.explained_by is not None:
            return episode.explained_by.rule.kind or "snow"
        if not episode.established:
            return case.notice.held_by
        if all(leaf.verdict.has(MAINTAINED) or leaf.is_worked_on for leaf in episode.leaves()):
            return "maintenance"
        if is_accepted(episode):
            return "accepted"
        if not self._is_worth_it(case, episode):
            return "minor"
        if case.recurring and not (news or (case.lost and case.sun_hours >= _COSTLY_RETURNS)):
            return "recurring"
        if rule.effect == STOPPED and not rule.unsafe and self.view.town.holds(self.view.now):
            return "neighbours"
        return None

    def _is_worth_it(self, case: Case, episode: Episode) -> bool:
        cost, spec = episode.cost, self.view.spec
        if episode.rule.kind == "data_gap":
            return not (self._may_pass(episode) or self._can_wait(episode))
        if episode.rule.kind in UNPRICED or episode.rule.unsafe:
            return True
        if episode.finding.waits and case.sun_hours < _COSTLY_RETURNS:
            return False
        kwh = case.notice.stake / 1000
        if kwh < spec.alerts.least_kwh_per_day:
            return False
        price = self._price()
        if price and kwh * price < spec.alerts.least_cost_per_day:
            return False
        if episode.rule.habit:
            return cost.sun_hours >= max(_HABIT_LEAST, _HABIT_SHARE * cost.exposed)
        if self._may_pass(episode):
            return False
        if not episode.rule.effect & ABSENT:
            return cost.sun_hours >= (_LEAST_GRADUAL if episode.rule.gradual else _LEAST)
        # Behind a limit a dead input costs nothing yet, and is no less dead.
        hidden = self.view.site.verdict.has(CURTAILED)
        return (cost.exposed if hidden else cost.sun_hours) >= _LEAST

    def _may_pass(self, episode: Episode) -> bool:
        """Whether the site is known to get over this by itself, and there is still time for that.

        A step to zero is given little. But all inverters sleep at night, so if one stopped too
        late in the day to matter, the next morning shows no more than a failure to start. In dull
        weather the patience would last for days, so it shrinks after the first.
        """
        lasted = self.view.now - episode.finding.since
        stopped = episode.rule.effect & ABSENT != 0
        if not self.casebook.recurrence.passes(episode):
            return False
        if stopped and lasted >= DAY and episode.finding.spells == 1:
            return episode.cost.sun_hours < _LEAST_RETURN
        step = stopped and not episode.rule.gradual
        if step and any(unit.inverter.operation.ran_today for unit in episode.units()):
            return lasted < _RESTART
        return episode.cost.sun_hours < _PATIENCE

    def _can_wait(self, gap: Episode) -> bool:
        """A silent sensor hides no stop, so it is given until the evening or the next morning."""
        return not gap.finding.subject.units and self.view.now - gap.finding.since < _SENSOR_GAP

    def _price(self) -> float | None:
        return self.view.spec.price_on(date.fromordinal(max(self.view.day, 1)))

    def _is_news(self, case: Case, episode: Episode) -> bool:
        """Whether a return is much worse than what a person has already been told of."""
        series = self.casebook.recurrence.before(episode)
        if not episode.established or (case.notice.told and case.since == episode.finding.since):
            return False
        if series is None or not (series.told or case.notice.told):
            return self._is_worth_it(case, episode)
        if episode.rule.habit or episode.rule.unsafe:
            return episode.rule.unsafe
        if episode.rule.kind == "data_gap":
            return series.is_outlasted(episode, self.view.now)
        if episode.symptom == "wrong_channel":  # It is corrected, so it cannot get worse.
            return False
        since, effect = episode.finding.since, episode.rule.effect
        most = math.inf if effect == DISTRUSTED or case.notice.alerted else _ALWAYS_NEWS
        if effect & ABSENT and since - series.ended >= _LULL:
            most = _AFTER_LULL
        floor = _ALWAYS_NEWS if effect == DISTRUSTED else _LEAST_RETURN  # A sensor loses nothing.
        least = max(_MUCH_WORSE * series.worst_at(since), floor)
        return episode.cost.sun_hours >= min(least, most)

    def _speaks_for(self, summary: Case, case: Case) -> bool:
        """A unit that it does not name is news, unless the flood is new, wide or one of habits."""
        young = self.view.now - summary.notice.alerted < DAY
        named = all(name in summary.units for name in case.units)
        return young or self._is_wide(summary) or named or TABLE[case.symptom].habit

    def _is_wide(self, case: Case) -> bool:
        """Whether it names so many units that it speaks of the whole site."""
        return len(case.units) >= _WIDE * len(self.view.units)

    def _stands_out(self, case: Case, episode: Episode) -> bool:
        """Whether an episode in a flood is much worse than the rest of it."""
        summary = self.casebook.summary_of(case.symptom)
        least = _ALWAYS_NEWS
        if summary is not None and summary.sun_hours and episode.cost.lost:
            least = clamp(_MUCH_WORSE * summary.sun_hours, _AFTER_LULL, _ALWAYS_NEWS)
        standing = episode.rule.habit or episode.rule.effect == DIMMED
        return episode.cost.sun_hours >= least and not standing

    def _severity(self, case: Case, episode: Episode, daily: float) -> str:
        rule, spec, stake = episode.rule, self.view.spec, case.notice.stake
        if rule.kind in UNPRICED:
            return "warning"
        if rule.condition or (rule.habit and rule.effect != MISTRACKED):
            return "info"
        site = sum([otherwise(i.expectation.capacity, 0) for i in self.view.inverters], 0.0)
        lost = sum([other.cost.lost for other in case.episodes], 0.0)
        large = stake >= min(_CRITICAL_SHARE * site * daily, _CRITICAL_ENERGY)
        price = self._price()
        if price and spec.alerts.critical_cost_per_day is not None:
            large = stake / 1000 * price >= spec.alerts.critical_cost_per_day
        if large and lost >= _CRITICAL_AFTER * site and not self._has_paged(case, episode):
            return "critical"
        return "warning" if episode.deficit >= _WARNING_SHARE else "info"

    def _has_paged(self, case: Case, episode: Episode) -> bool:
        """Whether people have been called out for this before, and it is no worse this time."""
        pages = self.casebook.recurrence.pages(case.kind, case.unit, episode)
        if pages is None:
            return False
        worse = clamp(_PAGES_AGAIN * pages.worst, _LEAST_RETURN, _ALWAYS_NEWS)
        return episode.cost.sun_hours < worse

    def _raise(self, case: Case, severity: str) -> None:
        if _LOUDNESS[severity] > _LOUDNESS[case.notice.severity]:
            case.notice.severity = severity
            self.casebook.touch(case)

    def _hold(self, case: Case, reason: str) -> None:
        if case.notice.held_by != reason:
            case.notice.held_by = reason
            self.casebook.touch(case)

    def _date(self, case: Case) -> None:
        now = self.casebook.clock.now
        case.notice.alerted, case.notice.delay = now, now - self.view.now

    def _announce(self, case: Case) -> None:
        notice = case.notice
        if not notice.alerted:
            self._date(case)
            notice.alerted_as, notice.held_by = case.kind, ""
            self.casebook.touch(case)


def is_accepted(episode: Episode) -> bool:
    """Whether the fleet file says that it is known."""
    shade = episode.rule.effect == SHADED
    return shade and all("shading" in unit.spec.accept for unit in episode.units())


def _depth(case: Case) -> float:
    """The W that a case takes in full sun. A habit's are spread over the day."""
    return sum([_taken(each) for each in case.episodes if not case.has_outgrown(each)], 0.0)


def _taken(episode: Episode) -> float:
    rule, cost = episode.rule, episode.cost
    if rule.condition or rule.kind in UNPRICED or not episode.finding.present:
        return 0.0
    share = episode.deficit
    if rule.habit:
        share = min(cost.sun_hours / cost.exposed, 1.0) if cost.exposed else 0.0
    return share * episode.capacity()
