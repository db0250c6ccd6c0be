"""What is the cause? The arbiter reads the table, and gives each unit's shortfall to one."""

from typing import Any, Final

from detectors.base.detector import Finding
from detectors.base.durations import MINUTE
from detectors.base.records import ABSENT, COVERED, CURTAILED, MISTRACKED, REDUCED, SHADED
from detectors.base.state import Stateful
from detectors.base.view import Subject, Unit, View
from detectors.incidents.episode import Episode
from detectors.incidents.table import RANKS, TABLE, hidden_under

_RECOVERY: Final = 10 * MINUTE  # that a device is given once what explained its symptom is over


class Causes:
    """The episodes that one unit's shortfall goes to in this frame."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        """None."""
        self.fault: Episode | None = None
        self.shade: Episode | None = None
        self.snow: Episode | None = None
        self.curtailment: Episode | None = None


class Arbiter(Stateful):
    """Writes each `Verdict`, each unit's `Causes`, and each `Episode`'s ruling."""

    def __init__(self, view: View, new: list[Finding]) -> None:
        self.new = new
        self.episodes: list[Episode] = []
        self.in_order = True
        self.causes = [Causes() for _ in view.units]
        self.marked: list[Subject] = []

    def begin(self) -> None:
        """Drop the episodes that ended in the frame before, which all stages have seen."""
        if any(episode.finding.ended for episode in self.episodes):
            self.episodes = [episode for episode in self.episodes if not episode.finding.ended]

    def rule(self, view: View) -> None:
        """Rule on all findings as they stand."""
        self._admit()
        for subject in self.marked:
            subject.verdict.clear()
            if isinstance(subject, Unit):
                self.causes[subject.index].clear()
        self.marked = []
        for episode in self.episodes:
            finding = episode.finding
            episode.explained_by = None
            if not episode.established:
                self._examine(view, episode)
            fresh = finding.confirmed or view.now - finding.evidence_at <= view.interval
            if finding.present and fresh:
                self._apply(episode)

    def _admit(self) -> None:
        if self.new:
            self.episodes += [Episode(finding) for finding in self.new]
            self.new.clear()
            self.in_order = False
        for episode in self.episodes:
            symptom = episode.finding.symptom
            if symptom != episode.symptom:
                episode.symptom, episode.rule, episode.rank = (
                    symptom,
                    TABLE[symptom],
                    RANKS[symptom],
                )
                self.in_order = False
        if not self.in_order:
            self.episodes.sort(key=_precedence)
            self.in_order = True

    def _examine(self, view: View, episode: Episode) -> None:
        finding = episode.finding
        if self.marked and not episode.rule.condition:
            leaves = episode.leaves()
            if all(finding.symptom in leaf.verdict.excuses for leaf in leaves):
                episode.explained_by = self._explainer(finding.symptom, leaves[0])
                episode.explained_at = view.now
                return
        recovered = finding.evidence_at - episode.explained_at >= _RECOVERY
        episode.established = finding.confirmed and recovered
        self.in_order = self.in_order and not episode.established

    def _explainer(self, symptom: str, leaf: Subject) -> Episode | None:
        for other in self.episodes:
            stands = other.finding.present and other.explained_by is None
            if stands and symptom in other.rule.explains and leaf in other.leaves():
                return other
        return None

    def _apply(self, episode: Episode) -> None:
        finding = episode.finding
        if finding.members[0] is not finding.subject:
            self._mark(finding.subject, episode, False)
        for member in finding.members:
            self._mark(member, episode, True)
            for part in member.parts:
                self._mark(part, episode, True)

    def _mark(self, subject: Subject, episode: Episode, whole: bool) -> None:
        """Put an episode on a subject, or note that it is on a part of it."""
        verdict, rule, finding = subject.verdict, episode.rule, episode.finding
        if not (verdict.effects or verdict.excuses):
            self.marked.append(subject)
        verdict.effects |= rule.effect
        verdict.hidden = hidden_under(verdict.effects)
        verdict.sure |= rule.effect if episode.established else 0
        if rule.effect == REDUCED:
            verdict.deficit, verdict.since = finding.deficit, finding.since
        if whole and episode.explained_by is None:
            if rule.explains:
                excuses = verdict.excuses
                verdict.excuses = excuses | rule.explains if excuses else rule.explains
            if isinstance(subject, Unit):
                _attribute(self.causes[subject.index], episode)

    def restore(self, view: View, saved: dict[str, Any]) -> None:
        """Take over a dump, once the detectors have handed in the findings that they kept."""
        self._admit()
        for episode in self.episodes:
            episode.load(saved.get(episode.finding.key, {}))
        self.in_order = False
        self.rule(view)

    def dump(self) -> dict[str, Any]:
        return {e.finding.key: e.dump() for e in self.episodes if not e.finding.ended}


def _precedence(episode: Episode) -> tuple[bool, int, str]:
    return not episode.established, episode.rank, episode.finding.key


def _attribute(causes: Causes, episode: Episode) -> None:
    """No output is charged from its first frame; a lesser loss once it is sure."""
    effect = episode.rule.effect
    if effect == COVERED:
        causes.snow = episode
    elif effect == CURTAILED or (episode.rule.takes_over and episode.established):
        if causes.curtailment is None or causes.curtailment.rule.condition:
            causes.curtailment = episode
    elif effect == SHADED and episode.established:
        causes.shade = episode
    elif effect & ABSENT or (effect & (MISTRACKED | REDUCED) and episode.established):
        first = causes.fault
        causes.fault = episode if first is None or episode.rank < first.rank else first
