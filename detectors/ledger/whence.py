"""On which days did a loss happen, if it is found only later?"""

from typing import ClassVar, Final

from detectors.base.daily import DailySums, shares
from detectors.base.durations import DAY, MINUTE
from detectors.base.numbers import known, otherwise, ratio
from detectors.base.state import Stateful
from detectors.base.sun import Sun
from detectors.base.view import Each, Inverter, View
from detectors.ledger.days import Days

_STEP: Final = 20 * MINUTE  # in which a day's light is summed up


class Whence(Stateful):
    """A partial loss follows what the site made, and a silent stop what was due in the silence."""

    KEPT: ClassVar[tuple[str, ...]] = ("made", "unheard")

    def __init__(self, view: View, days: Days) -> None:
        self.view = view
        self.days = days
        self.made = DailySums()
        self.unheard = Each(view.inverters, DailySums)

    def follow(self, view: View) -> None:
        """Note a frame of daylight."""
        made = 0.0
        for inverter in view.inverters:
            if known(inverter.reading.output):
                made += max(inverter.reading.output, 0.0)
            elif inverter.expectation.power > 0:
                due = min(inverter.expectation.power, inverter.operation.ceiling)
                self.unheard.of(inverter).add(view.day, due * view.hours)
        self.made.add(view.day, made * view.hours)

    def end_day(self) -> None:
        """Forget the silence of each inverter that was heard all day."""
        for inverter in self.view.inverters:
            unheard = self.unheard.made[inverter.index]
            if unheard is not None and unheard.last < self.days.day:
                self.unheard.forget(inverter)

    def of_loss(self, since: int) -> dict[int, float]:
        """Each day's share of a partial loss that has lasted from then until now."""
        first, today = self.days.day_of(since), self.days.day
        made = self.made.since(first)
        if first < today and first in made:
            made[first] *= self._light_after(since, first)
        return shares(made, today)

    def of_silence(self, inverter: Inverter, since: int) -> dict[int, float]:
        """Each day's share of what an inverter should have made in the silence that began then."""
        return shares(self.unheard.of(inverter).since(self.days.day_of(since)), self.days.day)

    def _light_after(self, time: int, day: int) -> float:
        """The share of a clear day's light that comes after this time."""
        view = self.view
        sun, whole, after = Sun(view.spec.latitude, view.spec.longitude), 0.0, 0.0
        for middle in range(time - DAY + _STEP // 2, time + DAY, _STEP):
            if self.days.day_of(middle) == day:
                sun.move(middle - view.clock_offset)
                whole += sun.ghi
                after += sun.ghi if middle > time else 0.0
        return otherwise(ratio(after, whole), 1)
