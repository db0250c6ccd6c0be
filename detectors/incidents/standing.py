"""What a plant has always done is told once. After that it is a matter for the digest."""

from typing import ClassVar, Final

from detectors.base.durations import DAY
from detectors.base.state import Stateful
from detectors.incidents.case import Case

_MUCH_WORSE: Final = 3.0  # times what the worst that has been told takes each day
_GRAVE: Final = 0.4  # sun hours a day, a tenth of the yield; the seasons move a lesser loss as much


class Standing(Stateful):
    """The standing traits that a person has heard of. One case speaks for each symptom."""

    KEPT: ClassVar[tuple[str, ...]] = ("told",)

    def __init__(self) -> None:
        self.told: dict[str, float] = {}  # by symptom: the `daily_loss` of the worst

    def is_news(self, case: Case) -> bool:
        """Whether it is the first of its symptom, or much worse than those that were told."""
        told = self.told.get(case.symptom)
        return told is None or daily_loss(case) >= max(_MUCH_WORSE * told, _GRAVE)

    def tell(self, case: Case) -> None:
        """Remember how bad one that has been announced is by now."""
        self.told[case.symptom] = max(self.told.get(case.symptom, 0.0), daily_loss(case))


def daily_loss(case: Case) -> float:
    """The sun hours that a trait has taken on a mean day."""
    lost = sum([episode.cost.sun_hours for episode in case.episodes], case.sun_hours)
    return lost / max((case.evidence_at - case.since) / DAY, 1.0)
