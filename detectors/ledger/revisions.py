"""Powers that their source has corrected after it gave them.

A revision is a reading with one inverter's new `p_ac`, and the old one as `WAS`. Like backlog, it
changes the day's energy and starts or ends no incident.
"""

from typing import Any, ClassVar, Final

from detectors.base.state import Stateful
from detectors.base.view import View
from detectors.ledger.days import Days

WAS: Final = ".was"
_MOST_KEPT: Final = 1000  # A source that is killed repeats one reply, which seldom has so many.


class Revisions(Stateful):
    """Books each revision once, however often it comes."""

    KEPT: ClassVar[tuple[str, ...]] = ("latest",)

    def __init__(self) -> None:
        self.latest: dict[str, float] = {}  # W, by a frame's end and the inverter's place

    def book(self, view: View, days: Days, end: int, values: dict[str, Any]) -> None:
        """Take a revision of the frame that ends then."""
        for place, inverter in enumerate(view.inverters):
            power = values.get(f"{inverter.name}.p_ac")
            if isinstance(power, int | float):
                key = f"{end} {place}"
                was = self.latest.pop(key, values[WAS])
                self.latest[key] = float(power)
                days.revise(view, inverter, end, was, power)
        while len(self.latest) > _MOST_KEPT:
            del self.latest[next(iter(self.latest))]
