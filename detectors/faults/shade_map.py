"""A unit's loss in direct sun, by the sun's position."""

from array import array
from bisect import bisect_left
from typing import Any, ClassVar, Final

from mypy_extensions import mypyc_attr

from detectors.base.coarse import Coarse
from detectors.base.numbers import NAN, clamp, known, otherwise, toward
from detectors.base.state import Stateful, floats
from detectors.base.sun import Sun

STEP: Final = 5.0  # A cell is this many degrees wide and high: twenty minutes of the sun's path.
SHADE_LOSS: Final = 0.15  # A cell that loses this share is shaded. A wrong orientation takes less.

_COLUMNS: Final = round(360 / STEP)
_TRACE: Final = 1 / 3  # A day with less than this share of a notable loss counts against a shadow.
_GONE_DAYS: Final = 5  # A shadow is gone after this many sunny days without it.
_STRAY_CELLS: Final = 2  # This many shaded cells may be left on the map of a shadow that is gone.
_BETTER_PART: Final = 0.3  # The best share of a day's energy is taken to be unshaded.
_WIDEST_MARGIN: Final = 0.3  # Dull light shows the day's level if it is less uncertain than this.
_NEW: Final = 2.0  # A new obstacle takes this many notable losses at once. The seasons creep.
_SPREAD: Final = 1 / 3  # An old shadow may move this share of its loss to new cells within days.
_SKYLINE: Final = 30.0  # Rows, roofs and hills mostly stay under this many degrees.
_MADE_UP: Final = 0.5  # A day that gains this share of its loss at other hours has only moved.
_PEAKED: Final = 0.1  # That gain is not level if this share of it stands out from the rest.
_LEAST_LEVEL: Final = 0.01  # This keeps a day's level above zero.


class SunPath(Stateful):
    """The cells that the sun has crossed at a site. Maps have room for these alone."""

    KEPT: ClassVar[tuple[str, ...]] = ("cells", "slot")

    def __init__(self) -> None:
        self.cells = array("H")
        self.slot = -1  # The slot of the sun's cell, or -1 at night.
        self.ordered = array("H")  # The cells in ascending order, so that one is quick to find,
        self.slots = array("H")  # and the slot of each.

    def follow(self, sun: Sun) -> None:
        """Catch up with the sun."""
        if sun.elevation <= 0:
            self.slot = -1
            return
        row = int(sun.elevation / STEP)
        cell = row * _COLUMNS + int(sun.azimuth / STEP) % _COLUMNS
        if self.slot < 0 or cell != self.cells[self.slot]:
            self.slot = self._slot_of(cell)
            if self.slot < 0:
                self.slot = len(self.cells)
                self.cells.append(cell)
                at = bisect_left(self.ordered, cell)
                self.ordered.insert(at, cell)
                self.slots.insert(at, self.slot)

    def _slot_of(self, cell: int) -> int:
        at: int = bisect_left(self.ordered, cell)
        return self.slots[at] if at < len(self.ordered) and self.ordered[at] == cell else -1

    def around(self, slot: int) -> list[int]:
        """A slot, and those of the cells beside, above and below it."""
        cell = self.cells[slot]
        nearby = [cell, cell - 1, cell + 1, cell - _COLUMNS, cell + _COLUMNS]
        return [found for near in nearby if (found := self._slot_of(near)) >= 0]

    def below(self, slot: int) -> int:
        """The slot of the cell under this one, or -1 if the sun has not been there."""
        return self._slot_of(self.cells[slot] - _COLUMNS)

    def centre(self, slot: int) -> tuple[float, float]:
        """A cell's azimuth and elevation."""
        row, column = divmod(self.cells[slot], _COLUMNS)
        return (column + 0.5) * STEP, (row + 0.5) * STEP

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        self.ordered = array("H", sorted(self.cells))
        self.slots = array("H", sorted(range(len(self.cells)), key=self.cells.__getitem__))


@mypyc_attr(acyclic=True)
class Shadow(Stateful):
    """The share of output lost in each cell, and whether that loss comes back day after day.

    A shadow is local: it takes output where the sun stands behind it and nowhere else. So each
    pass through a cell is held against the level of the rest of that day, which leaves a loss that
    lasts all day to another detector.
    """

    KEPT: ClassVar[tuple[str, ...]] = (
        "losses", "passes", "actual", "expected", "margin", "dull_actual", "dull_expected", "here",
        "near", "days", "clear_days", "since", "lacked", "first", "light", "fresh", "changed",
    )  # fmt: skip

    def __init__(self) -> None:
        self.losses = Coarse()  # Each slot's mean loss over the sun's latest passes.
        self.passes = floats(0)  # Today's passes: slot, and Wh given, expected and uncertain.
        self.actual = 0.0  # The Wh given, expected and uncertain in the present pass.
        self.expected = 0.0
        self.margin = 0.0
        self.dull_actual = 0.0  # Today's Wh without direct sun.
        self.dull_expected = 0.0
        self.first = 0  # When a pass first fell short today.
        self.here = 0.0  # The loss in the sun's cell.
        self.near = 0.0  # The largest loss in that cell or around it.
        self.days = 0  # The days on which the loss has come back.
        self.clear_days = 0  # The sunny days since it last came back.
        self.since = 0
        self.lacked = 0.0  # The Wh lost since the shadow was first seen.
        self.light = NAN  # In the frame before, as a share of a clear sky's.
        self.fresh = array("H")  # The slots that were clear, until a shadow fell there at once.
        self.changed = False  # They were shaded again, so the shadow has not always been there.

    def add(self, actual: float, expected: float, margin: float, direct: bool, now: int) -> None:
        """Add a frame's energy, with the share of its expectation that is uncertain."""
        if direct:
            self.actual += actual
            self.expected += expected
            self.margin += margin * expected
            if self.first == 0 and self.actual < (1 - SHADE_LOSS) * self.expected - self.margin:
                self.first = now
        elif margin < _WIDEST_MARGIN:
            self.dull_actual += actual
            self.dull_expected += expected

    def move(self, left: int, path: SunPath) -> None:
        """End the pass through the cell that the sun has left, and look up its new one."""
        if unmapped := len(path.cells) - len(self.losses):
            self.losses.extend([NAN] * unmapped)
        if left >= 0 and self.expected > 0:
            self.passes.extend([float(left), self.actual, self.expected, self.margin])
        self.actual = self.expected = self.margin = self.here = self.near = 0.0
        if path.slot >= 0 and self.days > 0:
            self.near = self._largest_around(path.slot, path)
            self.here = otherwise(self.losses[path.slot], self.near)

    def _largest_around(self, slot: int, path: SunPath) -> float:
        largest = 0.0
        for near in path.around(slot):
            if self.losses[near] > largest:
                largest = self.losses[near]
        return largest

    def close_day(self, path: SunPath, least_loss: float, least_days: int) -> None:
        """Put today's passes on the map, and count the day for a shadow or against it."""
        passes = [self.passes[at : at + 4].tolist() for at in range(0, len(self.passes), 4)]
        if _is_shifted(passes):
            passes = []  # It counts neither way, as a dull day does.
        level = self._level(passes)
        sunny = lost = returned = anew = 0.0
        found: list[tuple[int, float]] = []
        for cell, actual, expected, margin in passes:
            slot, due = int(cell), expected * level
            sunny += expected
            loss = max(1 - actual / due, 0.0)
            if loss < SHADE_LOSS + margin / expected:
                loss = min(loss, SHADE_LOSS / 2)
                if slot in self.fresh:
                    self.fresh.remove(slot)
            else:
                lost += due - actual
                before = self.losses[slot]
                if (before if known(before) else self._largest_around(slot, path)) >= SHADE_LOSS:
                    returned += due - actual
                if slot in self.fresh:
                    anew += due - actual
                elif self._was_clear(slot, path):
                    self.fresh.append(slot)
            found.append((slot, loss))
        for slot, loss in found:
            self.losses[slot] = toward(self.losses[slot], loss, 1 / 2)
        # The sun only grazes some cells, and may never come through them again to clear them.
        if lost == 0 and self.days:
            passed = {slot for slot, _ in found}
            for near in {near for slot in passed for near in path.around(slot)} - passed:
                self.losses[near] = self.losses[near] / 2
        notable = least_loss * (sunny + self.dull_expected)
        spread = _SPREAD * lost if self.days else 0.0
        self.changed = self.changed or anew > max(_NEW * notable, spread)
        self._count(sunny, lost, returned, notable, least_days)
        self.passes = floats(0)
        self.first = 0
        self.dull_actual = self.dull_expected = 0.0

    def _was_clear(self, slot: int, path: SunPath) -> bool:
        """Whether the sun has stood in this cell before, and met no shadow in it or around it.

        A low sun must have been lower still: in autumn it sinks behind the next row within days.
        """
        low, below = path.centre(slot)[1] < _SKYLINE, path.below(slot)
        if low and not (below >= 0 and known(self.losses[below])):
            return False
        return known(self.losses[slot]) and self._largest_around(slot, path) < SHADE_LOSS

    def _level(self, passes: list[list[float]]) -> float:
        """Today's output over its expectation, in the better part of the day."""
        parts = [(actual / expected, expected) for _, actual, expected, _ in passes]
        if self.dull_expected > 0:
            parts.append((self.dull_actual / self.dull_expected, self.dull_expected))
        return clamp(_better_part(parts), _LEAST_LEVEL, 1.0)

    def _count(self, sunny: float, lost: float, returned: float, notable: float, days: int) -> None:
        """Count the day for the shadow if `notable` Wh were lost. A dull day counts neither way."""
        if lost > notable and self.first:
            self.since = self.since or self.first
            self.lacked += lost
        if returned > notable and self.since:
            self.days += 1
            self.clear_days = 0
        elif sunny > self.dull_expected and returned < _TRACE * notable:
            self.clear_days += 1
            if self.days < days and self.clear_days > 1 and lost <= notable:
                self._forget()

    def _forget(self) -> None:
        self.days = self.clear_days = self.since = 0
        self.lacked, self.changed = 0.0, False

    def vanished(self) -> bool:
        """Whether the sun has been back to where the shadow was, and found none.

        A shadow that the season has moved the sun away from stays on the map, and stays known.
        """
        gone = self.clear_days >= _GONE_DAYS and len(self.shaded_cells()) <= _STRAY_CELLS
        if gone:
            self._forget()
        return gone

    def shaded_cells(self) -> list[int]:
        """The slots that show a shadow."""
        return [slot for slot, loss in enumerate(self.losses.values()) if loss >= SHADE_LOSS]


def _better_part(parts: list[tuple[float, float]]) -> float:
    """The level of the better part of a day, from levels and their weights."""
    remaining = _BETTER_PART * sum([weight for _, weight in parts], 0.0)
    for level, weight in sorted(parts, reverse=True):
        remaining -= weight
        if remaining <= 0:
            return level
    return 1.0


def _is_shifted(passes: list[list[float]]) -> bool:
    """Whether a day gains at some hours what it loses at others, as it does under a wrong clock.

    A shadow never adds power. One that was learned as normal makes the unshaded hours look like a
    gain, but those are level, whereas a shifted day's gain grows towards one end.
    """
    better = _better_part([(actual / expected, expected) for _, actual, expected, _ in passes])
    gained = lost = peak = 0.0
    for _, actual, expected, margin in passes:
        least = SHADE_LOSS * expected + margin
        if abs(actual - expected) >= least:
            gained += max(actual - expected, 0.0)
            lost += max(expected - actual, 0.0)
        if actual - better * expected >= least:
            peak += actual - better * expected
    return gained > _MADE_UP * lost > 0 and peak > _PEAKED * gained
