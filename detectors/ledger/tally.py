"""The sums behind one row of a `Record`."""

from typing import Any, ClassVar, Final

from librt.vecs import vec
from mypy_extensions import mypyc_attr

from detectors.base.numbers import NAN, known, ratio
from detectors.base.state import Stateful
from detectors.results import CAUSES

QUANTITIES: Final = (
    "power", "expected", "voltage", "current", "insulation", "relative", "poa", "temp_cell",
)  # fmt: skip
POWER: Final = 0
EXPECTED: Final = 1
VOLTAGE: Final = 2
CURRENT: Final = 3
INSULATION: Final = 4
RELATIVE: Final = 5
POA: Final = 6
TEMP_CELL: Final = 7


class Mean(Stateful):
    """The mean of the values that there are."""

    KEPT: ClassVar[tuple[str, ...]] = ("total", "count")

    def __init__(self) -> None:
        self.total = 0.0
        self.count = 0

    def add(self, value: float) -> None:
        """Add a value, unless it is missing."""
        if known(value):
            self.total += value
            self.count += 1

    def value(self) -> float:
        """The mean so far."""
        return self.total / self.count if self.count else NAN

    def clear(self) -> None:
        """Start again."""
        self.total = 0.0
        self.count = 0


class Means(Stateful):
    """A mean for each of some names, by which they are saved."""

    def __init__(self, names: list[str]) -> None:
        self.of = {name: Mean() for name in names}

    def dump(self) -> dict[str, Any]:
        return {name: mean.dump() for name, mean in self.of.items()}

    def load(self, saved: dict[str, Any]) -> None:
        for name, mean in self.of.items():
            mean.load(saved.get(name, {}))


@mypyc_attr(acyclic=True)
class Tally(Stateful):
    """One row of the current `Record`."""

    KEPT: ClassVar[tuple[str, ...]] = ("reasons", "lost", "cause", "largest")

    def __init__(self) -> None:
        self.sums = vec[float]([0.0] * (2 * len(QUANTITIES)))  # each one's total, then its count
        self.clear()

    def clear(self) -> None:
        """Start the next record."""
        for at in range(len(self.sums)):
            self.sums[at] = 0.0
        self.reasons = 0
        self.lost = 0.0
        self.cause = -1
        self.largest = 0.0

    def add(self, quantity: int, value: float) -> None:
        """Add a frame's value, unless it is missing."""
        if known(value):
            self.sums[2 * quantity] += value
            self.sums[2 * quantity + 1] += 1.0

    def count(self, quantity: int) -> float:
        """How many frames had a value."""
        return self.sums[2 * quantity + 1]

    def mean(self, quantity: int) -> float:
        """Their mean."""
        return ratio(self.sums[2 * quantity], self.count(quantity))

    def note(self, reasons: int) -> None:
        """Add a frame's reasons."""
        self.reasons |= reasons

    def lose(self, cause: str, energy: float) -> None:
        """Add a loss."""
        self.lost += energy
        if energy > self.largest:
            self.cause, self.largest = CAUSES.index(cause), energy

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"sums": list(self.sums)}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self.sums = vec[float](saved["sums"])
