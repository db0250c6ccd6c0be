"""Relative yield: among many peers, against the three that a unit tracks best.

On a large plant a cloud reaches the units at different times, so the nearest ones make a much
steadier relative yield than the whole field does. Which they are is learned from the past alone.
"""

from bisect import insort
from typing import ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.durations import MINUTE
from detectors.base.numbers import NAN, otherwise, ratio, toward
from detectors.base.state import Stateful, floats
from detectors.base.view import Each, Unit, View

_COMPANIONS: Final = 3  # the fewest whose median bears one that is off
_FEWEST_PEERS: Final = 8  # among fewer there is little to choose
_CANDIDATES: Final = 24  # the next in the fleet file, so that the cost does not grow with the site
_EVERY: Final = 15 * MINUTE
_RATE: Final = 0.005  # a memory of about a week
_FIRST_DISTANCE: Final = 0.03
_LARGEST_MISS: Final = 0.2  # more is a fault, and says nothing of nearness
_LEAST_LIGHT: Final = 200.0  # W/m²


@mypyc_attr(acyclic=True)
class Neighbours(Stateful):
    """One unit's candidates."""

    KEPT: ClassVar[tuple[str, ...]] = ("distances", "nearest")

    def __init__(self) -> None:
        self.distances = floats(0)  # of their normalised power from its own
        self.nearest: list[int] = []  # places in its plane


class Companions(Stateful):
    """Writes `Expectation.relative_yield`."""

    KEPT: ClassVar[tuple[str, ...]] = ("neighbours",)

    def __init__(self, view: View) -> None:
        self.neighbours = Each(view.units, Neighbours)

    def compare(self, view: View) -> None:
        """Hold each unit against its companions, or all its peers while it lacks healthy ones."""
        for unit in view.units:
            expectation = unit.expectation
            like = expectation.peers
            if len(unit.plane.units) >= _FEWEST_PEERS:
                like = otherwise(_median(unit, self.neighbours.of(unit).nearest), like)
            expectation.relative_yield = ratio(expectation.p_norm * expectation.weight, like)

    def learn(self, view: View) -> None:
        """Now and then, note how far each unit is from each candidate."""
        if view.now % _EVERY >= view.interval:
            return
        for plane in view.planes:
            enough = len(plane.units) >= _FEWEST_PEERS and len(plane.levels) > _COMPANIONS
            if enough and plane.seen > _LEAST_LIGHT:
                for place, unit in enumerate(plane.units):
                    if unit.expectation.healthy:
                        _rank(unit, place, self.neighbours.of(unit))


def _rank(unit: Unit, place: int, neighbours: Neighbours) -> None:
    units = unit.plane.units
    count = min(len(units), _CANDIDATES + 1)
    first = max(min(place - count // 2, len(units) - count), 0)
    if len(neighbours.distances) != count:
        neighbours.distances = floats(count, _FIRST_DISTANCE)
    ranked: list[tuple[float, int]] = []  # the nearest so far, in order
    for at in range(count):
        other = units[first + at]
        if other.expectation.healthy and other is not unit:
            miss = min(abs(unit.expectation.p_norm / other.expectation.p_norm - 1), _LARGEST_MISS)
            distance = toward(neighbours.distances[at], miss, _RATE)
            neighbours.distances[at] = distance
            if len(ranked) < _COMPANIONS or distance < ranked[-1][0]:
                insort(ranked, (distance, first + at))
                del ranked[_COMPANIONS:]
    neighbours.nearest = [position for _, position in ranked]


def _median(unit: Unit, nearest: list[int]) -> float:
    if len(nearest) < _COMPANIONS:
        return NAN
    units = unit.plane.units
    low = high = NAN
    total = 0.0
    for place in nearest:
        if place >= len(units) or not units[place].expectation.healthy or units[place] is unit:
            return NAN
        level = units[place].expectation.p_norm
        low, high = min(otherwise(low, level), level), max(otherwise(high, level), level)
        total += level
    return total - low - high
