"""An incident while it is open."""

import hashlib
from typing import Any, ClassVar, Final, cast

from detectors.base.durations import DAY, moment
from detectors.base.state import Stateful
from detectors.incidents import wording
from detectors.incidents.episode import Episode, Revision
from detectors.incidents.table import TABLE
from detectors.results import Incident, Reference, Severity

_GUESS: Final = 0.15  # a price that may be off by more than this share is given its range
_SPOKEN_FOR: Final = ("flood", "standing")  # the reasons to hold a case that another one names


class Notice(Stateful):
    """Whether and how loudly a person has been told. The gate writes it."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "alerted", "alerted_as", "delay", "severity", "held_by", "stake", "depth", "part_of",
    )  # fmt: skip

    def __init__(self) -> None:
        self.alerted = 0
        self.alerted_as = ""
        self.delay = 0  # seconds by which the alert trailed its evidence, because light came late
        self.severity = "info"
        self.held_by = ""
        self.part_of = ""  # the id of the case that speaks for it, if one does
        self.stake = 0.0  # Wh that it takes each day, if nobody acts
        self.depth = 0.0  # the most W that it has taken, as in full sun

    @property
    def told(self) -> bool:
        """Whether it has been announced, by itself or in a summary."""
        return self.alerted > 0 or self.held_by in _SPOKEN_FOR


class Case(Stateful):
    """One or more episodes with one cause. The casebook writes it."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "id", "symptom", "kind", "units", "since", "evidence_at", "ended", "recurring", "summary",
        "cause", "figures", "count", "lost", "margin", "sun_hours", "notice", "waits_until",
        "reference", "revision", "unpriced", "closed_at", "alike",
    )  # fmt: skip

    def __init__(self, symptom: str, since: int) -> None:
        self.id = ""
        self.symptom = symptom  # that it was opened for
        self.kind = TABLE[symptom].kind
        self.units: list[str] = []
        self.alike: list[str] = []  # other units with its standing trait, which it speaks for
        self.since = since
        self.evidence_at = since
        self.ended = 0  # its latest episode
        self.waits_until = 0  # for another
        self.recurring = False  # it gathers the returns of a fault, and waits for them
        self.summary = False  # of a flood: the episodes and their costs are in other cases
        self.cause = ""
        self.figures: dict[str, float] = {}
        self.reference = ""  # what its units' expectation rests on
        self.episodes: list[Episode] = []  # under way
        self.count = 0  # of those that are over, as are the sums
        self.lost = 0.0
        self.margin = 0.0
        self.sun_hours = 0.0  # in a summary, of its worst episode
        self.revision = Revision()
        self.unpriced: dict[str, int] = {}  # each one's `guessed_at` by its label, until revised
        self.closed_at = 0  # its end, if it only waits for that
        self.notice = Notice()

    @property
    def unit(self) -> str:
        """The smallest that covers all its units."""
        if self.summary or TABLE[self.symptom].condition:
            return ""
        if len(self.units) == 1:
            return self.units[0]
        inverters = {name.partition(".")[0] for name in self.units}
        return inverters.pop() if len(inverters) == 1 else ""

    @property
    def standing(self) -> bool:
        """Whether it is about something that the plant may always have done."""
        return bool(self.episodes) and all(episode.finding.standing for episode in self.episodes)

    def has_outgrown(self, episode: Episode) -> bool:
        """Whether it has been given a better name than this episode's, for the same loss."""
        return episode.finding.symptom in TABLE[self.symptom].corrects

    def listed(self) -> list[str]:
        """Its units if there are several, and else the one that it is on."""
        return self.units if len(self.units) > 1 else [self.unit]

    def name(self, site: str) -> None:
        """Give it an id that every run over the same data gives it."""
        parts = f"{site}\n{self.unit}\n{self.symptom}\n{self.since}\n{self.recurring}{self.summary}"
        self.id = hashlib.sha256(parts.encode()).hexdigest()[:16]

    def settle(self, episode: Episode) -> None:
        """Add an episode that is over to the sums."""
        self.episodes.remove(episode)
        self.count += episode.finding.spells
        self.lost += episode.cost.lost
        self.margin += episode.cost.margin
        self.sun_hours += episode.cost.sun_hours
        self.ended = max(self.ended, episode.finding.ended)
        self._await_revision(episode)

    def adopt(self, episode: Episode) -> None:
        """Take over what a suspicion had cost before this case explained it."""
        self.revision.add(episode.cost.lost, episode.cost.margin, "")
        self._await_revision(episode)

    def _await_revision(self, episode: Episode) -> None:
        revision = episode.cost.revision
        self.revision.add(revision.lost, revision.margin, revision.reference)
        if episode.cost.guessed_at:
            self.unpriced[episode.label] = episode.cost.guessed_at

    def incident(self, site: str, now: int, ended: int = 0) -> Incident:
        """The case as its users see it."""
        notice, unit = self.notice, self.unit
        lost = self.lost + sum([episode.cost.lost for episode in self.episodes], 0.0)
        margin = self.margin + sum([episode.cost.margin for episode in self.episodes], 0.0)
        reference = self.reference
        for revision in [self.revision] + [episode.cost.revision for episode in self.episodes]:
            lost, margin = lost + revision.lost, margin + revision.margin
            reference = revision.reference or reference
        lost = max(lost, 0.0)
        spells = self.count + sum([episode.finding.spells for episode in self.episodes])
        together = 1 if self.recurring or self.summary else max(len(self.units), 1)
        episodes = max(spells // together, 1)
        figures = {name: round(value, 3) for name, value in self.figures.items()}
        if notice.stake:
            figures["lost_wh_per_day"] = round(self._daily_cost(lost, ended or now, ended > 0), 1)
        if notice.depth:
            figures["lost_w_in_full_sun"] = round(notice.depth, 1)
        if hours := self.sun_hours + sum([each.cost.sun_hours for each in self.episodes], 0.0):
            figures["sun_hours_per_episode"] = round(hours / (episodes * together), 3)
        units = sorted(self.units)
        lasting = self.evidence_at - self.since >= DAY and not self.recurring
        guessed = (round(max(lost - margin, 0), 1), round(lost + margin, 1))
        summary = wording.summary(
            self.kind, self.cause, unit, units, figures, lasting, episodes, past=ended > 0
        )
        return Incident(
            id=self.id,
            site=site,
            unit=unit,
            units=sorted(units + self.alike) if len(units) > 1 or self.alike else [],
            kind=self.kind,
            severity=cast(Severity, notice.severity),
            started_at=moment(self.since),
            ended_at=moment(ended) if ended else None,
            alerted_at=moment(notice.alerted) if notice.alerted else None,
            alerted_as=notice.alerted_as if notice.alerted else None,
            updated_at=moment(now),
            evidence_at=moment(self.evidence_at),
            suppressed_by=notice.held_by or None,
            part_of=notice.part_of if notice.part_of and notice.held_by in _SPOKEN_FOR else None,
            episodes=episodes,
            lost_wh=round(lost, 1),
            lost_wh_range=guessed if margin > _GUESS * lost else None,
            summary=summary + wording.alike(sorted(self.alike)),
            likely_cause=wording.tense(wording.CAUSES[self.cause], past=ended > 0),
            evidence=figures,
            reference=cast(Reference, reference) if reference else None,
        )

    def _daily_cost(self, lost: float, now: int, over: bool) -> float:
        """Wh: a whole day's stake while it stays, and its mean if it mends itself.

        A return that goes on grows from that mean to the stake.
        """
        resting = not (self.episodes or over)
        returned = self.recurring and (self.count > 0 or not self.notice.alerted)
        if not (resting or returned):
            return self.notice.stake
        mean = lost / max((now - self.since) / DAY, 1.0)
        latest = sum([episode.cost.lost for episode in self.episodes], 0.0)
        return min(max(mean, latest), self.notice.stake)

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"episodes": {e.finding.key: e.cost.lost for e in self.episodes}}
