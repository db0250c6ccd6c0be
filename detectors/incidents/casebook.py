"""From episodes to incidents: one for each cause, however many units it hits and however often."""

from typing import Any, ClassVar, Final

from msgspec.structs import replace

from detectors.base.durations import DAY, MINUTE
from detectors.base.numbers import known
from detectors.base.records import COVERED, STOPPED
from detectors.base.state import Stateful
from detectors.base.view import Gauge, View
from detectors.incidents.case import Case
from detectors.incidents.episode import Episode
from detectors.incidents.flood import MEMORY, Floods
from detectors.incidents.recurrence import CHRONIC, SLIGHT_QUIET, Recurrence, is_slight
from detectors.incidents.standing import Standing
from detectors.incidents.table import TABLE
from detectors.kinds import UNPRICED
from detectors.results import Filing, Incident

_LONGEST_WAIT: Final = 14 * DAY  # for a return; an alert must not fire for months after a repair
_TOGETHER: Final = 30 * MINUTE  # a feeder's or a storm's inverters fall within this time
_GUESSWORK: Final = 0.4  # of a price, as its margin; a pure guess has 0.5
_NEXT_SUNNY_DAYS: Final = 3 * DAY  # for which a brief drop waits: it may be a new shadow


class Casebook(Stateful):
    """Opens, joins and closes cases, and gives out those that have changed."""

    KEPT: ClassVar[tuple[str, ...]] = ("recurrence", "floods", "standing", "priced_until")

    def __init__(self, view: View, filings: list[Filing], clock: View | None = None) -> None:
        self.view = view
        self.clock = clock or view  # It dates the alerts, where the view may be behind the site.
        self.filings = filings  # where the ledger hears which incident an episode belongs to
        self.cases: list[Case] = []
        self.closed: list[Case] = []  # whose price may yet be revised
        self.priced_until = 0
        self.recurrence = Recurrence()
        self.floods = Floods()
        self.standing = Standing()
        self.changed: list[Case] = []
        self.incidents: list[Incident] = []  # not yet drained

    def update(self, episodes: list[Episode]) -> None:
        """File the episodes that deserve it, and bring every case up to date."""
        for episode in episodes:
            if episode.finding.retracted or self._was_only_a_guess(episode):
                self._retract(episode)
            elif episode.explained_by is not None and episode.cost.lost and not episode.filed_as:
                self._hand_over(episode, episode.explained_by)
            if not episode.filed_as and _deserves_a_record(episode):
                episode.filed_as = episode.symptom
                self._join(self._case_for(episode), episode)
        for case in list(self.cases):
            self._follow(case)

    def _was_only_a_guess(self, episode: Episode) -> bool:
        """Whether a darkness is over that never proved to be snow, and that no light priced."""
        finding, cost = episode.finding, episode.cost
        if not finding.ended or finding.confirmed or episode.rule.effect != COVERED:
            return False
        return cost.margin > _GUESSWORK * cost.lost and not self.view.town.watched

    def _retract(self, episode: Episode) -> None:
        """Take back all that an episode has cost."""
        for label in _labels(episode):
            filing = Filing(episode=label, incident=episode.filed_in, at=self.view.now)
            self.filings.append(replace(filing, retracted=True))
        episode.start_afresh(self.view.now)

    def _hand_over(self, episode: Episode, explainer: Episode) -> None:
        """A stop is charged from its first frame, and may then turn out to be snow or the grid."""
        for case in self.cases:
            if case.id == explainer.filed_in and case.kind not in UNPRICED:
                case.adopt(episode)
                self._file(case, episode)
                episode.start_afresh(self.view.now)

    def _file(self, case: Case, episode: Episode, renamed: bool = False) -> None:
        filing = Filing(episode="", incident=case.id, kind=case.kind, at=self.view.now)
        self.filings += [replace(filing, episode=e, renamed=renamed) for e in _labels(episode)]

    def close_ended(self) -> None:
        """Close the cases whose episodes have all just ended, and wait for no return."""
        for case in list(self.cases):
            ended = [episode for episode in case.episodes if episode.finding.ended]
            for episode in ended:
                case.settle(episode)
            if ended and not case.episodes:
                self._close(case, case.ended)

    def close_all(self) -> None:
        """Close every case, and wait for no return."""
        self.close_ended()
        for case in list(self.cases):
            self._close(case, case.ended)

    def revise(self, label: str, lost: float, margin: float, reference: str) -> None:
        """Correct the price of an episode that is over."""
        for case in self.cases + self.closed:
            if label in case.unpriced:
                case.revision.add(lost, margin, reference)

    def priced(self, until: int) -> None:
        """Note that all frames up to then are revised, and give out the closed cases again."""
        self.priced_until = until
        for case in self.cases + self.closed:
            if case.unpriced:
                case.unpriced = {label: at for label, at in case.unpriced.items() if at > until}
        for case in [case for case in self.closed if not case.unpriced]:
            self.closed.remove(case)
            self.incidents.append(self.incident(case, case.closed_at))

    def separate(self, case: Case, episode: Episode) -> Case:
        """Take an episode out of a recurring case: it is news after all.

        If the fault is chronic, the new case takes the old one's place and gathers its returns.
        """
        series = self.recurrence.before(episode)
        chronic = series is not None and series.count >= CHRONIC
        together = self._begun_with(episode)
        if together is None and case.count == 0 and len(case.episodes) == 1:
            case.recurring = chronic
            return case
        case.episodes.remove(episode)
        self.touch(case)
        if (chronic or case.count == 0) and not case.episodes:
            self._close(case, case.ended)
        fresh = together or self._open(episode, chronic)
        self._join(fresh, episode)
        return fresh

    def summarise(self, member: Case) -> Case:
        """List a case in the summary of its flood."""
        summary = self.summary_of(member.symptom)
        if summary is None:
            summary = Case(member.symptom, member.since)
            summary.summary, summary.cause = True, "flood"
            summary.name(self.view.spec.id)
            self.cases.append(summary)
        member.notice.part_of = summary.id
        summary.units += [name for name in member.units if name not in summary.units]
        summary.evidence_at = self.view.now
        summary.count += 1
        self.touch(summary)
        return summary

    def mention(self, member: Case) -> None:
        """Name a standing trait in the alert that was given for its like, if that is still open."""
        for case in self.cases:
            if case.symptom == member.symptom and case.standing and case.notice.alerted:
                member.notice.part_of = case.id
                case.alike += [name for name in member.units if name not in case.units + case.alike]
                self.touch(case)
                return

    def summary_of(self, symptom: str) -> Case | None:
        """The open summary of a flood of this symptom."""
        return next((case for case in self.cases if case.summary and case.symptom == symptom), None)

    def is_flooded(self, case: Case) -> bool:
        """Whether it comes in a flood. One that stands alone needs no summary."""
        symptom, now = case.symptom, self.view.now
        company = any(other.symptom == symptom and other is not case for other in self.cases)
        return self.floods.is_on(symptom, now) and (company or self.floods.is_acute(symptom, now))

    def touch(self, case: Case) -> None:
        """Have the incident given out when this frame is done."""
        if case not in self.changed:
            self.changed.append(case)

    def publish(self) -> None:
        """Give out what this frame has changed."""
        if self.changed:
            self.incidents += [self.incident(case) for case in self.changed if case in self.cases]
            self.changed = []

    def drain(self) -> list[Incident]:
        """Take what has been given out."""
        incidents, self.incidents = self.incidents, []
        return incidents

    def incident(self, case: Case, ended: int = 0) -> Incident:
        """A case as its users see it."""
        return case.incident(self.view.spec.id, self.clock.now, ended)

    def _case_for(self, episode: Episode) -> Case:
        finding, names = episode.finding, _names(episode)
        for case in self.cases:
            if case.units != names or case.summary:
                continue
            changed = case.standing and not finding.standing
            if case.symptom == finding.symptom and not (case.recurring or changed):
                return case
            if case.notice.alerted and _is_corrected(case, episode):
                case.symptom = finding.symptom  # It is the same fault, and no return of it.
                case.count = -sum([other.finding.spells for other in case.episodes])
                return case
        returns = self.recurrence.before(episode) is not None
        together = self._begun_with(episode) if episode.established else None
        if together is not None or not returns or episode.explained_by is not None:
            return together or self._open(episode, False)
        for case in self.cases:
            if case.recurring and case.symptom == finding.symptom and names[0] in case.units:
                return case
        return self._open(episode, True)

    def _begun_with(self, episode: Episode) -> Case | None:
        finding, within = episode.finding, max(_TOGETHER, self.view.interval)
        for case in self.cases if episode.rule.shared else []:
            alike = case.kind == episode.rule.kind and TABLE[case.symptom].shared
            alike = alike and not (case.recurring or episode in case.episodes)
            sure = any(other.established and other.finding.present for other in case.episodes)
            if alike and sure and abs(case.since - finding.since) <= within:
                return case
        return None

    def _open(self, episode: Episode, recurring: bool) -> Case:
        case = Case(episode.finding.symptom, episode.finding.since)
        case.recurring, case.units = recurring, _names(episode)
        case.name(self.view.spec.id)
        self.cases.append(case)
        return case

    def _join(self, case: Case, episode: Episode) -> None:
        case.episodes.append(episode)
        self._describe(case, episode)
        episode.filed_in = case.id
        self._file(case, episode)
        self.touch(case)
        if episode.established and not episode.finding.standing:
            # Habits show one by one, as the seasons bring them out.
            memory = episode.rule.quiet if episode.rule.habit else MEMORY
            self.floods.count(case.symptom, case.units[0], self.view.now, memory)

    def _describe(self, case: Case, episode: Episode) -> None:
        finding = episode.finding
        case.evidence_at = max(case.evidence_at, finding.evidence_at)
        if episode is case.episodes[-1] and not case.has_outgrown(episode):
            if finding.present or case.cause != "area":
                case.cause, case.figures = finding.cause, finding.figures
            town = self.view.town
            if town.stopped_with and episode.rule.effect == STOPPED and not episode.rule.unsafe:
                case.cause = "area"
                case.figures = case.figures | {"neighbours_stopped": float(town.stopped_with)}
            if self.view.sun.well_up or (self.view.sun.daylight and not case.reference):
                case.reference = _reference(episode) if finding.present else case.reference
            if case.kind != episode.rule.kind:
                case.kind = episode.rule.kind
                self._file(case, episode, renamed=True)
                self.touch(case)
        if len(finding.members) > 1 or finding.members[0].name not in case.units:
            named = [name for name in case.units if name]  # "the site" gives way to its parts
            case.units = named + [name for name in _names(episode) if name not in named]

    def _follow(self, case: Case) -> None:
        now = self.view.now
        if case.summary:
            self._follow_flood(case)
            return
        for episode in list(case.episodes):
            proved = case.recurring and episode.rule.kind != case.kind
            if proved and self.recurrence.before(episode) is None:  # It was no return after all.
                self._follow(self.separate(case, episode))
        if case not in self.cases:  # That has closed it.
            return
        for episode in list(case.episodes):
            self._describe(case, episode)
            if episode.finding.ended:
                case.settle(episode)
                self._remember(case, episode)
        if not case.episodes and now >= case.waits_until:
            self._close(case, case.ended)

    def _follow_flood(self, summary: Case) -> None:
        """A summary lasts for as long as any incident behind it does."""
        lasts = False
        for case in self.cases:
            if case.symptom == summary.symptom and case.notice.held_by == "flood":
                case.notice.part_of = summary.id  # which format 2 did not keep
                summary.evidence_at = max(summary.evidence_at, case.evidence_at)
                lasts = True
        if not lasts and self.view.now - summary.evidence_at > MEMORY:
            self._close(summary, summary.evidence_at)

    def _remember(self, case: Case, episode: Episode) -> None:
        finding = episode.finding
        if episode.rule.condition or not episode.established:
            return
        if finding.standing:  # What comes after it is a change, or is held as standing again.
            return
        series = self.recurrence.add(episode, case.notice.told)
        if case.notice.alerted and case.notice.severity == "critical" and not case.episodes:
            self.recurrence.add_page(case.kind, case.unit, episode)
        if is_slight(episode):
            self.floods.count(case.symptom, case.units[0], self.view.now, SLIGHT_QUIET)
        summary = self.summary_of(case.symptom)
        if summary is not None and not case.notice.alerted:
            summary.sun_hours = max(summary.sun_hours, episode.cost.sun_hours)
        if case.recurring:
            case.waits_until = min(series.until, finding.ended + _LONGEST_WAIT)
        elif episode.rule.provisional:
            case.waits_until = finding.ended + _NEXT_SUNNY_DAYS

    def _close(self, case: Case, time: int) -> None:
        self.cases.remove(case)
        case.closed_at = max(time, case.since, case.notice.alerted - case.notice.delay)
        self.incidents.append(self.incident(case, case.closed_at))
        if any(at > self.priced_until for at in case.unpriced.values()):
            self.closed.append(case)

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"cases": [case.dump() for case in self.cases + self.closed]}

    def restore(self, saved: dict[str, Any], episodes: list[Episode]) -> None:
        """Take over a dump. An episode whose device has left the fleet file ends."""
        self.load(saved)
        by_key = {episode.finding.key: episode for episode in episodes}
        for state in saved["cases"]:
            case = Case(state["symptom"], state["since"])
            case.load(state)
            (self.closed if case.closed_at else self.cases).append(case)
            for key, lost in state["episodes"].items():
                if key in by_key:
                    case.episodes.append(by_key[key])
                    if not by_key[key].filed_in:  # as in a checkpoint of an earlier release
                        by_key[key].filed_in = case.id
                        self._file(case, by_key[key])
                else:
                    case.lost, case.ended, case.waits_until = case.lost + lost, self.view.now, 0
            if state["episodes"] and not case.episodes:
                self._close(case, case.ended)


def _labels(episode: Episode) -> list[str]:
    return [episode.label, episode.presumption] if episode.cost.presumed > 0 else [episode.label]


def _names(episode: Episode) -> list[str]:
    members = episode.finding.members
    return [m.name for m in members if len(members) == 1 or not isinstance(m, Gauge)]


def _reference(episode: Episode) -> str:
    """What shows the light to the first of its units. A whole site has no peers."""
    subject = episode.finding.subject
    for unit in episode.finding.members[0].units:
        if known(unit.expectation.peers) and subject.name and not unit.ignored:
            return "peers"
        if known(unit.plane.poa):
            return "sensor"
        return "other_planes" if known(unit.plane.modelled) else "clear_sky"
    return ""


def _deserves_a_record(episode: Episode) -> bool:
    """What a condition hides is recorded too; what another fault explains is part of that one."""
    finding, rule, explainer = episode.finding, episode.rule, episode.explained_by
    if not rule.kind or finding.retracted:
        return False
    if rule.condition:
        return finding.confirmed and episode.cost.lost > 0
    if explainer is not None:
        return finding.confirmed and explainer.rule.condition and bool(explainer.filed_as)
    return episode.established or (rule.blips and finding.ended > 0 and not episode.explained_at)


def _is_corrected(case: Case, episode: Episode) -> bool:
    symptoms = [other.finding.symptom for other in case.episodes] or [case.symptom]
    return all(symptom in episode.rule.corrects for symptom in symptoms)
