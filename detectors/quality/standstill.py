"""Recognises a stop that never happened, once the counter shows what was produced meanwhile."""

from typing import ClassVar, Final

from detectors.base.numbers import NAN, known, otherwise
from detectors.base.state import Stateful
from detectors.base.view import Inverter, View
from detectors.framing.framer import BACKLOG_DAYS
from detectors.quality.counter import OVERDUE_STEPS

_LEAST_DUE: Final = 0.1  # Fewer sun hours than this can hide in a counter's lag.
_MADE: Final = 0.4  # It ran if it made this share of what was due, which may be a rough guess.
_TOO_MUCH: Final = 4.0  # A gain of this multiple of what was due is the counter's own glitch.


class Standstill(Stateful):
    """Some loggers write a power of zero, and the last total, for an inverter they cannot reach.

    That looks just like a stop, until the link returns and the counter jumps.
    """

    KEPT: ClassVar[tuple[str, ...]] = ("total", "since", "due", "measured", "fooled")

    def __init__(self) -> None:
        self.total = NAN
        self.since = 0  # When the counter last moved.
        self.due: dict[int, float] = {}  # The Wh expected since then at a power of zero, by day.
        self.measured = 0.0  # The Wh that the power has shown since then.
        self.fooled = False  # Its zeros have been wrong before.

    def belied(
        self, view: View, inverter: Inverter, power: float, total: float, step: float
    ) -> tuple[int, dict[int, float]] | None:
        """If this frame's counter shows that the zeros were wrong: since when, and their days."""
        expected = min(otherwise(inverter.expectation.power, 0), inverter.operation.ceiling)
        if view.sun.daylight and power == 0:
            self.due[view.day] = self.due.get(view.day, 0.0) + expected * view.hours
            self.due.pop(view.day - BACKLOG_DAYS - 1, None)
        elif view.sun.daylight:  # In a gap it may have made anything that the light allowed.
            self.measured += otherwise(power, _TOO_MUCH * expected) * view.hours
        if not known(total) or total == self.total:
            return None
        since, days, measured = self.since, self.due, self.measured
        unseen = total - self.total - measured
        self.total, self.since, self.measured = total, view.now, 0.0
        if not days:
            return None
        self.due, due = {}, sum(days.values())
        least = max(_LEAST_DUE * inverter.expectation.capacity, OVERDUE_STEPS * step, measured)
        return (
            (since, days)
            if power > 0 and max(least, _MADE * due) < unseen < _TOO_MUCH * due
            else None
        )
