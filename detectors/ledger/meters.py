"""The revenue meters' accounts. They run day and night, and are never added to the inverters'."""

from datetime import date
from typing import Any, ClassVar, Final

from detectors.base.numbers import NAN, known, otherwise, ratio, rounded
from detectors.base.records import MeterReading
from detectors.base.state import Stateful
from detectors.base.view import View
from detectors.framing.framer import BACKLOG_DAYS
from detectors.quality.counter import Counter
from detectors.results import Amendment, Day

_HEADROOM: Final = 2.0  # of the site's rating; a counter that gains more has been replaced
_UNRATED: Final = 1e9  # W, the most that a meter's channel can carry
_ENERGY: Final = 0  # the columns of a day: Wh into the grid, less what was drawn from it
_DUE: Final = 1  # the clear sky's light, summed over the frames
_COVERED: Final = 2  # the part of that for which power or counter shows the energy


def record_row(meter: str) -> str:
    """A meter's row in a `Record`. The dot keeps it out of every sum over the inverters."""
    return f"{meter}.meter"


class MeterAccount(Stateful):
    """One meter's recent days: its power where it sent one, and its counter across the gaps."""

    KEPT: ClassVar[tuple[str, ...]] = ("counter", "days")

    def __init__(self, reading: MeterReading, most_power: float) -> None:
        self.reading = reading
        self.most_power = most_power
        self.counter = Counter()
        self.days: dict[int, list[float]] = {}
        self.amended: set[int] = set()
        self.power = NAN  # in the current frame

    def book(self, view: View) -> None:
        """Book the current frame."""
        if view.day not in self.days:
            self.days = {d: sums for d, sums in self.days.items() if view.day - d <= BACKLOG_DAYS}
            self.days[view.day] = [0.0, 0.0, 0.0]
        today = self.days[view.day]
        self.power = self.reading.power
        today[_DUE] += view.sun.ghi
        if known(self.power):
            today[_ENERGY] += self.power * view.hours
            today[_COVERED] += view.sun.ghi
        self.counter.note(self.power * view.hours, view.now, view.day, view.sun.ghi)
        if known(self.reading.total):
            self._fill(view)

    def _fill(self, view: View) -> None:
        counter = self.counter
        gaps, one_frame = dict(counter.unmetered), counter.time == view.now - view.interval
        filled = counter.read(self.reading.total, view.now, self.most_power, 2 * view.interval)
        for day, energy in filled:
            if day in self.days:
                self.days[day][_ENERGY] += energy
                self.days[day][_COVERED] += gaps[day]
                if day < view.day:
                    self.amended.add(day)
            if one_frame:
                self.power = energy / view.hours

    def figures(self, day: int) -> tuple[float, float | None]:
        """A day's energy, and the share of its light for which that is known."""
        energy, due, covered = self.days.get(day, [0.0, 0.0, 0.0])
        share = min(ratio(covered, due), 1.0) if due else NAN
        return round(energy, 1) if energy or covered else NAN, rounded(share, 4)


class Meters(Stateful):
    """A site's meters, saved by name."""

    def __init__(self, view: View) -> None:
        rating = sum([otherwise(inverter.rating, _UNRATED) for inverter in view.inverters], 0.0)
        most_power = _HEADROOM * (rating or _UNRATED)
        self.site = view.spec.id
        self.accounts = {meter.name: MeterAccount(meter, most_power) for meter in view.meters}

    def book(self, view: View) -> None:
        """Book the current frame."""
        for account in self.accounts.values():
            account.book(view)

    def rows(self, day: int) -> list[Day]:
        """Each meter's row for a day."""
        rows: list[Day] = []
        for name, account in self.accounts.items():
            energy, share = account.figures(day)
            rows.append(
                Day(
                    site=self.site,
                    unit=name,
                    date=date.fromordinal(day),
                    energy_wh=rounded(energy, 1),
                    data_availability=share,
                )
            )
        return rows

    def take_amendments(self) -> list[Amendment]:
        """The finished days that a counter has added to."""
        found: list[Amendment] = []
        for name, account in self.accounts.items():
            for day in sorted(account.amended & set(account.days)):
                energy, share = account.figures(day)
                found.append(
                    Amendment(
                        site=self.site,
                        unit=name,
                        date=date.fromordinal(day),
                        energy_wh=otherwise(energy, 0.0),
                        specific_yield=None,
                        data_availability=share,
                    )
                )
            account.amended.clear()
        return found

    def dump(self) -> dict[str, Any]:
        return {name: account.dump() for name, account in self.accounts.items()}

    def load(self, saved: dict[str, Any]) -> None:
        for name, account in self.accounts.items():
            account.load(saved.get(name, {}))
