"""For how long each unit was seen to run today, and for how long it was seen to stand still.

The rest of the daylight is time in which it was silent, or idle for no known reason. What that
was often comes out later, so it is left open here, and `streams.store.periods` settles it by the
losses that the day ends up with.
"""

from typing import ClassVar

from mypy_extensions import mypyc_attr

from detectors.base.numbers import known
from detectors.base.physics import HORIZON
from detectors.base.records import ABSENT
from detectors.base.state import Stateful
from detectors.base.view import Each, Unit, View
from detectors.results import Day


@mypyc_attr(acyclic=True)
class Seconds(Stateful):
    """One unit's day."""

    KEPT: ClassVar[tuple[str, ...]] = ("running", "stopped")

    def __init__(self) -> None:
        self.running = 0
        self.stopped = 0


class Uptime(Stateful):
    """Counts the seconds in which the sun is clear of the horizon."""

    KEPT: ClassVar[tuple[str, ...]] = ("day", "daylight", "units")

    def __init__(self, view: View) -> None:
        self.day = 0  # that the counts are of
        self.daylight = 0
        self.units = Each(view.units, Seconds)

    def begin(self, view: View, day: int) -> None:
        """Start a day's counts. One that began under an earlier release gets none."""
        self.day, self.daylight = day, 0
        for unit in view.units:
            self.units.forget(unit)

    def book(self, view: View) -> None:
        """Count the current frame."""
        if view.sun.elevation < HORIZON:
            return
        self.daylight += view.interval
        for unit in view.units:
            if unit.verdict.has(ABSENT):
                self.units.of(unit).stopped += view.interval
            elif unit.inverter.operation.running:
                self.units.of(unit).running += view.interval

    def add_to(self, view: View, day: int, rows: list[Day]) -> list[Day]:
        """Fill in a day's rows. The hours of a daily total are made up, so they show nothing."""
        units = {subject.name: subject.units for subject in (view.site, *view.site.parts)}
        for row in rows:
            counted = [unit for unit in units.get(row.unit, ()) if not unit.ignored]
            row.ac_assumed = any(unit.inverter.traits.dc_only for unit in counted)
            if counted and day == self.day and not view.spec.daily_totals:
                self._fill(row, counted)
        return rows

    def _fill(self, row: Day, units: list[Unit]) -> None:
        """Each unit counts by its rating, or all alike while a rating is still unknown."""
        weights = [unit.nameplate.rating for unit in units]
        if not known(sum(weights, 0.0)) or not any(weights):
            weights = [1.0] * len(units)
        running = stopped = 0.0
        for at, unit in enumerate(units):
            running += weights[at] * self.units.of(unit).running
            stopped += weights[at] * self.units.of(unit).stopped
        whole = sum(weights, 0.0)
        row.daylight_s = self.daylight
        row.running_s, row.stopped_s = round(running / whole), round(stopped / whole)
