"""The one protocol of faults and conditions: a detector looks at a view, and keeps its findings."""

from typing import Any, ClassVar, Final

from detectors.base.durations import MINUTE
from detectors.base.state import Stateful
from detectors.base.view import Subject, View

_SURE: Final = 0.9999  # one, but for rounding
_LONG_FRAME: Final = 30 * MINUTE  # a shorter frame can be a glitch, and proves nothing alone
_OFF_DELAY: Final = 20 * MINUTE  # of evident health: longer than a cloud's gap or a retry
_FADING: Final = 0.1  # health weighs this much against a suspicion, so short faults add up
FAST_FADING: Final = 2.0  # It weighs this much where a true fault would show in every frame.


class Finding(Stateful):
    """What one detector sees on one subject, from the first sign to the last."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "symptom", "cause", "since", "evidence_at", "present", "confidence", "step", "health",
        "healthy_since", "spells", "guessed", "deficit", "lacked", "figures", "waits", "standing",
    )  # fmt: skip

    def __init__(self, detector: str, subject: Subject, symptom: str, since: int) -> None:
        self.key = f"{detector} {subject.key}"
        self.subject = subject
        self.members = [subject]  # those of its parts that it is on, if not on the whole
        self.symptom = symptom  # a row of the arbiter's table
        self.cause = ""  # the likely one: a key of its kind's `causes`
        self.since = since
        self.evidence_at = since
        self.present = True  # the latest evidence was for it
        self.confidence = 0.0  # from 0 to 1, where it stays
        self.step = 0.0  # that one frame adds to it
        self.health = 0  # seconds of evidence against it, since the last for it
        self.healthy_since = 0
        self.spells = 1  # it came back this often, plus one
        self.ended = 0
        self.retracted = False  # it has ended, and was never true
        self.guessed = False  # inferred for want of a better cause; no measurement shows it
        self.waits = False  # it is likely to mend by itself soon, so nobody need hear of it yet
        self.standing = False  # it was not seen to begin: the plant may always have done this
        self.deficit = 0.0  # the share of output that it takes, if it takes only a part
        self.lacked = 0.0  # Wh, as AC, that were missing before it was sure
        self.figures: dict[str, float] = {}

    @property
    def confirmed(self) -> bool:
        """Whether its detector is sure."""
        return self.confidence >= _SURE

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"members": [member.key for member in self.members]}


_NONE: Final[dict[int, Finding]] = {}  # shared, and never written: most detectors have no finding


class Findings(Stateful):
    """One detector's findings, at most one for each subject, with ISA-18.2's on- and off-delay."""

    def __init__(self, detector: str, view: View, new: list[Finding]) -> None:
        self.detector = detector
        self.view = view
        self.new = new  # where findings are handed to the arbiter
        self.open = _NONE  # by their subjects' slots

    def on(self, subject: Subject) -> Finding | None:
        """The finding that is open on this subject."""
        return self.open.get(subject.slot) if self.open else None

    def confirmed(self, subject: Subject) -> bool:
        """Whether there is one, and it is sure."""
        finding = self.on(subject)
        return finding is not None and finding.confirmed

    def suspect(self, subject: Subject, symptom: str, since: int = 0) -> Finding:
        """Say that the symptom is there, without growing any surer."""
        finding = self.on(subject)
        if finding is None:
            since = since or self.view.now - self.view.interval
            self.open = self.open or {}
            finding = self.open[subject.slot] = Finding(self.detector, subject, symptom, since)
            self.new.append(finding)
        if finding.health:
            finding.spells += 1
        finding.symptom, finding.evidence_at = symptom, self.view.now
        finding.present, finding.health = True, 0
        return finding

    def show(self, subject: Subject, symptom: str, on_delay: int) -> Finding:
        """Count a frame that shows the symptom. `on_delay` seconds of them confirm it."""
        interval = self.view.interval
        finding = self.suspect(subject, symptom)
        finding.step = interval / max(on_delay, min(2 * interval, _LONG_FRAME))
        finding.confidence = min(finding.confidence + finding.step, 1.0)
        return finding

    def confirm(self, subject: Subject, symptom: str, since: int = 0) -> Finding:
        """State a symptom that the detector has its own proof of."""
        finding = self.suspect(subject, symptom, since)
        if since and not finding.confirmed:
            finding.since = since
        finding.confidence = 1.0
        return finding

    def refute(
        self, subject: Subject, off_delay: int = _OFF_DELAY, fading: float = _FADING
    ) -> None:
        """Count a frame that shows health. `off_delay` seconds of them end a confirmed finding."""
        finding = self.on(subject)
        if finding is None:
            return
        if finding.health == 0:
            finding.healthy_since = self.view.now - self.view.interval
        finding.present = False
        finding.health += self.view.interval
        if not finding.confirmed:
            finding.confidence -= fading * finding.step
        if finding.health >= off_delay if finding.confirmed else finding.confidence <= 0:
            self.end(subject, finding.healthy_since)

    def pause(self, subject: Subject) -> None:
        """Say that the symptom is not there now, and that this is no sign of health."""
        finding = self.on(subject)
        if finding is not None:
            finding.present = False

    def forget(self, subject: Subject, after: int) -> None:
        """End a finding that has shown no sign for more than this many seconds."""
        finding = self.on(subject)
        if finding is not None and self.view.now - finding.evidence_at > after:
            self.end(subject, finding.evidence_at)

    def end(self, subject: Subject, time: int = 0) -> None:
        """End the finding as of this time, or of now."""
        finding = self.on(subject)
        if finding is not None:
            finding.present, finding.ended = False, max(time or self.view.now, finding.since)
            del self.open[subject.slot]
            self.open = self.open or _NONE

    def retract(self, subject: Subject) -> None:
        """End the finding as one that was never true. All that it has cost is taken back."""
        finding = self.on(subject)
        if finding is not None:
            finding.retracted = True
            self.end(subject)

    def dump(self) -> dict[str, Any]:
        return {self.open[slot].subject.key: self.open[slot].dump() for slot in sorted(self.open)}

    def load(self, saved: dict[str, Any]) -> None:
        subjects = self.view.subjects
        for key, state in saved.items():
            if key in subjects and not subjects[key].ignored:
                finding = self.suspect(subjects[key], state["symptom"])
                finding.load(state)
                members = [subjects[member] for member in state["members"] if member in subjects]
                finding.members = members or finding.members


class Detector(Stateful):
    """Answers "what do I see?", alone. It knows nothing of other detectors, prices or alerts.

    What it remembers is named in `KEPT`, and is saved under the name of its class.
    """

    BY_NIGHT: ClassVar[bool] = False  # whether it is shown the night's frames too

    def __init__(self, view: View) -> None:
        pass

    def observe(self, view: View, findings: Findings) -> None:
        """Look at one frame."""

    def end_day(self, view: View, findings: Findings) -> None:
        """Weigh what only a whole day can show, with the first reading after its sunset."""
