"""A figure for each of the latest days, by which a loss that is found late is shared among them."""

from typing import ClassVar, Final

from detectors.base.state import Stateful, floats

_LONGEST: Final = 183  # days; even dust that creeps up is recognised within half a year


class DailySums(Stateful):
    """Sums by day, where a day is an ordinal.

    >>> made = DailySums()
    >>> made.add(700_000, 30.0)
    >>> made.add(700_002, 10.0)
    >>> made.since(699_000)
    {700000: 30.0, 700002: 10.0}
    """

    KEPT: ClassVar[tuple[str, ...]] = ("last", "sums")

    def __init__(self) -> None:
        self.last = 0
        self.sums = floats(0)  # of the days that end with `last`

    def add(self, day: int, amount: float) -> None:
        """Add to the latest day, or begin a later one."""
        if day > self.last:
            new = min(day - self.last, _LONGEST) if self.last else 1
            self.sums, self.last = (self.sums + floats(new))[-_LONGEST:], day
        self.sums[-1] += amount

    def since(self, first: int) -> dict[int, float]:
        """The days from this one on that have anything."""
        days = enumerate(self.sums.tolist(), self.last + 1 - len(self.sums))
        return {day: amount for day, amount in days if day >= first and amount > 0}


def shares(weights: dict[int, float], otherwise: int) -> dict[int, float]:
    """Each day's share of the whole. If there is none, the day `otherwise` has it all."""
    total = sum(weights.values(), 0.0)
    if total > 0:
        return {day: weight / total for day, weight in weights.items() if weight > 0}
    return {otherwise: 1.0}
