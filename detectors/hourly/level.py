"""Tells a step in a site's output from the drift of the seasons and the noise of the weather.

This is online change-point detection after Adams and MacKay (2007), with a short memory. One
Kalman filter supposes that nothing has happened. Each day another begins, which supposes that the
level stepped on that day, and each keeps the odds that it is right. Levels are natural logarithms
of the site's output over what is expected of it.
"""

import math
from typing import Any, ClassVar, Final, NamedTuple

from detectors.base.numbers import known
from detectors.base.state import Stateful
from detectors.base.witness import Witness

_DRIFT: Final = 0.005  # The level wanders by this much in a day.
_ANY_STEP: Final = 0.35  # the spread of the steps that faults make
_REPAIRED: Final = 0.05  # A repair brings the level back to within this much.
_OUTLIERS: Final = 0.03  # This share of days could be anywhere.
_DOUBTFUL: Final = 0.3  # A day with this error counts half for a loss, since bad weather lasts.
_WINDOW: Final = 14  # A step that is not proved within this many days is taken for drift,
# unless it is a large one, which gets twice as long.
_FEWEST_DAYS: Final = 3  # A shorter dip is no lasting loss.

# Natural logarithms of odds:
_STEP_ODDS: Final = -7.0  # that the level steps on any one day
_REPAIR_ODDS: Final = -4.0  # that a loss is mended on any one day
_HOPELESS: Final = -11.0
_SUSPECTED: Final = -5.0
_PROVED_GAIN: Final = 2.0
_PROVED_LOSS: Final = 2.5


class Observed(NamedTuple):
    """One day. See `Belief` for the meaning of its other fields."""

    level: Witness
    since: int
    made: float
    clearness: float
    seconded: bool


class Belief(Stateful):
    """One Kalman filter, and the days that it has seen."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "mean", "variance", "before", "odds", "since", "days", "made", "clearest", "seconded",
    )  # fmt: skip

    def __init__(self, mean: float = 0.0, spread: float = 0.03) -> None:
        self.mean = mean
        self.variance = spread * spread
        self.before = 0.0  # the level that it stepped from
        self.odds = 0.0
        self.since = 0
        self.days = 0
        self.made = 0.0  # Wh that the site has made since then
        self.clearest = 0.0  # the site's best day since then, as a share of its own clear day
        self.seconded = False  # It does not rest on a single neighbour, which may have gained.

    @property
    def step(self) -> float:
        """By how much the level has changed, if this belief is right."""
        return self.mean - self.before

    def update(self, day: Witness) -> float:
        """Take in a day, and give the logarithm of its likelihood, by Student's t."""
        self.variance += _DRIFT * _DRIFT
        spread = math.sqrt(self.variance + day.error * day.error)
        surprise = ((day.value - self.mean) / spread) ** 2
        noise = day.error * day.error * math.pow(max(surprise / 2.25, 1.0), 1.5)
        gain = self.variance / (self.variance + noise)
        self.mean += gain * (day.value - self.mean)
        self.variance *= 1 - gain
        student = 0.37 / spread / (1 + surprise / 3) ** 2
        return math.log((1 - _OUTLIERS) * student + _OUTLIERS / 2)


def _window(rival: Belief) -> int:
    return _WINDOW if abs(rival.step) < _ANY_STEP else 2 * _WINDOW


class Level(Stateful):
    """The belief that stands, and its rivals."""

    KEPT: ClassVar[tuple[str, ...]] = ("steady",)

    def __init__(self) -> None:
        self.steady = Belief()
        self.rivals: list[Belief] = []

    def update(self, day: Observed, mended: float) -> None:
        """Take in a day. If there is a loss, a repair would lead to the level `mended`."""
        self._suppose(Belief(self.steady.mean, _ANY_STEP), _STEP_ODDS, day.since)
        if known(mended):
            self._suppose(Belief(mended, _REPAIRED), _REPAIR_ODDS, day.since)
        unchanged = self.steady.update(day.level)
        for rival in self.rivals:
            evidence = rival.update(day.level) - unchanged
            if evidence > 0 and rival.step < 0:
                evidence /= 1 + (day.level.error / _DOUBTFUL) ** 2
            rival.odds += evidence
            rival.days += 1
            rival.made += day.made
            rival.clearest = max(rival.clearest, day.clearness)
            rival.seconded = rival.seconded or day.seconded
        self.rivals = [r for r in self.rivals if r.days <= _window(r) and r.odds > _HOPELESS]

    def _suppose(self, rival: Belief, odds: float, since: int) -> None:
        rival.before, rival.odds, rival.since = self.steady.mean, odds, since
        self.rivals.append(rival)

    def suspected(self) -> Belief | None:
        """The likeliest step, if it is likely enough that learning should wait for it."""
        best, odds = None, _SUSPECTED
        for rival in self.rivals:
            if rival.odds > odds:
                best, odds = rival, rival.odds
        return best

    def repaired(self) -> float:
        """The probability that a loss has been mended, before that is proved."""
        best = self.suspected()
        return 1 / (1 + math.exp(-best.odds)) if best is not None and best.step > 0 else 0.0

    def proved(self) -> Belief | None:
        """The step that has been proved, if there is one. It becomes the belief that stands."""
        best = self.suspected()
        if best is None or best.days < _FEWEST_DAYS or not best.seconded:
            return None
        if best.odds <= (_PROVED_LOSS if best.step < 0 else _PROVED_GAIN):
            return None
        self.steady, self.rivals = best, []
        return best

    def forget_yesterday(self) -> None:
        """Drop the suspicion that began on the last day, which may have had the first snow."""
        self.rivals = [rival for rival in self.rivals if rival.days > 1]

    def shift(self, step: float) -> None:
        """Measure all levels from an expectation that is so much higher."""
        for belief in [self.steady, *self.rivals]:
            belief.mean -= step
            belief.before -= step

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"rivals": [rival.dump() for rival in self.rivals]}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self.rivals = [Belief() for _ in saved["rivals"]]
        for rival, state in zip(self.rivals, saved["rivals"], strict=True):
            rival.load(state)
