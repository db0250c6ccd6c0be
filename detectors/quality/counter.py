"""An inverter's energy counter, which fills the gaps in its power."""

from typing import ClassVar, Final

from detectors.base.durations import HOUR
from detectors.base.numbers import NAN, known
from detectors.base.state import Stateful
from detectors.framing.channels import BAD
from detectors.framing.framer import BACKLOG_DAYS

OVERDUE_STEPS: Final = 3  # A counter that has missed this many steps is standing still.
_COARSEST: Final = 1000.0  # No known counter moves in larger steps than this many Wh.
_GLIMMER: Final = 1e-6  # This many W/m² give a gap some weight even if all of it is in the dark.
_LONGEST_DAY: Final = 14.0  # No day yields this many sun hours.


class Counter(Stateful):
    """Follows a counter through glitches, restarts and replacement.

    A reading is believed if the inverter could have produced the difference from the last one.
    One that is not becomes the new base when the next follows on from it, and adds no energy.
    """

    KEPT: ClassVar[tuple[str, ...]] = (
        "total", "time", "other", "other_time", "step", "booked", "unmetered", "moved_at", "power",
        "waiting", "day", "rose_on",
    )  # fmt: skip

    def __init__(self) -> None:
        self.total = NAN
        self.time = 0
        self.other = NAN
        self.other_time = 0
        self.step = _COARSEST  # The smallest step that it has taken.
        self.booked = 0.0  # The Wh of measured power that it has yet to show.
        self.unmetered: dict[int, float] = {}  # Each day's sunlight without a measured power.
        self.day = 0  # The day of the latest frame.
        self.rose_on = 0  # The day on which it last rose.
        self.waiting = False
        self.moved_at = 0
        self.restarted = False  # The latest reading did not follow on from the one before.
        self.power = NAN  # The power that the counter shows.

    def note(self, energy: float, now: int, day: int, sunlight: float) -> None:
        """Note a frame's measured energy, or that it had none."""
        if sunlight == 0 and self.power == 0:  # The morning's first step did not take all night.
            self.moved_at = now
        if day > self.day + 1 and self.day in self.unmetered:
            self._skip_to(day)
        self.day = day
        if known(energy):
            self.booked += energy
        elif known(self.total):
            self.unmetered[day] = self.unmetered.get(day, 0.0) + sunlight + _GLIMMER
            self.unmetered.pop(day - BACKLOG_DAYS - 1, None)

    def read(
        self, total: float, now: int, most_power: float, long_gap: int
    ) -> list[tuple[int, float]]:
        """Take a reading. Returns the energy that no power accounts for, by day."""
        self.waiting = total == self.total and now - self.time > long_gap and not self.waiting
        if self.waiting:  # The first reading after a gap may repeat the last one before it.
            return []
        self.restarted = not follows(self.total, total, now - self._unmoved_since(), most_power)
        if self.restarted:
            if not follows(self.other, total, now - self.other_time, most_power):
                if known(self.total):
                    self.other, self.other_time = total, now
                    return []
                self.moved_at = now
            self._restart(total, most_power)
        gained = total - self.total
        if gained > 0:
            self.step = min(self.step, gained)
            self.power = gained * HOUR / max(now - min(self.moved_at, self.time), 1)
            self.moved_at, self.rose_on = now, self.day
        elif not self.power * (now - self.moved_at) / HOUR < OVERDUE_STEPS * self.step:
            self.power = 0.0
        filled: list[tuple[int, float]] = []
        if self.unmetered:
            each = (gained - self.booked) / sum(self.unmetered.values())
            filled = [(day, each * sunlight) for day, sunlight in self.unmetered.items()]
            self.unmetered = {}
        if filled or gained > 0 or now - self.moved_at > HOUR:
            self.booked = 0.0
        self.total, self.time, self.other = total, now, NAN
        return filled

    def reopen(self, since: int, days: dict[int, float]) -> None:
        """Take all since then for a gap, and share its energy out by these days' weights."""
        self.time = self.moved_at = since
        self.unmetered, self.waiting = days, False

    def _skip_to(self, day: int) -> None:
        """Most of a long silence has no frames. Its days had as much sun as the first ones."""
        sunlight = max(self.unmetered.values())
        first = max(self.day + 1, day - BACKLOG_DAYS)
        self.unmetered[self.day] = sunlight * (first - self.day)  # This includes older days.
        for skipped in range(first, day):
            self.unmetered[skipped] = sunlight

    def _unmoved_since(self) -> int:
        """A vendor's portal may repeat a total, and then add all that it has left out."""
        return max(min(self.moved_at, self.time), self.time - HOUR)

    def _restart(self, total: float, most_power: float) -> None:
        """Go on from another base: zero if it may have begun there, as a day's yield does."""
        if self.other < self.total and self.other <= min(most_power, self.total / 2):
            self.total = 0.0
        else:
            self.total, self.unmetered = total, {}


def is_lifetime(total: float, capacity: float) -> bool:
    """Whether a counter's reading is more than one day's yield."""
    return _LONGEST_DAY * capacity < total < BAD


def follows(earlier: float, later: float, seconds: int, most_power: float) -> bool:
    """Whether an inverter could have produced the difference between two readings."""
    return 0 <= later - earlier <= most_power * seconds / HOUR + _COARSEST
