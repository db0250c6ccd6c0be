"""Every lost watt-hour as an `Entry`: on its day, on its unit, and with its episode.

The journal holds today's entries. An amendment of an earlier day is given out once, and whoever
keeps the results adds it to that day. So a checkpoint does not grow with how far back one reaches.
"""

from datetime import date
from typing import Any, ClassVar

from detectors.base.state import Stateful
from detectors.base.view import Each, Unit, View
from detectors.ledger.days import Days
from detectors.ledger.sums import counted_as
from detectors.results import Entry, Filing


class Line(Stateful):
    """An entry while its day lasts."""

    KEPT: ClassVar[tuple[str, ...]] = ("episode", "booked_as", "cause", "reason", "at", "energy")

    def __init__(self, episode: str = "", cause: str = "", reason: str = "", at: int = 0) -> None:
        self.episode = episode
        self.booked_as = cause
        self.cause = cause  # that it counts as by now; none if it has been retracted
        self.reason = reason
        self.at = at
        self.energy = 0.0  # Wh


class Page(Stateful):
    """One unit's lines."""

    def __init__(self) -> None:
        self.lines: list[Line] = []

    def line(self, episode: str, cause: str, reason: str, at: int) -> Line:
        """The line with these marks, which is begun if there is none."""
        for line in self.lines:
            same = line.at == at and line.episode == episode
            if same and line.booked_as == cause and line.reason == reason:
                return line
        self.lines.append(Line(episode, cause, reason, at))
        return self.lines[-1]

    def dump(self) -> dict[str, Any]:
        return {"lines": [line.dump() for line in self.lines]}

    def load(self, saved: dict[str, Any]) -> None:
        self.lines = [Line() for _ in saved["lines"]]
        for line, state in zip(self.lines, saved["lines"], strict=True):
            line.load(state)


class Journal(Stateful):
    """The only writer of losses. It keeps the accounts' sums in step with its entries."""

    KEPT: ClassVar[tuple[str, ...]] = ("pages",)

    def __init__(self, view: View, days: Days) -> None:
        self.view = view
        self.days = days
        self.pages = Each(view.units, Page)
        self.filings: list[Filing] = []  # The casebooks hand theirs in here.
        self.heeded = 0  # So many of them have been applied to today's lines.
        self.earlier: dict[tuple[int, str], Page] = {}  # amendments, by day and unit

    def book(self, unit: Unit, episode: str, cause: str, energy: float) -> None:
        """Book a loss of the current frame."""
        self._add(unit, self.pages.of(unit).line(episode, cause, "", 0), energy)

    def amend(
        self, day: int, unit: Unit, episode: str, cause: str, energy: float, reason: str, at: int
    ) -> None:
        """Book what became known at the time `at`. Less than zero takes a part of a loss back."""
        if day >= self.days.day:
            self._add(unit, self.pages.of(unit).line(episode, cause, reason, at), energy)
            return
        page = self.earlier.setdefault((day, unit.name), Page())
        page.line(episode, cause, reason, at).energy += energy
        self.days.units.of(unit).lose_earlier(cause, energy)

    def _add(self, unit: Unit, line: Line, energy: float) -> None:
        line.energy += energy
        if line.cause:
            self.days.units.of(unit).lose(line.cause, energy)

    def heed(self) -> None:
        """Let today's sums follow the filings that have come in."""
        while self.heeded < len(self.filings):
            filing = self.filings[self.heeded]
            self.heeded += 1
            for unit in self.view.units:
                page = self.pages.made[unit.index]
                for line in [] if page is None else page.lines:
                    if line.episode == filing.episode:
                        self._move(unit, line, counted_as(line.booked_as, filing))

    def _move(self, unit: Unit, line: Line, cause: str) -> None:
        if cause != line.cause:
            energy = line.energy
            self._add(unit, line, -energy)
            line.cause = cause
            self._add(unit, line, energy)

    def today(self) -> list[Entry]:
        """The current day's entries, as far as it has come."""
        entries: list[Entry] = []
        for unit in self.view.units:
            if (page := self.pages.made[unit.index]) is not None:
                entries += self._entries(self.days.day, unit.name, page)
        return entries

    def turn(self) -> None:
        """Begin an empty day."""
        self.pages = Each(self.view.units, Page)

    def take_amendments(self) -> list[Entry]:
        """The new entries of earlier days."""
        earlier, self.earlier = self.earlier, {}
        return [e for (day, unit), page in earlier.items() for e in self._entries(day, unit, page)]

    def take_filings(self) -> list[Filing]:
        """The new filings, oldest first."""
        self.heed()
        filings, self.heeded = list(self.filings), 0
        self.filings.clear()
        return filings

    def _entries(self, day: int, unit: str, page: Page) -> list[Entry]:
        return [
            Entry(
                date=date.fromordinal(day),
                unit=unit,
                episode=line.episode,
                cause=line.booked_as,
                reason=line.reason,
                at=line.at,
                wh=line.energy,
            )
            for line in page.lines
        ]
