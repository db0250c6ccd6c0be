"""The day, month or year that a page shows, and the ways from there to others."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Final, Literal, NamedTuple, Self

from streams import formats
from streams.store.periods import Step, month_end

Length = Literal["day", "month", "year"]

_DAY: Final = timedelta(days=1)
_LENGTHS: Final[dict[int, Length]] = {10: "day", 7: "month", 4: "year"}  # by that of their keys


class Period(NamedTuple):
    first: date
    last: date
    length: Length

    @classmethod
    def around(cls, day: date, length: Length) -> Self:
        if length == "year":
            return cls(date(day.year, 1, 1), date(day.year, 12, 31), length)
        if length == "month":
            return cls(day.replace(day=1), month_end(day), length)
        return cls(day, day, length)

    @classmethod
    def named(cls, key: str) -> Self:
        """The period with this `key`. Raises `ValueError`."""
        if len(key) not in _LENGTHS:
            raise ValueError(key)
        return cls.around(date.fromisoformat(f"{key}-01-01"[:10]), _LENGTHS[len(key)])

    @property
    def key(self) -> str:
        """As an address has it: 2026-06-01, 2026-06 or 2026."""
        return self.first.isoformat()[: {"day": 10, "month": 7, "year": 4}[self.length]]

    @property
    def title(self) -> str:
        if self.length == "day":
            return f"{self.first:%a} {formats.day(self.first)}"
        return f"{self.first:%B} {self.first.year}" if self.length == "month" else self.key

    @property
    def step(self) -> Step:
        """What it is divided into."""
        return "month" if self.length == "year" else "day"


@dataclass
class Calendar:
    """A period among the stored days, which run from `first` to `last`."""

    first: date
    last: date
    asked: Period | None  # None on a page that shows the present

    @property
    def shown(self) -> Period:
        """What was asked for, or the nearest that has a stored day."""
        return self.of_length(self.asked.length if self.asked else "day")

    @property
    def until(self) -> date:
        """The last stored day of what is shown."""
        return min(self.shown.last, self.last)

    @property
    def latest_month(self) -> Period:
        """On its first day a month has hardly anything, and most sites may not have begun it."""
        return Period.around(max(self.last - _DAY, self.first), "month")

    def of_length(self, length: Length) -> Period:
        """The day, month or year with which the period ends."""
        day = self.asked.last if self.asked else self.last
        return Period.around(min(max(day, self.first), self.last), length)

    @property
    def earlier(self) -> Period | None:
        first, _, length = self.shown
        return Period.around(first - _DAY, length) if first > self.first else None

    @property
    def later(self) -> Period | None:
        _, last, length = self.shown
        return Period.around(last + _DAY, length) if last < self.last else None

    def choices(self) -> list[Period]:
        """All of the same length, the latest first."""
        found = [Period.around(self.last, self.shown.length)]
        while found[-1].first > self.first:
            found.append(Period.around(found[-1].first - _DAY, found[-1].length))
        return found
