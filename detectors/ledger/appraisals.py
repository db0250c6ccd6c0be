"""The expected energy that neighbours and the weather show, where nothing on the site does.

A finished day's rows are kept until its last hour has been judged, and are then given out again.
"""

from typing import Any, ClassVar, Final

import msgspec
from msgspec.structs import replace

from detectors.base.numbers import NAN, known, otherwise, ratio, rounded
from detectors.base.state import Stateful
from detectors.base.view import Unit, View
from detectors.incidents.episode import ac_capacity
from detectors.ledger.days import Days
from detectors.ledger.sums import balanced
from detectors.results import Amendment, Day

_ENOUGH: Final = 0.5  # A day has an expected energy if the light is known for this share of it.

_decode: Final = msgspec.msgpack.Decoder(list[Day]).decode


class Appraisal(Stateful):
    """The whole site's figures for one day, in Wh."""

    KEPT: ClassVar[tuple[str, ...]] = ("expected", "unjudged", "made", "due", "rows")

    def __init__(self) -> None:
        self.expected = 0.0
        self.unjudged = 0.0  # what it made in the hours whose light is not known
        self.made = 0.0  # what it made and what was due, in the hours that have both
        self.due = 0.0
        self.rows = b""  # as the accounts gave them, if the day has ended

    @property
    def expected_in_all(self) -> float:
        """An hour that nothing shows, such as dawn, counts with what was made in it."""
        total = self.expected + self.unjudged
        return total if self.expected > _ENOUGH * total else NAN


class Appraisals(Stateful):
    """Those of today, and of the days that wait for their light."""

    KEPT: ClassVar[tuple[str, ...]] = ("waits_from",)

    def __init__(self, view: View, days: Days) -> None:
        self.view = view
        self.days = days
        self.by_day: dict[int, Appraisal] = {}
        self.capacity = 0.0  # the site's, summed once for all the rows that share it
        self.waits_from = 0  # the first day that has an hour still to be judged, or 0

    def wait(self, day: int) -> None:
        """Say which day the hours that are not yet judged begin on, or 0 if there are none."""
        self.waits_from = day

    def compare(self, day: int, made: float, expected: float) -> None:
        """Book an hour. Either figure may be missing."""
        appraisal = self._of(day)
        appraisal.expected += otherwise(expected, 0)
        appraisal.unjudged += 0.0 if known(expected) else otherwise(made, 0)
        if known(made + expected):
            appraisal.made += made
            appraisal.due += expected

    def _of(self, day: int) -> Appraisal:
        if day not in self.by_day:
            self.by_day[day] = Appraisal()
        return self.by_day[day]

    def finish(self, day: int, rows: list[Day]) -> list[Day]:
        """Take the rows of the day that has ended, and give them as they stand for now."""
        appraised = self.applied(day, rows)
        if self.view.town.watched:
            self._of(day).rows = msgspec.msgpack.encode(rows) if self.waits_from else b""
        return appraised

    def amend(self, day: int, amendments: list[Amendment]) -> None:
        """Add backlog to the rows that are kept, or they would take it back when given out."""
        if (appraisal := self.by_day.get(day)) is None or not appraisal.rows:
            return
        rows, by_unit = _decode(appraisal.rows), {each.unit: each for each in amendments}
        for row in rows:
            if new := by_unit.get(row.unit):
                row.energy_wh, row.specific_yield = new.energy_wh, new.specific_yield
                row.data_availability = new.data_availability
        appraisal.rows = msgspec.msgpack.encode(rows)

    def take_judged(self) -> list[Day]:
        """The rows of the finished days that have been judged since they were given out."""
        first = self.waits_from or self.days.day
        judged: list[Day] = []
        for day in sorted(day for day in self.by_day if day < min(first, self.days.day)):
            if rows := self.by_day[day].rows:
                judged += self.applied(day, _decode(rows))
            del self.by_day[day]
        return judged

    def applied(self, day: int, rows: list[Day]) -> list[Day]:
        """A day's rows, of which the first is the site's, with its appraisal and balanced."""
        appraisal = self.by_day.get(day)
        if appraisal is None:
            return balanced(rows)
        units, self.capacity = self._units_by_row(), ac_capacity(self.view.site.units)
        present = [row for row in rows if row.unit in units]
        return balanced([self._row(appraisal, row, rows[0], units[row.unit]) for row in present])

    def _row(self, appraisal: Appraisal, row: Day, site: Day, units: tuple[Unit, ...]) -> Day:
        expected = self._expected(appraisal, row.unit, units, row.expected_wh, site.expected_wh)
        if known(expected):
            own = (row.ppi / site.ppi) if row.ppi is not None and site.ppi else 1.0
            ppi = rounded(own * ratio(appraisal.made, appraisal.due), 4)
            return replace(row, expected_wh=round(expected, 1), ppi=ppi)
        return row

    def _expected(
        self, appraisal: Appraisal, name: str, units: tuple[Unit, ...], own: float | None,
        site: float | None,
    ) -> float:  # fmt: skip
        """A row's part of the site's, by what its peers promised or else by its capacity."""
        if own and site:
            return appraisal.expected_in_all * own / site
        is_dc = "." in name
        efficiency = units[0].inverter.expectation.efficiency if is_dc else 1.0
        return appraisal.expected_in_all * self._share(units) / efficiency if units else NAN

    def _share(self, units: tuple[Unit, ...]) -> float:
        return otherwise(ratio(ac_capacity(units), self.capacity), 0)

    def _units_by_row(self) -> dict[str, tuple[Unit, ...]]:
        view = self.view
        return {subject.name: subject.units for subject in (view.site, *view.site.parts)}

    def dump(self) -> dict[str, Any]:
        return super().dump() | {"days": {day: each.dump() for day, each in self.by_day.items()}}

    def load(self, saved: dict[str, Any]) -> None:
        super().load(saved)
        for day, state in saved["days"].items():
            self._of(day).load(state)
